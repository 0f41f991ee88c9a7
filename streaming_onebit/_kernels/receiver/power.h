/* Algorithm 1 on the cells: a spectral start, and the projected power iteration. */
#ifndef OB_POWER_H
#define OB_POWER_H

#include "partition.h"

#define OB_EIGEN_STEPS 2 /* from a column of the matrix, so few place a cut well enough */
#define OB_SLIVER 1e-9   /* a share of a group's weight that rounding could have left */

/* Entry a of H eta, with eta 1 on the cell's own group and -1 on the rival. The paper's groups lie
 * around theta and -theta, so the Gram matrix is taken about the midpoint of these two. */
static inline double vote_to_stay(const ob_partition *p, size_t a, size_t rival, double gap)
{
    size_t own = (size_t)p->labels[a];
    double near = distance_to(p, a, own), far = distance_to(p, a, rival);
    double along_theta = (far - near) / 4, with_itself = (near + far) / 2 - gap / 4;
    return (p->weights[own] + p->weights[rival]) * along_theta - p->w[a] * with_itself;
}

/* One step eta <- sign(H eta), for all cells at once, each between its own group and the nearest
 * other. No group gives up its last cell. Returns whether any moved. */
static int power_step(ob_partition *p)
{
    int32_t *next = p->model->next_labels;
    double *lowest = p->model->to_rivals;
    int has_moved = 0;
    for (size_t a = 0; a < p->n; a++) lowest[a] = INFINITY;
    memcpy(next, p->labels, p->n * sizeof *next);
    for (size_t g = 0; g < p->k; g++) {
        const double *products = products_of(p, g), cost = cost_of(p, g), lightness = 1 / p->weights[g];
        for (size_t a = 0; a < p->n; a++) {
            double distance = is_in(p, a, g) ? INFINITY : (products[a] - cost) * lightness;
            next[a] = distance < lowest[a] ? (int32_t)g : next[a];
            lowest[a] = lesser(distance, lowest[a]);
        }
    }
    for (size_t g = 0; g < p->k; g++) {
        int32_t n_staying = p->counts[g];
        const double *gaps = gaps_from(p, g);
        for (size_t a = 0; a < p->n; a++) {
            if (!is_in(p, a, g)) continue;
            int leaves = n_staying > 1 && vote_to_stay(p, a, (size_t)next[a], gaps[next[a]]) < 0;
            next[a] = leaves ? next[a] : (int32_t)g;
            n_staying -= leaves;
            has_moved |= leaves;
        }
    }
    memcpy(p->labels, next, p->n * sizeof *next);
    if (has_moved) multiply(p);
    return has_moved;
}

/* Hartigan's rule: each cell in turn moves to the group whose other cells it joins most cheaply. */
static int hartigan_step(ob_partition *p)
{
    double *costs = p->model->group_costs;
    int has_moved = 0;
    for (size_t g = 0; g < p->k; g++) costs[g] = cost_of(p, g);
    for (size_t a = 0; a < p->n; a++) {
        size_t own = (size_t)p->labels[a], best = own;
        double w = p->w[a], rest = p->weights[own] - w, product = products_of(p, own)[a];
        if (p->counts[own] < 2 || rest < OB_SLIVER * w) continue;
        double nearest = product - (p->pairs[own] - w * product) / rest, lowest = nearest / p->weights[own];
        for (size_t g = 0; g < p->k; g++) {
            double excess = products_of(p, g)[a] - costs[g];
            /* It must also be nearer, or a rare group would be used to cut a common one in two. */
            if (g == own || (OB_RULE(nearer) && is_counted(p->model) && excess * rest > nearest * p->weights[g]) || !(excess < lowest * (p->weights[g] + w))) continue;
            lowest = excess / (p->weights[g] + w);
            best = g;
        }
        if (best == own) continue;
        shift_cell(p, a, own, -1);
        shift_cell(p, a, best, 1);
        costs[own] = cost_of(p, own);
        costs[best] = cost_of(p, best);
        p->labels[a] = (int32_t)best;
        has_moved = 1;
    }
    return has_moved;
}

static void refine(ob_partition *p, int steps)
{
    for (int i = 0; i < steps && OB_RULE(power_iteration) && power_step(p);) i++;
    for (int i = 0; i < steps && OB_RULE(hartigan) && hartigan_step(p);) i++;
}

/* Centres `v` over the n `members`, and sets `weighted` to it times their weights, at a tame size.
 * Returns whether anything is left of it. */
static inline int centre_vector(const ob_partition *p, size_t n, double weight, double *v, double *weighted)
{
    const int32_t *members = p->model->members;
    double mean = 0, size = 0;
    for (size_t i = 0; i < n; i++) mean += p->w[members[i]] * v[i] / weight;
    for (size_t i = 0; i < n; i++) v[i] -= mean;
    for (size_t i = 0; i < n; i++) size += fabs(v[i]);
    for (size_t i = 0; i < n && size > 0; i++) weighted[i] = p->w[members[i]] * v[i] / size;
    return size > 0;
}

/* The leading `eigenvector` of the Gram matrix of a group's n `members`, by iteration from the
 * column of the cell that costs most. Returns whether the group has any extent. */
static int leading_eigenvector(const ob_partition *p, size_t g, size_t n)
{
    const int32_t *members = p->model->members;
    double *v = p->model->eigenvector, *weighted = p->model->weighted_vector;
    size_t start = 0;
    for (size_t i = 0; i < n; i++) {
        v[i] = distance_to(p, (size_t)members[i], g);
        start = v[i] * p->w[members[i]] > v[start] * p->w[members[start]] ? i : start;
    }
    for (size_t i = 0; i < n; i++) v[i] -= p->hollow[(size_t)members[start] * p->stride + (size_t)members[i]];
    for (int step = 0; centre_vector(p, n, p->weights[g], v, weighted); step++) {
        if (step == OB_EIGEN_STEPS || !OB_RULE(spectral_start)) return 1;
        for (size_t i = 0; i < n; i++) { /* on a centred vector, distances act as -2 times the Gram matrix */
            const float *row = p->hollow + (size_t)members[i] * p->stride;
            v[i] = 0;
            for (size_t j = 0; j < n; j++) v[i] -= row[members[j]] * weighted[j];
        }
    }
    return 0;
}

static inline void sort_by(double *keys, int32_t *members, size_t n)
{
    for (size_t i = 1; i < n; i++) {
        double key = keys[i];
        int32_t member = members[i];
        size_t j = i;
        for (; j && key < keys[j - 1]; j--) {
            keys[j] = keys[j - 1];
            members[j] = members[j - 1];
        }
        keys[j] = key;
        members[j] = member;
    }
}

/* A group's cells go into `members` in the order of the leading eigenvector, and are cut where that
 * saves most. Returns how many lie before the cut, or 0 if the group has no extent. */
static size_t spectral_cut(const ob_partition *p, size_t g, double *gain)
{
    int32_t *members = p->model->members;
    size_t n = 0, cut = 0;
    for (size_t a = 0; a < p->n; a++)
        if (is_in(p, a, g)) members[n++] = (int32_t)a;
    if (n < 2 || !leading_eigenvector(p, g, n)) return 0;
    sort_by(p->model->eigenvector, members, n);
    double weight = p->weights[g], left = 0, within = 0, with_all = 0;
    for (size_t i = 0; i + 1 < n; i++) {
        size_t a = (size_t)members[i];
        double product = 0;
        for (size_t j = 0; j < i; j++) product += p->w[members[j]] * p->hollow[a * p->stride + (size_t)members[j]];
        left += p->w[a];
        within += p->w[a] * product;
        with_all += p->w[a] * products_of(p, g)[a];
        if (!(weight - left > OB_SLIVER * weight)) break;
        double saved = cost_of(p, g) - within / left - (p->pairs[g] - with_all + within) / (weight - left);
        if (cut && !(saved > *gain)) continue;
        *gain = saved;
        cut = i + 1;
    }
    return cut;
}

/* The first so many `members` leave group g, and are the last group. */
static void split_off(ob_partition *p, size_t g, size_t count)
{
    while (count--) p->labels[p->model->members[count]] = (int32_t)p->k;
    fill_group(p, g);
    fill_group(p, p->k++);
}

/* Returns whether that was possible. */
static int split_group(ob_partition *p, size_t g)
{
    double gain;
    size_t cut = spectral_cut(p, g, &gain);
    if (cut) split_off(p, g, cut);
    return cut > 0;
}

#endif
