/* How much each cell still counts. Weights are not in the matrix, so none of this touches it. */
#ifndef OB_WEIGHTS_H
#define OB_WEIGHTS_H

#include "accumulator.h"

#define OB_FRESH_ROWS 256.0   /* a new cluster with mostly such rows has "appeared", not "split" */
#define OB_DRIFT_VISITS 64    /* in a cluster's recent mean. One long visit is one: the next may differ again. */
#define OB_DRIFTED 4          /* times the squared lag that chance would give that mean */
#define OB_RESTING_SHARE 0.02 /* of all weight, which a regime keeps while away, or a split would take its id */
#define OB_LIFETIME 32        /* half-lives without a row, after which a cluster retires */
#define OB_OUTLYING 0.01      /* of the rows, the farthest, may be outliers; */
#define OB_EARLY_OUTLIERS 3   /* early on so many rows, but no more than... */
#define OB_MOST_OUTLYING 0.1  /* ...this share */
#define OB_OUTLIER_REACH 4    /* times the squared distance of the others' farthest */
#define OB_FINER 32           /* times less noise, which only an anchor gives */

static inline int64_t absence_of(const ob_model *m, size_t cluster)
{
    return m->clock->n_rows - m->clusters[cluster].last_row;
}

/* Like the row weight, this grows until the next regrouping scales it back. */
static inline double freshness_now(const ob_model *m)
{
    return 1 + (double)(m->clock->n_rows - m->clock->regrouped_row) / OB_FRESH_ROWS;
}

/* Whether a cluster's last visits agree on a new place. */
static inline int has_drifted(const ob_model *m, size_t c)
{
    float lag;
    squared_distances(recent_of(m, c), centre_of(m, c), 1, m->stride, &lag);
    return lag > OB_DRIFTED * m->clusters[c].scatter * (1.0f / OB_DRIFT_VISITS + m->clusters[c].concentration);
}

/* By the half-life; but not a rare cluster that is away, and faster one that has drifted. */
static void fade(ob_model *m)
{
    double scale = 1 / m->clock->row_weight, total = 0, *factors = m->fadings, staleness = 1 / freshness_now(m);
    for (size_t c = 0; c < n_clusters_of(m); c++) total += m->clusters[c].weight;
    for (size_t c = 0; c < n_clusters_of(m); c++) {
        ob_cluster *cluster = m->clusters + c;
        int rests = (double)absence_of(m, c) > m->halflife && cluster->weight < OB_RESTING_SHARE * total;
        factors[c] = rests && OB_RULE(resting_share) ? 1 : scale;
        if (OB_RULE(drift) && has_drifted(m, c)) {
            factors[c] /= 1 + cluster->visits / OB_DRIFT_VISITS;
            if (4 * cluster->visits > OB_DRIFT_VISITS) m->clock->patience = 0;
        }
        cluster->visits = 0;
        cluster->skipped *= scale;
    }
    for (size_t a = 0; a < n_cells_of(m); a++) {
        scale_weight(m, a, factors[m->cells[a].cluster]);
        m->cells[a].fresh *= staleness;
        m->cells[a].mass *= scale;
    }
    m->clock->row_weight = 1;
}

/* The farthest rows count less if they lie far beyond the rest. A burst of glitches, or one that
 * repeats, has a cell close by, and would otherwise take a cluster. */
static void discount_outliers(ob_model *m)
{
    size_t n = n_cells_of(m), padded = OB_EIGHTS(n), core = 0;
    double *sizes = m->cell_sizes, total = 0;
    float *nearness = m->nearness;
    for (size_t a = 0; a < n; a++) {
        sizes[a] = greater(m->cells[a].mass, m->cells[a].weight);
        total += sizes[a];
        core = sizes[a] > sizes[core] ? a : core;
    }
    for (size_t a = 0; a < padded; a++) nearness[a] = a < n ? -(distances_of(m, core)[a] + m->cells[a].scatter) : 0;
    double allowance = greater(OB_OUTLYING * total, lesser(OB_EARLY_OUTLIERS, OB_MOST_OUTLYING * total));
    size_t edge = least(nearness, padded);
    for (; nearness[edge] < 0 && sizes[edge] <= allowance; edge = least(nearness, padded)) {
        allowance -= sizes[edge];
        nearness[edge] = 1;
    }
    double reach = OB_OUTLIER_REACH * ((double)m->cells[core].scatter - nearness[edge]);
    for (size_t a = 0; a < n && reach > 0; a++) {
        double far = (double)distances_of(m, core)[a] + m->cells[a].scatter, most = m->cells[a].mass * reach;
        if (far > reach && m->cells[a].weight * far > most) scale_weight(m, a, most / far / m->cells[a].weight);
    }
}

/* Rows that came before their regime had an anchor are a blur around it. Once there are codes of the
 * same place with far less noise, the blur counts by that ratio, and the nearest of those gets the rest. */
static void discount_blurred(ob_model *m)
{
    size_t n = n_cells_of(m);
    float finest_of_all = FLT_MAX;
    /* A blur lies no farther off than its noise, which in few dimensions varies much. */
    float noises_away = 1.5f + 8 / (float)(m->features + 1);
    for (size_t a = 0; a < n; a++) finest_of_all = (float)lesser(finest_of_all, m->cells[a].noise);
    for (size_t a = 0; a < n; a++) {
        const ob_cell *cell = m->cells + a;
        float finest = cell->noise / OB_FINER, reach = noises_away * cell->noise - cell->scatter;
        size_t fine = a;
        for (size_t b = 0; b < n && finest_of_all < finest; b++) {
            if (!(m->cells[b].noise < finest && distances_of(m, a)[b] < reach && is_grown(m->cells + b))) continue;
            reach = distances_of(m, a)[b];
            fine = b;
        }
        double excess = fine == a ? 0 : cell->weight - cell->mass * m->cells[fine].noise / cell->noise;
        if (!(excess > 0)) continue;
        scale_weight(m, fine, 1 + excess / m->cells[fine].weight);
        scale_weight(m, a, 1 - excess / cell->weight);
    }
}

/* A cluster that has outlived its lifetime hands over its cells, empty, to the last row's. */
static void retire(ob_model *m)
{
    for (size_t a = 0; a < n_cells_of(m); a++) {
        ob_cell *cell = m->cells + a;
        if (cell->cluster == m->clock->current) continue;
        if ((double)absence_of(m, (size_t)cell->cluster) < OB_LIFETIME * m->halflife) continue;
        scale_weight(m, a, 0);
        cell->cluster = (int32_t)m->clock->current;
    }
}

#endif
