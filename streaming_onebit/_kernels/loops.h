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
    double rows, due, strain, wild_run, usual_energy, clip, wild_ratio, slack, limit;
} ob_watch;

/* The centres under each rotation of one codec, as bytes: weights * steps. */
typedef struct {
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
    size_t (*add_to_window)(ob_rows, const double *, const double *, float *, ob_watch *, float *);
    void (*encode)(const ob_codec *, ob_rows, uint64_t, uint8_t *, float *);
    void (*decode)(const ob_codec *, const uint8_t *, size_t, size_t, const int32_t *, const float *,
                   const float *, const float *, float *, float *);
    void (*label_rows)(ob_rows, const double *, const double *, const float *, const float *, size_t,
                       int32_t *, float *, float *);
    void (*rotate_centres)(const ob_codec *, const float *, size_t, ob_targets *, float *);
    void (*label_codes)(const ob_codec *, const ob_targets *, size_t, const uint8_t *, size_t,
                        uint64_t, int32_t *, float *, float *, float *);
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
