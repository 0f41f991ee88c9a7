/* How many clusters there are, when that is not given: every cell starts as a group, and nearest
 * neighbours are joined unless there is a valley between them. */
#ifndef OB_COUNTING_H
#define OB_COUNTING_H

#include "power.h"
#include "valleys.h"

#define OB_VALLEY 0.7        /* of the lower peak, below which the density must fall */
#define OB_WINDOW_VALLEY 0.9 /* the same for windows, which are few and never creep */
#define OB_FEW_ROWS 12       /* rows in the smaller group at which it must fall twice as low: few leave gaps by chance */
#define OB_KEPT_DEPTH 0.04    /* of that depth, which keeps two clusters apart once they are, so that ids last */
#define OB_FEWEST_ROWS 6     /* in a cluster: fewer are a glitch */
#define OB_FEWEST_AT_FIRST 4 /* the same while the stream is short */
#define OB_FEWEST_WINDOWS 9  /* since they overlap, fewer are one or two stretches of noise */

static inline int are_distinct(const ob_partition *p, size_t g, size_t h, double gap, int were_apart)
{
    const ob_clock *clock = p->model->clock;
    double rows = lesser(bulk_of(p, g).rows, bulk_of(p, h).rows);
    double fewest = clock->overlap ? OB_FEWEST_WINDOWS : clock->n_rows < 8 * OB_FEWEST_ROWS ? OB_FEWEST_AT_FIRST : OB_FEWEST_ROWS;
    double depth = 1 - (clock->overlap ? OB_WINDOW_VALLEY : OB_VALLEY) / (1 + OB_FEW_ROWS / rows);
    double share = were_apart && OB_RULE(counts_kept) ? OB_KEPT_DEPTH : 1;
    return rows >= share * fewest && 1 - valley_between(p, g, h, gap) > share * depth;
}

/* Joins h into g, and leaves h empty. */
static void absorb(ob_partition *p, size_t g, size_t h, double gap)
{
    double *restrict into = products_of(p, g);
    const double *restrict from = products_of(p, h);
    double cost = cost_of(p, g) + cost_of(p, h) + ward_cost(p, g, h, gap);
    for (size_t a = 0; a < p->stride; a++) into[a] += from[a];
    for (size_t a = 0; a < p->n; a++) p->labels[a] = is_in(p, a, h) ? (int32_t)g : p->labels[a];
    p->weights[g] += p->weights[h];
    p->pairs[g] = cost * p->weights[g];
    p->counts[g] += p->counts[h];
    p->counts[h] = 0;
}

/* The nearest group to g, or g itself if there is none. With `homes`, of those in the same cluster. */
static size_t neighbour_of(const ob_partition *p, size_t g, const int32_t *homes, double *gap)
{
    double *gaps = gaps_from(p, g);
    size_t nearest = g;
    gaps[g] = INFINITY;
    for (size_t h = 0; h < p->k; h++)
        if (p->counts[h] && (!homes || homes[h] == homes[g]) && gaps[h] < gaps[nearest]) nearest = h;
    *gap = gaps[nearest];
    return nearest;
}

/* Joins neighbours that are not distinct, the cheapest first: all, or those within one of the `homes`. */
static void join_indistinct(ob_partition *p, const int32_t *homes, int is_within)
{
    enum { UNKNOWN = -1, SETTLED = -2 };
    double *costs = p->model->joining_costs, *gaps = p->model->to_neighbours;
    int32_t *neighbours = p->model->neighbours;
    for (size_t g = 0; g < p->k; g++) neighbours[g] = UNKNOWN;
    for (;;) {
        size_t g = p->k;
        for (size_t h = 0; h < p->k; h++) {
            if (!p->counts[h] || neighbours[h] == SETTLED) continue;
            if (neighbours[h] == UNKNOWN) {
                neighbours[h] = (int32_t)neighbour_of(p, h, is_within ? homes : NULL, gaps + h);
                costs[h] = ward_cost(p, h, (size_t)neighbours[h], gaps[h]);
            }
            if ((size_t)neighbours[h] != h && (g == p->k || costs[h] < costs[g])) g = h;
        }
        if (g == p->k) return;
        size_t h = (size_t)neighbours[g], kept = p->weights[g] < p->weights[h] ? h : g;
        neighbours[g] = SETTLED;
        if (are_distinct(p, g, h, gaps[g], homes[g] != homes[h])) continue;
        absorb(p, kept, g + h - kept, gaps[g]);
        for (size_t other = 0; other < p->k; other++)
            if (other == kept || (size_t)neighbours[other] == g || (size_t)neighbours[other] == h) neighbours[other] = UNKNOWN;
    }
}

static void find_cheapest_pair(ob_partition *p, size_t *first, size_t *second, double *gap)
{
    double lowest = INFINITY;
    *first = 0;
    *second = 1;
    *gap = 0;
    for (size_t g = 0; g + 1 < p->k; g++) {
        const double *gaps = gaps_from(p, g);
        for (size_t h = g + 1; h < p->k; h++) {
            if (!(ward_cost(p, g, h, gaps[h]) < lowest)) continue;
            lowest = ward_cost(p, g, h, gaps[h]);
            *first = g;
            *second = h;
            *gap = gaps[h];
        }
    }
}

/* Each cluster's cells are joined first, so that what has not changed stays as it was. */
static void count_groups(ob_partition *p, size_t most)
{
    int32_t *homes = p->model->homes, *numbers = p->model->new_numbers;
    memcpy(homes, p->labels, p->n * sizeof *homes);
    p->k = p->n;
    for (size_t a = 0; a < p->n; a++) p->labels[a] = (int32_t)a;
    multiply(p);
    join_indistinct(p, homes, 1);
    join_indistinct(p, homes, 0);
    p->k = 0;
    for (size_t g = 0; g < p->n; g++) numbers[g] = p->counts[g] ? (int32_t)p->k++ : -1;
    for (size_t a = 0; a < p->n; a++) p->labels[a] = numbers[p->labels[a]];
    multiply(p);
    while (p->k > most) {
        size_t g, h;
        double gap;
        find_cheapest_pair(p, &g, &h, &gap);
        join_groups(p, g, h);
    }
}

#endif
