/* The running sums from which a sensor calibrates itself. */
#ifndef OB_MOMENTS_H
#define OB_MOMENTS_H

#include "encode.h"
#include "loops.h"

static inline void add_moments(float *restrict z, size_t n, float clip, float *restrict count,
                               float *restrict sum, float *restrict squares)
{
    for (size_t j = 0; j < n; j++) {
        float present = z[j] == z[j] ? 1.0f : 0.0f, held = clipped(z[j], clip);
        count[j] += present, sum[j] += held, squares[j] += held * held;
        z[j] = z[j] == z[j] ? z[j] : 0;
    }
}

static size_t add_to_window(ob_rows rows, const double *origin, const double *inverse_spread,
                            float *window, ob_watch *watch, float *z)
{
    size_t p = rows.width, i = 0;
    while (i < rows.count && watch->rows < watch->due) {
        calibrate(ob_row(rows, i++), rows.is_double, origin, inverse_spread, p, z);
        add_moments(z, p, (float)watch->clip, window, window + p, window + 2 * p);
        float energy = dot(z, z, p);
        double ratio = energy / watch->usual_energy;
        int wild = ratio > watch->wild_ratio;
        watch->wild_run = wild ? watch->wild_run + 1 : 0;
        watch->strain += (wild ? watch->wild_ratio : ratio) - watch->slack;
        if (watch->strain < 0) watch->strain = 0;
        watch->rows++;
        /* A feature that has never moved has no spread: its first move overflows. */
        if (watch->strain > watch->limit || energy > 3e38f) watch->due = watch->rows;
    }
    return i;
}

static size_t first_beyond(ob_rows rows, double limit)
{
    const float float_limit = limit < 3.4028234e38 ? (float)limit : 3.4028234e38f;
    for (size_t i = 0; i < rows.count; i++) {
        const double *doubles = ob_row(rows, i);
        const float *floats = ob_row(rows, i);
        int beyond = 0;
        if (rows.is_double)
            for (size_t j = 0; j < rows.width; j++) beyond |= (float)(doubles[j] > limit || doubles[j] < -limit) > 0;
        else
            for (size_t j = 0; j < rows.width; j++) beyond |= (floats[j] > float_limit) | (floats[j] < -float_limit);
        if (beyond) return i;
    }
    return rows.count;
}

#endif
