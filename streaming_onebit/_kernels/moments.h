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

/* Takes rows up to the one that ends the window, and leaves that one out. Returns how it ends. */
static int add_to_window(const ob_window *window, ob_rows rows, size_t *taken, float *z)
{
    ob_watch *watch = window->watch;
    size_t p = rows.width, padded = OB_PADDED(p);
    float *known = z + padded;
    for (*taken = 0; *taken < rows.count; ++*taken, watch->rows++) {
        int due = watch->rows + 1 >= watch->due;
        /* Multiples of the golden ratio sample evenly, and lock on to no period. */
        double phase = (uint32_t)((uint32_t)watch->rows * 0x9E3779B9u) / 4294967296.0;
        if (!due && watch->strain == 0 && phase >= watch->sampled_share) continue;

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
