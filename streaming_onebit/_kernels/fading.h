/* How much each cell still counts. Weights are not in the matrix, so none of this touches it. */
#ifndef OB_FADING_H
#define OB_FADING_H

#include "accumulator.h"

#define OB_FRESH_ROWS 256.0 /* a new cluster with mostly such rows has "appeared", not "split" */
#define OB_DRIFT_VISITS 64  /* in a cluster's recent mean. One long visit is one: the next may differ again. */
#define OB_LIFETIME 32      /* half-lives without a row, after which a cluster retires */

static inline int64_t absence_of(const ob_model *m, size_t cluster)
{
    return m->clock->n_rows - m->clusters[cluster].last_row;
}

/* Like the row weight, this grows until the next regrouping scales it back. */
static inline double freshness_now(const ob_model *m)
{
    return 1 + (double)(m->clock->n_rows - m->clock->regrouped_row) / OB_FRESH_ROWS;
}

/* Whether a mean of recent rows, of this concentration, lies twice as far from the centre as chance
 * would put it. */
static inline int has_moved(const ob_model *m, size_t c, const float *mean, float concentration)
{
    float lag;
    squared_distances(mean, centre_of(m, c), 1, m->stride, &lag);
    return lag > 4 * m->clusters[c].scatter * (concentration + m->clusters[c].concentration);
}

/* By the half-life, but for two kinds of cluster. */
static void fade(ob_model *m)
{
    size_t k = (size_t)m->clock->n_clusters;
    double scale = 1 / m->clock->row_weight, total = 0, *factors = m->sums;
    for (size_t c = 0; c < k; c++) total += m->clusters[c].weight;
    for (size_t c = 0; c < k; c++) {
        ob_cluster *cluster = m->clusters + c;
        factors[c] = scale;
        /* A regime that is away keeps 2% of the weight, or an idle split of another would take its id. */
        if ((double)absence_of(m, c) > m->halflife && cluster->weight < 0.02 * total) factors[c] = 1;
        /* One whose last visits agree on a new place has drifted, and older rows would hold it back. */
        if (has_moved(m, c, recent_of(m, c), 1.0f / OB_DRIFT_VISITS)) {
            factors[c] /= 1 + cluster->visits / OB_DRIFT_VISITS;
            if (cluster->visits > OB_DRIFT_VISITS / 4) m->clock->patience = 0;
        }
        cluster->visits = 0;
    }
    for (size_t a = 0; a < (size_t)m->clock->n_cells; a++) {
        scale_weight(m, a, factors[m->cells[a].cluster]);
        m->cells[a].fresh /= freshness_now(m), m->cells[a].mass *= scale;
    }
    m->clock->row_weight = 1;
}

/* The farthest hundredth of the rows counts less if it lies twice as far out as the rest. A burst of
 * glitches, or one that repeats, has a cell close by, and would otherwise take a cluster. */
static void discount_outliers(ob_model *m)
{
    size_t n = (size_t)m->clock->n_cells, padded = OB_EIGHTS(n), core = 0, a;
    double *sizes = m->sums, total = 0;
    float *nearness = m->costs;
    for (a = 0; a < n; a++) {
        total += sizes[a] = m->cells[a].mass > m->cells[a].weight ? m->cells[a].mass : m->cells[a].weight;
        core = sizes[a] > sizes[core] ? a : core;
    }
    for (a = 0; a < padded; a++) nearness[a] = a < n ? -(distances_of(m, core)[a] + m->cells[a].scatter) : 0;
    double allowance = total > 300 ? total / 100 : total > 30 ? 3 : total / 10; /* early on, three rows */
    while (nearness[a = least(nearness, padded)] < 0 && (allowance -= sizes[a]) >= 0) nearness[a] = 1;
    double reach = 4 * ((double)m->cells[core].scatter - nearness[a]);
    for (a = 0; a < n && reach > 0; a++) {
        double far = (double)distances_of(m, core)[a] + m->cells[a].scatter, most = m->cells[a].mass * reach;
        if (far > reach && m->cells[a].weight * far > most) scale_weight(m, a, most / far / m->cells[a].weight);
    }
}

/* Rows that came before their regime had an anchor are a blur around it. Once there are codes of the
 * same place with far less noise, the blur counts by that ratio. */
static void discount_blurred(ob_model *m)
{
    for (size_t a = 0, n = (size_t)m->clock->n_cells; a < n; a++) {
        const ob_cell *cell = m->cells + a;
        /* A blur lies no farther off than its noise, which in few dimensions varies much. */
        float finest = cell->noise / 32, reach = (1.5f + 8 / (float)(m->features + 1)) * cell->noise - cell->scatter;
        for (size_t b = 0; b < n; b++)
            if (m->cells[b].noise < finest && distances_of(m, a)[b] < reach && m->cells[b].concentration < 1.0f / OB_GROWN_ROWS)
                finest = m->cells[b].noise;
        if (!(finest < cell->noise / 32)) continue;
        double most = cell->mass * finest / cell->noise;
        if (cell->weight > most) scale_weight(m, a, most / cell->weight);
    }
}

/* A cluster that has outlived its lifetime hands over its cells, empty, to the last row's. */
static void retire(ob_model *m)
{
    for (size_t a = 0; a < (size_t)m->clock->n_cells; a++) {
        ob_cell *cell = m->cells + a;
        if (cell->cluster == m->clock->current) continue;
        if ((double)absence_of(m, (size_t)cell->cluster) < OB_LIFETIME * m->halflife) continue;
        scale_weight(m, a, 0);
        cell->cluster = (int32_t)m->clock->current;
    }
}

#endif
