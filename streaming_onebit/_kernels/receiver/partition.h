/* Groups of cells, and their sums over the hollowed matrix. */
#ifndef OB_PARTITION_H
#define OB_PARTITION_H

#include "accumulator.h"

#define OB_NEARLY_ONE_ROW 0.75f /* a concentration above which a cell has no pairs of rows to speak of */

/* Groups of the n cells, with H their hollowed squared distances. Each array has `stride` entries. */
typedef struct {
    size_t n, k, stride;
    const ob_model *model;
    const float *hollow;
    double *w;        /* of each cell */
    double *weights;  /* of each group */
    double *pairs;    /* the sum over a group's pairs of w[a] w[b] H[a][b]; over its weight, its cost */
    double *products; /* a row for each group: the sum over its cells b of w[b] H[b][a] */
    int32_t *labels;  /* of each cell */
    int32_t *counts;  /* of each group's cells */
    double *gaps;     /* as `gaps_from` has left them */
} ob_partition;

static inline double *products_of(const ob_partition *p, size_t group) { return p->products + group * p->stride; }
static inline double cost_of(const ob_partition *p, size_t g) { return p->counts[g] ? p->pairs[g] / p->weights[g] : 0; }
static inline int is_in(const ob_partition *p, size_t a, size_t g) { return (size_t)p->labels[a] == g; }

static inline double total_cost(const ob_partition *p)
{
    double cost = 0;
    for (size_t g = 0; g < p->k; g++) cost += cost_of(p, g);
    return cost;
}

/* The squared distance from a cell's mean to a group's. */
static inline double distance_to(const ob_partition *p, size_t a, size_t g)
{
    return (products_of(p, g)[a] - cost_of(p, g)) / p->weights[g];
}

/* The squared distances from one group's mean to each group's. */
static inline double *gaps_from(const ob_partition *p, size_t g)
{
    const double *products = products_of(p, g);
    double *gaps = p->gaps, own = cost_of(p, g), lightness = 1 / p->weights[g];
    for (size_t h = 0; h < p->k; h++) gaps[h] = 0;
    for (size_t a = 0; a < p->n; a++) gaps[p->labels[a]] += p->w[a] * products[a];
    for (size_t h = 0; h < p->k; h++) gaps[h] = (gaps[h] * lightness - cost_of(p, h)) / p->weights[h] - own * lightness;
    return gaps;
}

/* What it costs to join two groups at this squared distance: Ward's rule. */
static inline double ward_cost(const ob_partition *p, size_t g, size_t h, double gap)
{
    return gap * (p->weights[g] * p->weights[h] / (p->weights[g] + p->weights[h]));
}

/* Adds a cell to a group's sums, or with a sign of -1 takes it out. */
static inline void shift_cell(ob_partition *p, size_t a, size_t g, int sign)
{
    double w = sign * p->w[a], *restrict products = products_of(p, g);
    const float *restrict row = p->hollow + a * p->stride;
    p->pairs[g] += w * products[a];
    p->weights[g] += w;
    p->counts[g] += sign;
    for (size_t b = 0, n = p->stride; b < n; b++) products[b] += w * row[b];
}

static inline void fill_group(ob_partition *p, size_t g)
{
    memset(products_of(p, g), 0, p->stride * sizeof(double));
    p->weights[g] = p->pairs[g] = 0;
    p->counts[g] = 0;
    for (size_t a = 0; a < p->n; a++)
        if (is_in(p, a, g)) shift_cell(p, a, g, 1);
}

/* One product of H with the labels. */
static void multiply(ob_partition *p)
{
    for (size_t g = 0; g < p->k; g++) fill_group(p, g);
}

/* Join g and h, where g < h. The last group takes h's number. */
static void join_groups(ob_partition *p, size_t g, size_t h)
{
    size_t last = --p->k;
    for (size_t a = 0; a < p->n; a++) p->labels[a] = is_in(p, a, h) ? (int32_t)g : is_in(p, a, last) ? (int32_t)h : p->labels[a];
    fill_group(p, g);
    if (h < last) fill_group(p, h);
}

/* Takes each mean's expected squared error off its distances. Only a row's product with itself holds
 * its noise, so that is what hollowing the rows' Gram matrix does to the cells'. */
static void hollow_out(ob_model *m)
{
    size_t n = n_cells_of(m), room = m->most_cells;
    double scatter = 0, freedom = 0;
    for (size_t a = 0; a < n; a++) {
        scatter += m->cells[a].weight * m->cells[a].scatter;
        freedom += m->cells[a].weight * (1 - m->cells[a].concentration);
    }
    float usual = freedom > 0 && scatter < 1e36 * freedom ? (float)(scatter / freedom) : 0, *restrict errors = m->mean_errors;
    memset(errors, 0, room * sizeof *errors);
    for (size_t a = 0; a < n && OB_RULE(hollowing); a++) {
        float q = m->cells[a].concentration;
        errors[a] = q < OB_NEARLY_ONE_ROW ? m->cells[a].scatter * q / (1 - q) : q * usual;
    }
    for (size_t a = 0; a < n; a++) {
        float *restrict row = m->hollow + a * room;
        const float *restrict distances = distances_of(m, a);
        for (size_t b = 0; b < room; b++) row[b] = distances[b] - (errors[a] + errors[b]);
        row[a] = 0;
    }
}

/* The clusters as they stand, but for one that has retired or lost its last cell in a merge. */
static ob_partition present_partition(ob_model *m)
{
    ob_partition p = {
        .model = m, .n = n_cells_of(m), .k = n_clusters_of(m), .stride = m->most_cells, .hollow = m->hollow,
        .w = m->cell_weights, .weights = m->group_weights, .pairs = m->pairs, .products = m->products,
        .labels = m->labels, .counts = m->counts, .gaps = m->gaps};
    for (size_t a = 0; a < p.n; a++) {
        p.w[a] = m->cells[a].weight;
        p.labels[a] = m->cells[a].cluster;
    }
    hollow_out(m);
    multiply(&p);
    for (size_t g = p.k; g--;)
        if (!p.counts[g]) join_groups(&p, 0, g ? g : p.k - 1);
    return p;
}

#endif
