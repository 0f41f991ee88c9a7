/* The running sums from which a sensor calibrates itself. */
#ifndef OB_MOMENTS_H
#define OB_MOMENTS_H

#include "encode.h"
#include "loops.h"

static inline void add_moments(const float *restrict z, size_t n, float clip, float *restrict count,
                               float *restrict sum, float *restrict squares)
{
    for (size_t j = 0; j < n; j++) {
        float present = z[j] == z[j] ? 1.0f : 0.0f, held = clipped(z[j], clip);
        count[j] += present, sum[j] += held, squares[j] += held * held;
    }
}

/* Multiples of the golden ratio sample evenly, and lock on to no period. The last row is sampled. */
static inline size_t skip_unsampled(ob_watch *watch, size_t most)
{
    if (watch->sampled_share >= 1) return 0;
    const uint32_t golden = 0x9E3779B9u, limit = (uint32_t)(watch->sampled_share * 4294967296.0);
    double left = watch->due - watch->rows - 1;
    if (left < (double)most) most = left > 0 ? (size_t)left : 0;
    size_t skipped = 0;
    for (uint32_t phase = (uint32_t)watch->rows * golden; skipped < most && phase >= limit; phase += golden)
        skipped++;
    watch->rows += (double)skipped;
    return skipped;
}

/* Takes rows up to the one that ends the window, and leaves that one out. Returns how it ends. */
static int add_to_window(const ob_window *window, ob_rows rows, size_t *taken, float *z)
{
    ob_watch *watch = window->watch;
    size_t p = rows.width, padded = OB_PADDED(p);
    float *known = z + padded;
    for (*taken = 0; *taken < rows.count; ++*taken, watch->rows++) {
        if (watch->strain == 0 && (*taken += skip_unsampled(watch, rows.count - *taken)) == rows.count) break;
        int due = watch->rows + 1 >= watch->due;
        calibrate(&window->scaling, ob_row(rows, *taken), rows.is_double, padded, z);
        for (size_t j = 0; j < padded; j++) known[j] = z[j] == z[j] ? z[j] : 0;
        float energy = dot(known, known, padded);
        double ratio = energy / watch->usual_energy;
        double wild_run = ratio > watch->wild_ratio ? watch->wild_run + 1 : 0;
        double strain = watch->strain + (wild_run ? watch->wild_ratio : ratio) - watch->slack;
        if (strain > watch->limit) return wild_run >= watch->believed_run ? OB_WILD : OB_STRAINED;
        /* A feature that has never moved has no spread: its first move overflows. */
        if (due || energy > 3e38f) return OB_DUE;
        add_moments(z, p, (float)watch->clip, window->sums, window->sums + p, window->sums + 2 * p);
        watch->strain = strain > 0 ? strain : 0, watch->wild_run = wild_run, watch->sampled++;
    }
    return OB_OPEN;
}

#endif
