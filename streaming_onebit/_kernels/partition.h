/* Clusters of cells, from the hollowed matrix alone: power steps, spectral splits and joins. */
#ifndef OB_PARTITION_H
#define OB_PARTITION_H

#include "accumulator.h"

/* Groups of the n cells, with H their hollowed squared distances. Each array has `stride` entries. */
typedef struct {
    size_t n, k, stride, features;
    int is_counted; /* the number of groups is not given */
    const ob_cell *cells;
    const float *hollow;
    double *w;        /* of each cell */
    double *weights;  /* of each group */
    double *pairs;    /* the sum over a group's pairs of w[a] w[b] H[a][b]; over its weight, its cost */
    double *products; /* a row for each group: the sum over its cells b of w[b] H[b][a] */
    int32_t *labels, *counts;
    double *spare, *spare2;
    int32_t *members, *undo, *source, *heir;
} ob_partition;

static inline double *products_of(const ob_partition *p, size_t group) { return p->products + group * p->stride; }
static inline double cost_of(const ob_partition *p, size_t g) { return p->counts[g] ? p->pairs[g] / p->weights[g] : 0; }

/* The squared distance from a cell's mean to a group's. */
static inline double distance_to(const ob_partition *p, size_t a, size_t g)
{
    return (products_of(p, g)[a] - cost_of(p, g)) / p->weights[g];
}

static inline void shift_cell(ob_partition *p, size_t a, size_t g, int sign)
{
    double w = sign * p->w[a], *restrict products = products_of(p, g);
    const float *restrict row = p->hollow + a * p->stride;
    p->pairs[g] += w * products[a], p->weights[g] += w, p->counts[g] += sign;
    for (size_t b = 0, n = p->stride; b < n; b++) products[b] += w * row[b];
}

static inline void clear_group(ob_partition *p, size_t g)
{
    memset(products_of(p, g), 0, p->stride * sizeof(double));
    p->weights[g] = p->pairs[g] = 0, p->counts[g] = 0;
}

static inline void fill_group(ob_partition *p, size_t g)
{
    clear_group(p, g);
    for (size_t a = 0; a < p->n; a++)
        if ((size_t)p->labels[a] == g) shift_cell(p, a, g, 1);
}

/* One product of H with the labels. */
static void multiply(ob_partition *p)
{
    for (size_t g = 0; g < p->k; g++) clear_group(p, g);
    for (size_t a = 0; a < p->n; a++) shift_cell(p, a, (size_t)p->labels[a], 1);
}

/* The clusters as they stand, on the matrix with its diagonal hollowed. */
static ob_partition present_partition(ob_model *m)
{
    size_t n = (size_t)m->clock->n_cells, room = m->most_cells;
    double *sums = m->sums, scatter = 0, freedom = 0;
    int32_t *indices = m->indices;
    ob_partition p = {
        .features = m->features, .is_counted = m->fewest_clusters < m->most_clusters, .cells = m->cells,
        .n = n, .k = (size_t)m->clock->n_clusters, .stride = room, .hollow = m->hollow, .products = m->products,
        .w = sums, .weights = sums + room, .pairs = sums + 2 * room, .spare = sums + 3 * room,
        .spare2 = sums + 4 * room, .labels = indices, .counts = indices + room, .members = indices + 2 * room,
        .undo = indices + 3 * room, .source = indices + 4 * room, .heir = indices + 5 * room};
    for (size_t a = 0; a < n; a++) {
        const ob_cell *cell = m->cells + a;
        p.w[a] = cell->weight, p.labels[a] = cell->cluster;
        scatter += cell->weight * cell->scatter, freedom += cell->weight * (1 - cell->concentration);
    }
    float usual = freedom > 0 && scatter < 1e36 * freedom ? (float)(scatter / freedom) : 0;
    float *restrict errors = m->costs;
    for (size_t a = 0; a < room; a++) errors[a] = a < n ? sampling_error(m->cells + a, usual) : 0;
    for (size_t a = 0; a < n; a++) {
        float *restrict row = m->hollow + a * room;
        const float *restrict distances = distances_of(m, a);
        for (size_t b = 0; b < room; b++) row[b] = distances[b] - (errors[a] + errors[b]);
        row[a] = 0;
    }
    multiply(&p);
    return p;
}

static inline double total_cost(const ob_partition *p)
{
    double cost = 0;
    for (size_t g = 0; g < p->k; g++) cost += cost_of(p, g);
    return cost;
}

/* Each cell moves to the group whose other cells it joins most cheaply (Hartigan's rule). If groups
 * are counted it must also be nearer, or a rare group would be used to cut a common one in two. */
static void power_steps(ob_partition *p, int steps)
{
    double *costs = p->spare;
    for (int moved = 1; moved && steps--;) {
        moved = 0;
        for (size_t g = 0; g < p->k; g++) costs[g] = cost_of(p, g);
        for (size_t a = 0; a < p->n; a++) {
            size_t own = (size_t)p->labels[a], best = own;
            double w = p->w[a], rest = p->weights[own] - w, product = products_of(p, own)[a];
            if (p->counts[own] < 2 || rest < 1e-9 * w) continue;
            double nearest = product - (p->pairs[own] - w * product) / rest, lowest = nearest / p->weights[own];
            for (size_t g = 0; g < p->k; g++) {
                double excess = products_of(p, g)[a] - costs[g];
                if (p->is_counted && excess * rest > nearest * p->weights[g]) continue;
                if (excess < lowest * (p->weights[g] + w) && g != own && p->counts[g])
                    lowest = excess / (p->weights[g] + w), best = g;
            }
            if (best == own) continue;
            shift_cell(p, a, own, -1), shift_cell(p, a, best, 1);
            costs[own] = cost_of(p, own), costs[best] = cost_of(p, best);
            p->labels[a] = (int32_t)best, moved = 1;
        }
    }
}

/* The spectral start of Algorithm 1, within one group: its cells are put in the order of the
 * leading eigenvector, and cut where that saves most. `members` gets them in that order.
 * Returns how many lie before the cut, or 0 if the group has no extent. */
static size_t spectral_cut(const ob_partition *p, size_t g, double *gain)
{
    int32_t *members = p->members;
    double *v = p->spare, *wv = p->spare2, weight = p->weights[g], farthest = -INFINITY;
    size_t n = 0, start = 0, cut = 0;
    for (size_t a = 0; a < p->n; a++)
        if ((size_t)p->labels[a] == g) members[n++] = (int32_t)a;
    if (n < 2) return 0;
    for (size_t i = 0; i < n; i++) {
        v[i] = distance_to(p, (size_t)members[i], g);
        if (v[i] * p->w[members[i]] > farthest) farthest = v[i] * p->w[members[i]], start = (size_t)members[i];
    }
    /* Power iteration, from the Gram matrix's column for the cell that costs most. */
    for (size_t i = 0; i < n; i++) v[i] -= p->hollow[start * p->stride + (size_t)members[i]];
    for (int step = 0;; step++) {
        double mean = 0, size = 0;
        for (size_t i = 0; i < n; i++) mean += p->w[members[i]] * v[i] / weight;
        for (size_t i = 0; i < n; i++) v[i] -= mean, size += fabs(v[i]);
        if (!(size > 0)) return 0;
        for (size_t i = 0; i < n; i++) wv[i] = p->w[members[i]] * v[i] / size;
        if (step == 2) break;
        for (size_t i = 0; i < n; i++) { /* on a centred vector, distances act as -2 times the Gram matrix */
            const float *row = p->hollow + (size_t)members[i] * p->stride;
            v[i] = 0;
            for (size_t j = 0; j < n; j++) v[i] -= row[members[j]] * wv[j];
        }
    }
    for (size_t i = 1; i < n; i++)
        for (size_t j = i; j && v[j] < v[j - 1]; j--) {
            double place = v[j];
            int32_t member = members[j];
            v[j] = v[j - 1], v[j - 1] = place, members[j] = members[j - 1], members[j - 1] = member;
        }
    double left = 0, within = 0, with_all = 0;
    for (size_t i = 0; i + 1 < n; i++) {
        size_t a = (size_t)members[i];
        double product = 0;
        for (size_t j = 0; j < i; j++) product += p->w[members[j]] * p->hollow[a * p->stride + (size_t)members[j]];
        left += p->w[a], within += p->w[a] * product, with_all += p->w[a] * products_of(p, g)[a];
        double right = weight - left;
        if (!(right > 1e-9 * weight)) break;
        double saved = cost_of(p, g) - within / left - (p->pairs[g] - with_all + within) / right;
        if (!cut || saved > *gain) *gain = saved, cut = i + 1;
    }
    return cut;
}

/* Split a group in two, the new part being the last group. Returns whether that was possible. */
static int split_group(ob_partition *p, size_t g)
{
    double gain;
    size_t cut = spectral_cut(p, g, &gain);
    if (!cut) return 0;
    while (cut--) p->labels[p->members[cut]] = (int32_t)p->k;
    fill_group(p, g), fill_group(p, p->k++);
    return 1;
}

/* Whether groups g and h, which it saves `gain` to keep apart, may be one row repeated: they scatter
 * less than `limit` times their codes' noise, and the gain is what the rotations alone could make. */
static int is_noise(const ob_partition *p, size_t g, size_t h, double gain, double limit)
{
    double scatter = cost_of(p, g) + (g == h ? 0 : cost_of(p, h) + gain), noise = 0;
    for (size_t a = 0; a < p->n; a++)
        if ((size_t)p->labels[a] == g || (size_t)p->labels[a] == h)
            scatter += p->w[a] * p->cells[a].scatter, noise += p->w[a] * p->cells[a].noise;
    double share = 1 / sqrt((double)p->features + 1e-9) + 1 / sqrt(OB_VARIANTS);
    return scatter < limit * noise && gain < limit * noise * share * share;
}

/* The group whose split saves most, less `rate` for each row, or k if none then saves over `least`. */
static size_t best_split(const ob_partition *p, double least, double rate, int spares_noise)
{
    size_t best = p->k;
    double most = least, gain = 0;
    for (size_t g = 0; g < p->k; g++)
        if (spectral_cut(p, g, &gain) && !(spares_noise && is_noise(p, g, g, gain, 1.5)) &&
            (gain -= rate * p->weights[g]) > most) most = gain, best = g;
    return best;
}

/* The squared distances from one group's mean to each group's. */
static inline void gaps_from(const ob_partition *p, size_t g, double *gaps)
{
    const double *products = products_of(p, g);
    for (size_t h = 0; h < p->k; h++) gaps[h] = 0;
    for (size_t a = 0; a < p->n; a++) gaps[p->labels[a]] += p->w[a] * products[a];
    for (size_t h = 0; h < p->k; h++)
        gaps[h] = ((gaps[h] / p->weights[h] - cost_of(p, g)) / p->weights[g] - cost_of(p, h) / p->weights[h]);
}

/* Join g and h, where g < h. The last group takes h's number. */
static void join_groups(ob_partition *p, size_t g, size_t h)
{
    size_t last = --p->k;
    for (size_t a = 0; a < p->n; a++) {
        size_t own = (size_t)p->labels[a];
        p->labels[a] = (int32_t)(own == h ? g : own == last ? h : own);
    }
    fill_group(p, g);
    if (h < last) fill_group(p, h);
}

static void join_cheapest(ob_partition *p)
{
    double *gaps = p->spare, lowest = INFINITY;
    size_t first = 0, second = 1;
    for (size_t g = 0; g + 1 < p->k; g++) {
        gaps_from(p, g, gaps);
        for (size_t h = g + 1; h < p->k; h++) {
            double cost = gaps[h] / (1 / p->weights[g] + 1 / p->weights[h]);
            if (cost < lowest) lowest = cost, first = g, second = h;
        }
    }
    join_groups(p, first, second);
}

/* Two that were split too early may prove to lie within the squared distance `least_gap`; or, if that
 * is 0, to be one row. */
static void join_idle(ob_partition *p, double least_gap)
{
    double *gaps = p->spare, noise = 0;
    for (size_t a = 0; a < p->n; a++) noise += p->w[a] * p->cells[a].noise;
    for (size_t g = 0; g + 1 < p->k; g++) {
        gaps_from(p, g, gaps);
        for (size_t h = g + 1; h < p->k; h++) {
            /* A rare group saves little however far off it is, so it is judged as a seventh of the two. */
            double gain = gaps[h] * fmax(1 / (1 / p->weights[g] + 1 / p->weights[h]), (p->weights[g] + p->weights[h]) / 8);
            int is_one_row = gain <= 2 * noise && p->counts[g] + p->counts[h] > 2 && is_noise(p, g, h, gain, 1.25);
            if (!(least_gap ? gaps[h] < least_gap : is_one_row)) continue;
            join_groups(p, g, h);
            return;
        }
    }
}

/* Split one group and join the cheapest two. The result stays if it saves a fiftieth of a group's
 * cost: for less, ids would change for nothing. */
static void try_swap(ob_partition *p, size_t g)
{
    double cost = total_cost(p);
    if (g >= p->k) return;
    memcpy(p->undo, p->labels, p->n * sizeof *p->undo);
    if (!split_group(p, g)) return;
    power_steps(p, 1);
    join_cheapest(p);
    power_steps(p, 2);
    if (total_cost(p) < cost - fabs(cost) / (50 * (double)p->k)) return;
    if (!memcmp(p->labels, p->undo, p->n * sizeof *p->undo)) return;
    memcpy(p->labels, p->undo, p->n * sizeof *p->undo);
    multiply(p);
}

#endif
