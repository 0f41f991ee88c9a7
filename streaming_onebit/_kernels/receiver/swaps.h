/* A given number of clusters: when an id is given out, taken back, or moved to a better use. */
#ifndef OB_SWAPS_H
#define OB_SWAPS_H

#include "counting.h"

#define OB_WORTH_A_SWAP 50 /* it must save this part of a group's cost, or ids would change for nothing */
/* Rows scatter less than so many times their codes' noise if they are one row repeated: when an id
 * would be given out for them, and when one is taken back. */
#define OB_ONE_ROW 1.5
#define OB_SURELY_ONE_ROW 1.25
#define OB_RARE_PAIR 8      /* a rare group saves little however far off, so it is judged as this part of the two */
#define OB_IDLE_MARGIN 2.5  /* over what cutting a regime of windows in half saves, if it is only noise */
#define OB_WINDOW_SPLIT 0.6 /* of a window's scatter, which a split of windows must save */
#define OB_FIRST_WINDOWS 3  /* that do not overlap, before any split */
#define OB_FAR 36           /* times their scatters: the squared gap to a group that is no part of another */
#define OB_RECURRING 6      /* rows in one place, which are no glitch */
#define OB_WORTH_A_LOOK 9   /* usual scatters from its centre, within which a cell is no rare regime */
#define OB_NO_VALLEY 0.8    /* of the lower peak, above which the density stays within one mode */

/* Of the codes' noise, the most that a split of one repeated row can save. */
static inline double chance_share(const ob_model *m)
{
    double root = 1 / sqrt((double)m->features + 1e-9) + 1 / sqrt(OB_VARIANTS);
    return root * root;
}

/* Whether groups g and h, which it saves `gain` to keep apart, may be one row repeated: they scatter
 * less than `limit` times their codes' noise, and the gain is what the rotations alone could make. */
static int is_one_row(const ob_partition *p, size_t g, size_t h, double gain, double limit)
{
    double scatter = cost_of(p, g) + (g == h ? 0 : cost_of(p, h) + gain), noise = 0;
    for (size_t a = 0; a < p->n; a++) {
        if (!is_in(p, a, g) && !is_in(p, a, h)) continue;
        scatter += p->w[a] * p->model->cells[a].scatter;
        noise += p->w[a] * p->model->cells[a].noise;
    }
    return OB_RULE(repeated_rows) && scatter < limit * noise && gain < limit * noise * chance_share(p->model);
}

/* The group whose split saves most, less `rate` for each row, or k if none then saves over `least`. */
static size_t best_split(const ob_partition *p, double least, double rate, int spares_one_row)
{
    size_t best = p->k;
    for (size_t g = 0; g < p->k; g++) {
        double gain = 0;
        if (!spectral_cut(p, g, &gain) || (spares_one_row && is_one_row(p, g, g, gain, OB_ONE_ROW))) continue;
        if (!(gain - rate * p->weights[g] > least)) continue;
        least = gain - rate * p->weights[g];
        best = g;
    }
    return best;
}

static inline double idle_saving(const ob_model *m) { return OB_IDLE_MARGIN * usual_scatter(m) / (double)(m->features + 1); }

/* Up to the given number of clusters. With windows, and unless forced, a split must save more than
 * cutting noise does. Otherwise the first regime would take all the ids, and each would change its
 * meaning later. */
static void give_out_ids(const ob_model *m, ob_partition *p, int is_forced)
{
    double overlap = is_forced || !OB_RULE(ids_held_back) ? 0 : m->clock->overlap;
    if ((double)m->clock->n_rows < OB_FIRST_WINDOWS * overlap) return;
    while (p->k < m->fewest_clusters) {
        size_t g = overlap ? best_split(p, OB_WINDOW_SPLIT * overlap * usual_scatter(m), idle_saving(m), 0)
                           : best_split(p, -INFINITY, 0, !is_forced);
        if (g == p->k) return;
        split_group(p, g);
    }
}

/* Two that were split too early may prove to be one regime of windows, or one row. */
static void take_back_an_id(const ob_model *m, ob_partition *p)
{
    double *noises = m->group_noises, least_gap = 2 * idle_saving(m);
    memset(noises, 0, p->k * sizeof *noises);
    for (size_t a = 0; a < p->n; a++) noises[p->labels[a]] += p->w[a] * m->cells[a].noise;
    for (size_t g = 0; g + 1 < p->k; g++) {
        const double *gaps = gaps_from(p, g);
        for (size_t h = g + 1; h < p->k; h++) {
            double gain = greater(ward_cost(p, g, h, gaps[h]), gaps[h] * (p->weights[g] + p->weights[h]) / OB_RARE_PAIR);
            int may_be_one = gain <= OB_SURELY_ONE_ROW * (noises[g] + noises[h]) * chance_share(m) && p->counts[g] + p->counts[h] > 2;
            if (m->clock->overlap ? gaps[h] < least_gap : may_be_one && is_one_row(p, g, h, gain, OB_SURELY_ONE_ROW)) {
                join_groups(p, g, h);
                return;
            }
        }
    }
}

/* Whether these are a tight group that recurs, and one far from it. */
static int are_far(const ob_partition *p, size_t g, size_t h, double gap)
{
    ob_bulk first = bulk_of(p, g), second = bulk_of(p, h);
    return gap > OB_FAR * (first.scatter + second.scatter) && lesser(first.mass, second.mass) >= OB_RECURRING;
}

static int are_one_mode(const ob_partition *p, size_t g, size_t h)
{
    return valley_between(p, g, h, gaps_from(p, g)[h]) > OB_NO_VALLEY;
}

static void undo(ob_partition *p, size_t k)
{
    p->k = k;
    memcpy(p->labels, p->model->labels_to_undo, p->n * sizeof *p->labels);
    multiply(p);
}

/* Split one group and join the cheapest two. That stays if it saves enough, and does not give up a
 * far group to cut one mode in two. */
static void try_swap(ob_partition *p, size_t split)
{
    double cost = total_cost(p), gap;
    size_t k = p->k, g, h;
    memcpy(p->model->labels_to_undo, p->labels, p->n * sizeof *p->labels);
    if (split >= k || !split_group(p, split)) return;
    refine(p, 1);
    find_cheapest_pair(p, &g, &h, &gap);
    if (OB_RULE(rare_regimes) && are_far(p, g, h, gap) && are_one_mode(p, split, k)) {
        undo(p, k);
        return;
    }
    join_groups(p, g, h);
    refine(p, 2);
    if (total_cost(p) < cost - fabs(cost) / (OB_WORTH_A_SWAP * (double)k)) return;
    if (memcmp(p->labels, p->model->labels_to_undo, p->n * sizeof *p->labels)) undo(p, k);
}

/* A rare regime weighs too little to win a swap. But it comes back to the same place, as no glitch
 * does, and it takes the id of two clusters that share one mode. */
static void rescue_rare_regime(ob_partition *p)
{
    const ob_cell *cells = p->model->cells;
    size_t rare = p->n, k = p->k, g, h;
    double farthest = 0, gap, usual = usual_scatter(p->model);
    for (size_t a = 0; a < p->n; a++) {
        double distance = distance_to(p, a, (size_t)p->labels[a]);
        if (cells[a].mass < OB_RECURRING || distance < greater(farthest, OB_FAR * cells[a].scatter) || distance < OB_WORTH_A_LOOK * usual) continue;
        farthest = distance;
        rare = a;
    }
    if (rare == p->n) return;
    size_t own = (size_t)p->labels[rare], count = 0;
    for (size_t a = 0; a < p->n; a++)
        if (is_in(p, a, own) && p->hollow[rare * p->stride + a] < farthest / 4) p->model->members[count++] = (int32_t)a;
    if (count == (size_t)p->counts[own]) return;
    memcpy(p->model->labels_to_undo, p->labels, p->n * sizeof *p->labels);
    split_off(p, own, count);
    int is_far = are_far(p, own, k, gaps_from(p, own)[k]);
    p->k = k; /* so that the newcomer is not among those that may be joined */
    find_cheapest_pair(p, &g, &h, &gap);
    p->k = k + 1;
    if (is_far && are_one_mode(p, g, h))
        join_groups(p, g, h);
    else
        undo(p, k);
}

#endif
