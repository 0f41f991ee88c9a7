/* What happens once in a few dozen rows: fading, power steps, a spectral start, and new centres. */
#ifndef OB_REGROUP_H
#define OB_REGROUP_H

#include "fading.h"
#include "identity.h"
#include "rotate.h"

#define OB_PATIENCE 3 /* doublings of the wait between regroupings */

static inline void move_towards(float *restrict point, const float *restrict row, float share, size_t n)
{
    for (size_t j = 0; j < n; j++) point[j] += share * (row[j] - point[j]);
}

/* The paper's model has a cell for each cluster, and one centre is the other's opposite. */
static void oppose_centres(ob_model *m)
{
    float share = (float)(m->cells[0].weight / (m->cells[0].weight + m->cells[1].weight));
    for (size_t j = 0; j < m->stride; j++) {
        centre_of(m, 0)[j] = share * mean_of(m, 0)[j] - (1 - share) * mean_of(m, 1)[j];
        centre_of(m, 1)[j] = -centre_of(m, 0)[j];
    }
}

/* Each cluster's centre and moments, from its cells. */
static void place_centres(ob_model *m)
{
    size_t n = (size_t)m->clock->n_cells, k = (size_t)m->clock->n_clusters;
    for (size_t c = 0; c < k; c++) m->clusters[c].weight = 0;
    for (size_t a = 0; a < n; a++) {
        const ob_cell *cell = m->cells + a;
        ob_cluster *cluster = m->clusters + cell->cluster;
        float *centre = centre_of(m, (size_t)cell->cluster), distance;
        double before = cluster->weight;
        float t = (float)(cell->weight / (cluster->weight += cell->weight)), s = (float)(before / cluster->weight);
        squared_distances(mean_of(m, a), centre, 1, m->stride, &distance);
        if (s < 1e-7f) memcpy(centre, mean_of(m, a), m->stride * sizeof *centre);
        move_towards(centre, mean_of(m, a), t, m->stride);
        cluster->scatter = s * cluster->scatter + t * cell->scatter + s * t * distance;
        cluster->noise = s * cluster->noise + t * cell->noise;
        cluster->concentration = s * s * cluster->concentration + t * t * cell->concentration;
    }
    float usual = (float)usual_scatter(m);
    /* One row's worth of the usual scatter keeps a tiny cluster's from being zero. */
    for (size_t c = 0; c < k; c++) m->clusters[c].scatter += m->clusters[c].concentration * usual;
    if (m->is_symmetric) oppose_centres(m);
}

/* A cluster may have retired, or lost its last cell in a merge. */
static ob_partition living_partition(ob_model *m)
{
    ob_partition p = present_partition(m);
    for (size_t g = p.k; g--;)
        if (!p.counts[g]) join_groups(&p, 0, g ? g : p.k - 1);
    return p;
}

static void settle_clusters(ob_model *m, const ob_partition *p)
{
    int has_changed = adopt(m, p);
    place_centres(m);
    if (!has_changed) return;
    m->clock->revised_row = m->clock->n_rows, m->clock->patience = 0;
    memcpy(m->recents, m->centres, p->k * m->stride * sizeof(float));
}

/* What cutting a regime of windows in half saves for each row, if it is only noise, and a margin. */
static inline double idle_saving(const ob_model *m) { return 2.5 * usual_scatter(m) / (double)(m->features + 1); }

/* Up to the given number of clusters. With windows, and unless forced, a split must save a good part
 * of a window's scatter, and more of each row's than cutting noise does. Otherwise the first regime
 * would take all the ids, and each would change its meaning later. */
static void give_out_ids(const ob_model *m, ob_partition *p, int is_forced)
{
    double overlap = is_forced ? 0 : m->clock->overlap, usual = usual_scatter(m);
    if ((double)m->clock->n_rows < 3 * overlap) return;
    while (p->k < m->fewest_clusters) {
        size_t g = best_split(p, overlap ? 0.6 * overlap * usual : -INFINITY, overlap ? idle_saving(m) : 0, !is_forced && !overlap);
        if (g == p->k) return;
        split_group(p, g);
    }
}

/* Every other time, a spectral start is tried: in the cluster that promises most, or in any.
 * `rounds` more are tried in every cluster. */
static void regroup(ob_model *m, int rounds)
{
    uint64_t turn = (uint64_t)m->clock->n_regroups++;
    m->clock->patience += m->clock->patience < OB_PATIENCE;
    close_run(m), fade(m);
    m->clock->regrouped_row = m->clock->n_rows;
    if (m->is_symmetric) {
        place_centres(m);
        return;
    }
    discount_outliers(m), discount_blurred(m), retire(m);
    ob_partition p = living_partition(m);
    power_steps(&p, 2);
    if (turn % 4 == 1 && !rounds) join_idle(&p, m->clock->overlap ? 2 * idle_saving(m) : 0);
    give_out_ids(m, &p, rounds > 0);
    if (p.k == m->most_clusters && p.k > 1) {
        if (turn % 2 == 0) try_swap(&p, turn % 4 ? ob_splitmix(m->seed, turn) % p.k : best_split(&p, -INFINITY, 0, 0));
        while (rounds--)
            for (size_t g = 0; g < p.k; g++) try_swap(&p, g);
    }
    settle_clusters(m, &p);
}

/* Labels for the cells, after up to so many more splits. The clusters stay as they are. */
static void cut_finer(ob_model *m, size_t n_splits, int32_t *labels)
{
    ob_partition p = living_partition(m);
    for (size_t g; n_splits-- && (g = best_split(&p, -INFINITY, 0, 0)) < p.k;) split_group(&p, g);
    power_steps(&p, 2);
    memcpy(labels, p.labels, p.n * sizeof *labels);
}

/* The cells' labels become these, which use each number below k. */
static void impose(ob_model *m, const int32_t *labels, size_t k)
{
    ob_partition p = present_partition(m);
    memcpy(p.labels, labels, p.n * sizeof *labels);
    p.k = k;
    settle_clusters(m, &p);
}

#endif
