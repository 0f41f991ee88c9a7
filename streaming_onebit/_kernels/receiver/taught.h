/* A model from labels. Its cells are the parts of the given regimes, and never merge or change sides.
 * Rows are measured along its axes, against each cell's own variances plus their code's noise. */
#ifndef OB_TAUGHT_H
#define OB_TAUGHT_H

#include "../sensor/encode.h"
#include "alarms.h"

#define OB_TAUGHT_WEIGHT 0.2   /* half-lives of rows that a cell weighs at the least, so that a few strays do not move it */
#define OB_MOST_STRESS 8       /* of an excess, which in wide rows is often just a louder day */
#define OB_FOLLOWED_WITHIN 4   /* a squared distance, beyond which a row does not move its cell */

static inline float *place_of(const ob_model *m, size_t cell) { return m->places + cell * axis_stride(m); }
static inline float *squares_of(const ob_model *m, size_t cell) { return m->squares + cell * axis_stride(m); }

static inline void project(const ob_model *m, const float *vector, float *place)
{
    for (size_t i = 0; i < m->n_axes; i++) place[i] = ob_dot16(m->axes + i * m->stride, vector, m->stride);
}

/* What follows from the stored state. */
static void place_cells(ob_model *m)
{
    for (size_t i = 0; i <= m->n_axes; i++) m->freedoms[i] = i < m->n_axes ? 1 : (float)(m->features - m->n_axes);
    for (size_t a = 0; a < n_cells_of(m); a++) project(m, mean_of(m, a), place_of(m, a));
}

/* The share of a code's noise that falls on each axis, under the view in use. */
static void spread_noise(ob_model *m)
{
    float *part = m->stretched_axis, inverse = 1 / (m->squared_stretch + 1e-30f);
    for (size_t i = 0; i < m->n_axes; i++) {
        for (size_t j = 0; j < m->stride; j++) part[j] = m->axes[i * m->stride + j] * m->stretch[j];
        m->noise_shares[i] = ob_dot16(part, part, m->stride) * inverse;
    }
    m->noise_shares[m->n_axes] = 1 / (float)m->features;
}

/* What the row lacks comes from the cell that is nearest in the rest. */
static void fill_from_cells(ob_model *m)
{
    float *row = m->row, *gaps = m->offsets, length = ob_dot16(row, row, m->stride);
    if (length == length) return;
    for (size_t a = 0; a < n_cells_of(m); a++) {
        for (size_t j = 0; j < m->stride; j++) gaps[j] = ob_clipped(row[j] - mean_of(m, a)[j], 1e15f);
        m->to_cells[a] = ob_dot16(gaps, gaps, m->stride);
    }
    size_t nearest = 0;
    for (size_t a = 0; a < n_cells_of(m); a++) nearest = m->to_cells[a] < m->to_cells[nearest] ? a : nearest;
    for (size_t j = 0; j < m->features; j++) row[j] = row[j] == row[j] ? row[j] : mean_of(m, nearest)[j];
}

/* The row's squared offset from each cell along each axis, and then in all other directions together. */
static void square_offsets(ob_model *m)
{
    size_t d = m->n_axes;
    float *restrict place = m->row_place;
    project(m, m->row, place);
    if (d < m->features) squared_distances(m->row, m->means, n_cells_of(m), m->stride, m->to_cells);
    for (size_t a = 0; a < n_cells_of(m); a++) {
        float *restrict squares = squares_of(m, a);
        const float *restrict own = place_of(m, a);
        for (size_t i = 0, n = axis_stride(m); i < n; i++) squares[i] = (place[i] - own[i]) * (place[i] - own[i]);
        if (d < m->features) squares[d] = (float)greater(m->to_cells[a] - ob_dot16(squares, m->freedoms, axis_stride(m)), 0);
    }
}

/* Twice the log likelihood that cell b has over cell a, by Fisher's discriminant for that pair alone. */
static inline float lead_over(const ob_model *m, size_t b, size_t a, float noise)
{
    size_t n = axis_stride(m);
    float *restrict weights = m->precisions;
    const float *first = m->cell_variances + a * n, *second = m->cell_variances + b * n;
    for (size_t i = 0; i < n; i++) weights[i] = 1 / ((first[i] + second[i]) / 2 + noise * m->noise_shares[i]);
    return (float)lesser(ob_dot16(squares_of(m, a), weights, n), 1e37) - (float)lesser(ob_dot16(squares_of(m, b), weights, n), 1e37);
}

static inline float squared_distance_from(const ob_model *m, size_t a, float noise)
{
    size_t n = axis_stride(m);
    float *restrict weights = m->precisions, *restrict shares = m->noisy_shares, *restrict counted = m->noisy_freedoms;
    const float *reaches = m->reaches + a * n;
    for (size_t i = 0; i < n; i++) {
        weights[i] = 1 / (reaches[i] + noise * m->noise_shares[i]);
        shares[i] = noise * m->noise_shares[i] * weights[i];
        counted[i] = m->freedoms[i] * shares[i];
    }
    float noisy = ob_dot16(m->freedoms, shares, n), usual = (float)greater((float)m->features - noisy, 1e-3);
    return over_usual((float)lesser(ob_dot16(squares_of(m, a), weights, n), 1e30), usual, noisy, 2 * ob_dot16(counted, shares, n));
}

/* Returns the cell that wins against each other in turn, and sets `to_clusters` to its lead over each
 * regime. `distance` gets the squared distance from the cell that fits best. */
static size_t weigh(ob_model *m, float noise, float *distance)
{
    size_t n = n_cells_of(m), best = 0;
    fill_from_cells(m);
    square_offsets(m);
    for (size_t a = 1; a < n; a++) best = lead_over(m, a, best, noise) > 0 ? a : best;
    for (size_t c = 0; c < OB_EIGHTS(n_clusters_of(m)); c++) m->to_clusters[c] = INFINITY;
    *distance = FLT_MAX;
    for (size_t a = 0; a < n; a++) {
        float *cost = m->to_clusters + m->cells[a].cluster;
        *cost = a == best ? 0 : (float)lesser(*cost, greater(lead_over(m, best, a, noise), FLT_MIN));
        *distance = (float)lesser(squared_distance_from(m, a, noise), *distance);
    }
    /* A fault in one of many features would be lost in their mean, so an excess counts in standard errors. */
    if (*distance > 1) *distance = 1 + (*distance - 1) * (float)lesser(sqrtf((float)m->features), OB_MOST_STRESS);
    return best;
}

static inline void follow_drift(ob_model *m, size_t a, float noise)
{
    double weight = m->clock->row_weight;
    ob_cell one = {weight, 0, weight, 1, 0, noise, 0, m->cells[a].cluster};
    float distance;
    squared_distances(m->row, mean_of(m, a), 1, m->stride, &distance);
    set_weight(m, a, greater(m->cells[a].weight, OB_TAUGHT_WEIGHT * m->halflife * weight));
    add_rows(m, a, &one, m->row, NULL, distance);
    project(m, mean_of(m, a), place_of(m, a));
}

/* Each row's regime, its squared distance and, unless `costs` is NULL, `to_clusters`. Decoded rows come
 * with their `noises`, under the view in use. Returns whether it stopped at a row that overflows. */
static int weigh_rows(ob_model *m, const ob_scaling *scaling, ob_rows rows, const float *noises, int32_t *labels,
                      float *distances, float *costs)
{
    size_t k = n_clusters_of(m);
    for (size_t i = 0; i < rows.count; i++) {
        if (ob_overflows(rows, i, 1)) return 1;
        ob_calibrate(scaling, ob_row(rows, i), rows.is_double, m->stride, m->row);
        for (size_t j = 0; j < m->features; j++) m->row[j] = m->row[j] == m->row[j] ? ob_clipped(m->row[j], 1e12f) : m->row[j];
        labels[i] = m->cells[weigh(m, noises ? noises[i] : 0, distances + i)].cluster;
        if (costs) memcpy(costs + i * k, m->to_clusters, k * sizeof *costs);
    }
    return 0;
}

#endif
