/* What happens once in a few dozen rows: fading, power steps, a spectral start, and new centres. */
#ifndef OB_REGROUP_H
#define OB_REGROUP_H

#include "../sensor/rotate.h"
#include "identity.h"
#include "swaps.h"
#include "weights.h"

#define OB_PATIENCE 3          /* doublings of the wait between regroupings */
#define OB_SETTLED_PATIENCE 5  /* the same where the clusters are settled: all are clear, or... */
#define OB_SETTLING_ROWS 2500  /* ...their number is given, and none has come or gone for so long */
#define OB_SHORTEST_COUNT 16   /* rows between counts, which come each time the rows have grown... */
#define OB_COUNT_GROWTH 4      /* ...by this part, */
#define OB_LONGEST_COUNT 2048  /* or by this many */
#define OB_MOST_THINNING 16    /* rows that one stands for: beyond, the rest of a row's cost rules */
/* A cluster is thinned only while it keeps so many rows, and so many times its scatter over the squared
 * gap to the next: to place a border, to keep settled clusters apart, and to see valleys. */
#define OB_ROWS_FOR_A_BORDER 96
#define OB_ROWS_IF_SETTLED 16
#define OB_ROWS_FOR_VALLEYS 240

static inline int is_settled(const ob_model *m)
{
    return are_coded(m->clock) || (!is_counted(m) && m->clock->n_rows - m->clock->revised_row > OB_SETTLING_ROWS);
}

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
    for (size_t c = 0; c < n_clusters_of(m); c++) m->clusters[c].weight = 0;
    for (size_t a = 0; a < n_cells_of(m); a++) {
        const ob_cell *cell = m->cells + a;
        ob_cluster *cluster = m->clusters + cell->cluster;
        float *centre = centre_of(m, (size_t)cell->cluster), distance;
        double total = cluster->weight + cell->weight;
        float t = (float)(cell->weight / total), s = (float)(cluster->weight / total);
        squared_distances(mean_of(m, a), centre, 1, m->stride, &distance);
        if (s < FLT_EPSILON) memcpy(centre, mean_of(m, a), m->stride * sizeof *centre);
        move_towards(centre, mean_of(m, a), t, m->stride);
        cluster->weight = total;
        cluster->scatter = s * cluster->scatter + t * cell->scatter + s * t * distance;
        cluster->noise = s * cluster->noise + t * cell->noise;
        cluster->concentration = s * s * cluster->concentration + t * t * cell->concentration;
    }
    float usual = (float)usual_scatter(m);
    /* One row's worth of the usual scatter keeps a tiny cluster's from being zero. */
    for (size_t c = 0; c < n_clusters_of(m); c++) m->clusters[c].scatter += m->clusters[c].concentration * usual;
    if (m->is_symmetric) oppose_centres(m);
}

/* One more ordinary row tells little of a cluster that is known well beside its gap to the next. */
static void choose_thinning(ob_model *m, ob_partition *p)
{
    double rows = is_counted(m) ? OB_ROWS_FOR_VALLEYS : is_settled(m) ? OB_ROWS_IF_SETTLED : OB_ROWS_FOR_A_BORDER;
    for (size_t c = 0; c < p->k; c++) {
        ob_cluster *cluster = m->clusters + c;
        double gap = INFINITY;
        const double *gaps = gaps_from(p, c);
        for (size_t other = 0; other < p->k; other++) gap = other == c ? gap : lesser(gap, gaps[other]);
        double needed = rows * greater(cluster->scatter / gap, 1);
        double spare = gap > 0 && p->k > 1 ? 1 / (cluster->concentration * needed + 1e-30) : 0;
        cluster->one_in = OB_RULE(thinning) && !m->clock->overlap ? (float)lesser(spare, OB_MOST_THINNING) : 0;
    }
}

static void settle_clusters(ob_model *m, ob_partition *p)
{
    int has_changed = adopt(m, p);
    place_centres(m);
    if (has_changed) {
        m->clock->revised_row = m->clock->n_rows;
        m->clock->patience = 0;
        memcpy(m->recents, m->centres, p->k * m->stride * sizeof(float));
        for (size_t c = 0; c < p->k; c++) m->clusters[c].one_in = 0;
    } else {
        choose_thinning(m, p);
    }
}

static void recount(ob_model *m, ob_partition *p)
{
    int64_t wait = m->clock->n_rows / OB_COUNT_GROWTH;
    count_groups(p, m->most_clusters);
    refine(p, 2);
    m->clock->review_row = m->clock->n_rows + (int64_t)lesser(greater((double)wait, OB_SHORTEST_COUNT), OB_LONGEST_COUNT);
}

/* Clusters come and go. Every other time, a spectral start is tried: in the cluster that promises most,
 * or in any. `rounds` more are tried in every cluster, and force a count. */
static void revise(ob_model *m, ob_partition *p, uint64_t turn, int rounds)
{
    const ob_clock *clock = m->clock;
    if (is_counted(m) && (rounds || clock->n_rows >= clock->review_row || (rows_misfit(clock) && turn % 2))) recount(m, p);
    if (!is_counted(m) && turn % 4 == 1 && !rounds && OB_RULE(ids_taken_back)) take_back_an_id(m, p);
    give_out_ids(m, p, rounds > 0);
    if (p->k < m->most_clusters || p->k < 2) return;
    if (turn % 2 == 0 && OB_RULE(swaps)) try_swap(p, turn % 4 ? ob_splitmix(m->seed, turn) % p->k : best_split(p, -INFINITY, 0, 0));
    for (size_t i = 0; i < (size_t)rounds * p->k; i++) try_swap(p, i % p->k);
    if ((turn % 2 || rounds) && OB_RULE(rare_regimes)) rescue_rare_regime(p);
}

static void regroup(ob_model *m, int rounds)
{
    ob_clock *clock = m->clock;
    uint64_t turn = (uint64_t)clock->n_regroups++;
    clock->patience += clock->patience < (is_settled(m) ? OB_SETTLED_PATIENCE : OB_PATIENCE);
    close_run(m);
    if (are_coded(clock) || is_taught(m)) measure_cells(m);
    fade(m);
    clock->regrouped_row = clock->n_rows;
    if (m->is_symmetric || is_taught(m)) {
        place_centres(m);
        return;
    }
    if (OB_RULE(outliers_discounted)) discount_outliers(m);
    if (!clock->is_pinned) retire(m);
    ob_partition p = present_partition(m);
    refine(&p, 2);
    if (!clock->is_pinned) revise(m, &p, turn, rounds);
    settle_clusters(m, &p);
}

/* The cells' labels after so many spectral splits and then power steps, for the tests to compare
 * with the paper's. The clusters stay as they are. */
static void try_steps(ob_model *m, size_t n_splits, int n_steps, int32_t *labels)
{
    ob_partition p = present_partition(m);
    for (size_t g; n_splits-- && (g = best_split(&p, -INFINITY, 0, 0)) < p.k;) split_group(&p, g);
    while (n_steps-- && OB_RULE(power_iteration)) power_step(&p);
    memcpy(labels, p.labels, p.n * sizeof *labels);
}

#endif
