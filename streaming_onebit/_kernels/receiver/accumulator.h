/* The accumulator: rows are summed into a few cells, and a matrix over the cells is kept up to date.
 *
 * With Z averaging each cell's rows, Z'HZ is the Gram matrix G of the cells' means, less each mean's
 * sampling error on the diagonal. G is stored as the squared distances G[a][a] + G[b][b] - 2 G[a][b],
 * which do not depend on the origin. An arrival or a merge changes one row and one column. */
#ifndef OB_ACCUMULATOR_H
#define OB_ACCUMULATOR_H

#include <float.h>
#include <math.h>

#include "../simd/search.h"
#include "model.h"

#define OB_LEAST_WEIGHT 1e-30
#define OB_GROWN_ROWS 8 /* with fewer, a cell's mean is too noisy to say that a row is far from it */
#define OB_NOVEL 1.5 /* usual scatters from every cell, beyond which a run may be a new regime's first */
/* Usual scatters from every cell, at which a row counts half: one, or so many where a regime cannot
 * bring a cell close by a long visit. Windows are few, and shuffled rows come alone. */
#define OB_WIDE_KNEE 3
#define OB_ELONGATION_ROWS 64 /* in its mean */
#define OB_STRAYING 9         /* times the usual square, which is the most that one row can show */

static inline int is_grown(const ob_cell *cell) { return cell->concentration < 1.0f / OB_GROWN_ROWS; }

static inline void set_weight(ob_model *m, size_t a, double weight)
{
    m->cells[a].weight = weight > OB_LEAST_WEIGHT ? weight : OB_LEAST_WEIGHT;
    if (a < m->most_cells) m->lightness[a] = (float)(1 / m->cells[a].weight);
}

static inline void scale_weight(ob_model *m, size_t a, double factor)
{
    set_weight(m, a, m->cells[a].weight * factor);
    m->cells[a].fresh *= factor;
    m->cells[a].cheapest *= (float)lesser(factor, 1);
    if (a < m->most_cells) m->least_cheapest = 0;
}

/* Ward's rule: `merge_costs` gets the scatter that joining each cell would add. */
static inline size_t cheapest_partner(ob_model *m, const float *restrict distances, float lightness, size_t self)
{
    size_t n = n_cells_of(m), padded = OB_EIGHTS(n);
    float *restrict costs = m->merge_costs;
    const float *restrict others = m->lightness;
    for (size_t b = 0; b < padded; b++) costs[b] = distances[b] / (others[b] + lightness);
    for (size_t b = n; b < padded; b++) costs[b] = INFINITY;
    if (self < n) costs[self] = INFINITY;
    size_t best = least(costs, padded);
    if (costs[best] < FLT_MAX) return best;
    best = self == 0 && n > 1; /* any other will do */
    costs[best] = FLT_MAX;
    return best;
}

static inline size_t find_cheapest(ob_model *m, size_t a)
{
    size_t b = cheapest_partner(m, distances_of(m, a), m->lightness[a], a);
    m->cells[a].cheapest = m->merge_costs[b];
    if (m->merge_costs[b] < m->least_cheapest) m->least_cheapest = m->merge_costs[b];
    return b;
}

/* Cell a takes in `rows`, whose mean lies at this squared distance. No variance means none. */
static inline void add_rows(ob_model *m, size_t a, const ob_cell *rows, const float *restrict mean,
                            const float *restrict variance, float distance)
{
    ob_cell *cell = m->cells + a;
    double total = cell->weight + rows->weight;
    float t = (float)(rows->weight / total), s = (float)(cell->weight / total), st = s * t;
    float *restrict own_mean = mean_of(m, a), *restrict own_variance = variance_of(m, a);
    for (size_t j = 0, n = m->stride; j < n; j++) {
        float gap = mean[j] - own_mean[j];
        own_variance[j] = s * own_variance[j] + st * (gap * gap);
        own_mean[j] = t < s ? own_mean[j] + t * gap : mean[j] - s * gap; /* from the heavier, to round least */
    }
    for (size_t j = 0, n = variance ? m->stride : 0; j < n; j++) own_variance[j] += t * variance[j];
    cell->scatter = s * cell->scatter + t * rows->scatter + st * distance;
    cell->noise = s * cell->noise + t * rows->noise;
    cell->concentration = s * s * cell->concentration + t * t * rows->concentration;
    cell->fresh += rows->fresh;
    cell->mass += rows->mass;
    set_weight(m, a, total);
}

static inline void mirror_distances(ob_model *m, size_t a)
{
    float *row = distances_of(m, a), *column = m->distances + a;
    row[a] = 0;
    for (size_t b = 0, n = n_cells_of(m), step = m->most_cells; b < n; b++) column[b * step] = row[b];
}

/* The low-rank step: cell a takes in cell b, which lies at these distances from the cells. */
static inline void join_cell(ob_model *m, size_t a, size_t b, const float *restrict distances)
{
    const ob_cell *rows = m->cells + b;
    double total = m->cells[a].weight + rows->weight;
    float s = (float)(m->cells[a].weight / total), t = (float)(rows->weight / total);
    float between = s * t * distances[a], *restrict row = distances_of(m, a);
    add_rows(m, a, rows, mean_of(m, b), rows->scatter > 0 ? variance_of(m, b) : NULL, distances[a]);
    for (size_t c = 0, n = n_cells_of(m); c < n; c++) {
        float distance = s * row[c] + t * distances[c] - between;
        row[c] = distance > 0 ? distance : 0;
    }
    mirror_distances(m, a);
}

/* Whether two cells can merge for less than `limit`. Costs seldom fall, so a cell's last known
 * cost stands until it is the lowest, and only then is checked. */
static inline int find_pair(ob_model *m, float limit, size_t *a, size_t *b)
{
    while (m->least_cheapest < limit) {
        *a = 0;
        for (size_t c = 1, n = n_cells_of(m); c < n; c++) *a = m->cells[c].cheapest < m->cells[*a].cheapest ? c : *a;
        float lowest = m->least_cheapest = m->cells[*a].cheapest;
        if (!(lowest < limit)) break;
        *b = find_cheapest(m, *a);
        if (m->cells[*a].cheapest <= lowest) return 1;
    }
    return 0;
}

/* The open run becomes cell b. */
static inline void open_cell(ob_model *m, size_t b)
{
    size_t run = m->most_cells;
    m->cells[b] = m->cells[run];
    set_weight(m, b, m->cells[run].weight);
    memcpy(mean_of(m, b), mean_of(m, run), m->stride * sizeof(float));
    memcpy(variance_of(m, b), variance_of(m, run), m->stride * sizeof(float));
    memcpy(distances_of(m, b), m->to_cells, n_cells_of(m) * sizeof(float));
    mirror_distances(m, b);
    find_cheapest(m, b);
}

/* The cell that the open run, at `to_cells` from them, joins most cheaply. `merge_costs` gets each one's.
 * A row that stands for skipped ones is placed as one, or it would crowd out young cells. */
static inline size_t partner_of_run(ob_model *m)
{
    const ob_cell *run = m->cells + m->most_cells;
    double stands_for = greater(run->mass * run->concentration / m->clock->row_weight, 1);
    return cheapest_partner(m, m->to_cells, (float)(stands_for / run->weight), m->most_cells);
}

/* Merges two cells, and returns the one that is then free. The heavier names the cluster. */
static inline size_t merge_pair(ob_model *m, size_t a, size_t b)
{
    size_t kept = m->cells[a].weight < m->cells[b].weight ? b : a, freed = a + b - kept;
    join_cell(m, kept, freed, distances_of(m, freed));
    squared_distances(mean_of(m, m->most_cells), mean_of(m, kept), 1, m->stride, m->to_cells + kept);
    return freed;
}

/* The open run joins its partner. If two other cells merge for less, it takes a cell of its own. So
 * it does if it lies beyond `reach` of a grown cell: alone it costs little anywhere, but it may be the
 * first of a new regime. The paper's model has one cell for each cluster. */
static void place_run(ob_model *m, double reach)
{
    size_t run = m->most_cells, n = n_cells_of(m), a, b;
    if (m->is_symmetric) {
        join_cell(m, (size_t)m->cells[run].cluster, run, m->to_cells);
        return;
    }
    size_t partner = n ? partner_of_run(m) : 0;
    int is_novel = !n || (OB_RULE(novel_rows) && m->to_cells[partner] > reach && is_grown(m->cells + partner));
    float cost = is_novel ? FLT_MAX : m->merge_costs[partner];
    if (n < m->most_cells && cost > 0)
        open_cell(m, (size_t)m->clock->n_cells++);
    else if (n == m->most_cells && find_pair(m, cost, &a, &b))
        open_cell(m, merge_pair(m, a, b));
    else
        join_cell(m, partner, run, m->to_cells);
}

static inline void measure_run(ob_model *m)
{
    squared_distances(mean_of(m, m->most_cells), m->means, n_cells_of(m), m->stride, m->to_cells);
}

/* A clear row meets only its own cluster's cells. It is taken to leave the nearest at right angles to
 * all the others, which the next regrouping measures anew. Returns whether its cluster has any cell. */
static inline int estimate_run(ob_model *m)
{
    size_t n = n_cells_of(m), run = m->most_cells, nearest = n;
    for (size_t a = 0; a < n; a++) {
        if (m->cells[a].cluster != m->cells[run].cluster) continue;
        squared_distances(mean_of(m, run), mean_of(m, a), 1, m->stride, m->to_cells + a);
        nearest = nearest == n || m->to_cells[a] < m->to_cells[nearest] ? a : nearest;
    }
    for (size_t b = 0; b < n && nearest < n; b++)
        if (m->cells[b].cluster != m->cells[run].cluster) m->to_cells[b] = distances_of(m, nearest)[b] + m->to_cells[nearest];
    return nearest < n;
}

/* Features that move together draw a cell out towards the next, which their variances do not show. */
static void note_elongation(ob_model *m)
{
    size_t n = n_cells_of(m), own = least_of(m->to_cells, n), next = own == 0;
    const float *gaps = distances_of(m, own), *variance = variance_of(m, own);
    if (!is_grown(m->cells + own)) return;
    for (size_t b = 0; b < n; b++) next = b != own && gaps[b] < gaps[next] ? b : next;
    float *squares = m->squared_gaps;
    for (size_t j = 0; j < m->stride; j++) squares[j] = (mean_of(m, own)[j] - mean_of(m, next)[j]) * (mean_of(m, own)[j] - mean_of(m, next)[j]);
    double along = ((double)m->to_cells[own] + gaps[next] - m->to_cells[next]) / 2;
    double ratio = along * along / (ob_dot16(variance, squares, m->stride) + 1e-300), usual = m->clock->elongation;
    m->clock->elongation += (lesser(ratio, OB_STRAYING * greater(usual, 1)) - usual) / OB_ELONGATION_ROWS;
}

/* The open run arrives. Far from every cell it counts less, as under Student's t, so that neither
 * a glitch nor a wide, ragged regime takes the clusters. A tight group soon has a cell close by. */
static void land_run(ob_model *m, int is_alone, int is_clear)
{
    size_t n = n_cells_of(m);
    if (!m->clock->run_rows) return;
    m->clock->run_rows = 0;
    if (!is_clear || !estimate_run(m)) measure_run(m);
    for (size_t b = n; b < OB_EIGHTS(n); b++) m->to_cells[b] = FLT_MAX;
    if (is_counted(m) && n > 1 && !is_clear && !m->clock->overlap) note_elongation(m);
    double scatter = usual_scatter(m), knee = m->clock->overlap || is_alone ? OB_WIDE_KNEE * scatter : scatter;
    if (n && scatter > 0 && !m->is_symmetric && OB_RULE(student_weights)) {
        scale_weight(m, m->most_cells, knee / (knee + m->to_cells[least_of(m->to_cells, n)]));
    }
    place_run(m, scatter > 0 ? OB_NOVEL * scatter : INFINITY);
}

static inline void close_run(ob_model *m) { land_run(m, 0, 0); }

/* One more row for the open run, or the first of a new one. */
static inline void extend_run(ob_model *m, const float *row, const ob_cell *one)
{
    size_t run = m->most_cells;
    if (m->clock->run_rows++) {
        float distance;
        squared_distances(row, mean_of(m, run), 1, m->stride, &distance);
        add_rows(m, run, one, row, NULL, distance);
        return;
    }
    m->cells[run] = *one;
    memcpy(mean_of(m, run), row, m->stride * sizeof *row);
    memset(variance_of(m, run), 0, m->stride * sizeof *row);
}

/* Cells from elsewhere arrive with the weights that they have. */
static void deposit(ob_model *m, const ob_cell *cells, const float *means, const float *variances, size_t count)
{
    size_t run = m->most_cells;
    close_run(m);
    for (size_t i = 0; i < count; i++) {
        m->cells[run] = cells[i];
        set_weight(m, run, cells[i].weight);
        memcpy(mean_of(m, run), means + i * m->features, m->features * sizeof *means);
        memcpy(variance_of(m, run), variances + i * m->features, m->features * sizeof *variances);
        measure_run(m);
        place_run(m, INFINITY);
    }
}

/* All that follows from the cells' means and variances, after those were rescaled. */
static void measure_cells(ob_model *m)
{
    size_t n = n_cells_of(m);
    for (size_t a = 0; a < n; a++) {
        const float *variance = variance_of(m, a);
        float lanes[16] = {0}, *row = distances_of(m, a);
        for (size_t j = 0; j < m->stride; j += 16)
            for (size_t i = 0; i < 16; i++) lanes[i] += variance[j + i];
        m->cells[a].scatter = 0;
        for (size_t i = 0; i < 16; i++) m->cells[a].scatter += lanes[i];
        set_weight(m, a, m->cells[a].weight);
        squared_distances(mean_of(m, a), m->means, a + 1, m->stride, row);
        for (size_t b = 0; b < a; b++) distances_of(m, b)[a] = row[b];
    }
    for (size_t a = 0; a < n; a++) find_cheapest(m, a);
}

#endif
