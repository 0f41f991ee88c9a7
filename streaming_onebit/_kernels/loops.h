/* The loops that the binding calls. bodies.h defines them, once for each instruction set. */
#ifndef OB_LOOPS_H
#define OB_LOOPS_H

#include <float.h>
#include <math.h>

#include "codec.h"

#define OB_EIGHTS(k) (((k) + 7) / 8 * 8)

typedef struct {
    const char *data;
    size_t count, width;
    int is_double;
} ob_rows;

static inline const void *ob_row(ob_rows rows, size_t i)
{
    return rows.data + i * rows.width * (rows.is_double ? sizeof(double) : sizeof(float));
}

#define OB_LARGEST 1e150 /* squares must fit a double */

/* Whether row i holds a value beyond the largest. A float can only be so by being infinite, which
 * the caller's own sums have shown: `is_unusual`. */
static inline int ob_overflows(ob_rows rows, size_t i, int is_unusual)
{
    const double *doubles = ob_row(rows, i);
    const float *floats = ob_row(rows, i);
    int found = 0;
    if (rows.is_double)
        for (size_t j = 0; j < rows.width; j++) found |= (float)(fabs(doubles[j]) > OB_LARGEST) > 0;
    else if (is_unusual)
        for (size_t j = 0; j < rows.width; j++) found |= fabsf(floats[j]) > FLT_MAX;
    return found;
}

/* When a window of moments ends. Calibrator sets the fields and explains them. */
typedef struct {
    double rows, sampled, strain, wild_run;
    double due, sampled_share, usual_energy, clip, wild_ratio, believed_run, slack, limit;
} ob_watch;

enum { OB_OPEN, OB_DUE, OB_STRAINED, OB_WILD };

typedef struct {
    ob_scaling scaling;
    float *sums;
    ob_watch *watch;
} ob_window;

typedef struct {
    const float *amplitudes, *stretch, *shift;
} ob_view;

/* The centres, padded to OB_EIGHTS(k) rows of OB_PADDED(features). */
typedef struct {
    ob_scaling scaling;
    size_t k;
    const float *coordinates, *norms;
} ob_points;

/* The centres under each rotation of one codec, as bytes: weights * steps. */
typedef struct {
    size_t k;
    int8_t *weights;
    float *steps;
    int32_t *totals;
    const float *norms, *amplitudes, *energies;
} ob_targets;

typedef struct {
    double weight;
    int64_t number;
    int32_t cluster, calibration, variant;
    uint32_t next;
} ob_slot;

typedef struct {
    ob_slot *slots;
    uint8_t *codes;
    int64_t *counts, *cursors;
    size_t size, capacity, recent, stride, k;
    double weight, growth;
    uint64_t seed;
} ob_memory;

/* When the next refit comes. Schedule sets the fields and explains them. */
typedef struct {
    double due, earliest, strain, sensitivity, largest, slack, limit;
} ob_alarm;

/* `encode` and `label_rows` return whether they stopped at a row that overflows. */
typedef struct {
    int (*add_to_window)(const ob_window *, ob_rows, size_t *, float *);
    int (*encode)(const ob_codec *, ob_rows, uint64_t, uint8_t *, float *);
    void (*decode)(const ob_codec *, const ob_view *, const uint8_t *, size_t, const int32_t *,
                   const int32_t *, size_t, float *, float *, float *);
    int (*label_rows)(const ob_points *, ob_rows, int32_t *, float *, float *);
    void (*rotate_centres)(const ob_codec *, const float *, ob_targets *, float *);
    void (*label_codes)(const ob_codec *, const ob_targets *, const uint8_t *, size_t, uint64_t,
                        int32_t *, float *, float *, float *);
    void (*signs_times)(const uint8_t *, size_t, size_t, const double *, double *);
    void (*signs_weighted)(const uint8_t *, size_t, size_t, const double *, double *);
    size_t (*absorb)(ob_memory *, ob_alarm *, const float *, const uint8_t *, size_t, size_t, ob_slot,
                     uint32_t, const int32_t *, const float *);
    void (*grow_cells)(const float *, const float *, size_t, size_t, size_t, size_t, const double *,
                       size_t, size_t, int32_t *, float *);
} ob_loops;

const ob_loops *ob_portable_loops(void);
const ob_loops *ob_avx2_loops(void); /* NULL where the processor or the compiler lacks AVX2 */

#endif
