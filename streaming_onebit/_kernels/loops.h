/* The loops that the binding calls. bodies.h defines them, once for each instruction set. */
#ifndef OB_LOOPS_H
#define OB_LOOPS_H

#include "codec.h"

#define OB_FOURS(k) (((k) + 3) / 4 * 4)

typedef struct {
    const char *data;
    size_t count, width;
    int is_double;
} ob_rows;

static inline const void *ob_row(ob_rows rows, size_t i)
{
    return rows.data + i * rows.width * (rows.is_double ? sizeof(double) : sizeof(float));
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

/* The centres, padded to OB_FOURS(k) rows of OB_PADDED(features). */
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
    int32_t cluster, calibration, variant, unused;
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

typedef struct {
    size_t (*first_beyond)(ob_rows, double);
    int (*add_to_window)(const ob_window *, ob_rows, size_t *, float *);
    void (*encode)(const ob_codec *, ob_rows, uint64_t, uint8_t *, float *);
    void (*decode)(const ob_codec *, const ob_view *, const uint8_t *, size_t, const int32_t *,
                   const int32_t *, size_t, float *, float *, float *);
    void (*label_rows)(const ob_points *, ob_rows, int32_t *, float *, float *);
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
