/* The accumulator: rows are summed into a few cells, and a matrix over the cells is kept up to date.
 *
 * With Z averaging each cell's rows, Z'HZ is the Gram matrix G of the cells' means, less each mean's
 * sampling error on the diagonal. G is stored as the squared distances G[a][a] + G[b][b] - 2 G[a][b],
 * which do not depend on the origin. An arrival or a merge changes one row and one column. */
#ifndef OB_ACCUMULATOR_H
#define OB_ACCUMULATOR_H

#include <float.h>
#include <math.h>

#include "model.h"
#include "search.h"

#define OB_LEAST_WEIGHT 1e-30
#define OB_GROWN_ROWS 8 /* with fewer, a cell's mean is too noisy to say that a row is far from it */
/* The surcharge on another cluster's cells. In many dimensions all cells lie about equally far, and
 * the label, which rests on far more rows, should choose among them. */
#define OB_FOREIGN 1.02f

static inline void set_weight(ob_model *m, size_t a, double weight)
{
    m->cells[a].weight = weight > OB_LEAST_WEIGHT ? weight : OB_LEAST_WEIGHT;
    if (a < m->most_cells) m->lightness[a] = (float)(1 / m->cells[a].weight);
}

static inline void scale_weight(ob_model *m, size_t a, double factor)
{
    set_weight(m, a, m->cells[a].weight * factor);
    m->cells[a].fresh *= factor, m->cells[a].cheapest *= (float)factor;
    if (a < m->most_cells) m->least_cheapest = 0;
}

/* The expected squared error of a cell's mean, which hollowing takes off the diagonal.
 * A cell that is nearly one row has no pairs of rows to tell it, and takes the `usual` scatter. */
static inline float sampling_error(const ob_cell *cell, float usual)
{
    float q = cell->concentration;
    return q < 0.75f ? cell->scatter * q / (1 - q) : q * usual;
}

/* Ward's rule: `costs` gets the scatter that joining each cell would add. */
static inline size_t cheapest_partner(ob_model *m, const float *restrict distances, float lightness, size_t self)
{
    size_t n = (size_t)m->clock->n_cells, padded = OB_EIGHTS(n);
    float *restrict costs = m->costs;
    const float *restrict others = m->lightness;
    for (size_t b = 0; b < padded; b++) costs[b] = distances[b] / (others[b] + lightness);
    for (size_t b = n; b < padded; b++) costs[b] = INFINITY;
    if (self < n) costs[self] = INFINITY;
    size_t best = least(costs, padded);
    if (!(costs[best] < FLT_MAX)) costs[best = self == 0 && n > 1] = FLT_MAX;
    return best;
}

static inline size_t find_cheapest(ob_model *m, size_t a)
{
    size_t b = cheapest_partner(m, distances_of(m, a), m->lightness[a], a);
    m->cells[a].cheapest = m->costs[b];
    if (m->costs[b] < m->least_cheapest) m->least_cheapest = m->costs[b];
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
    cell->fresh += rows->fresh, cell->mass += rows->mass;
    set_weight(m, a, total);
}

static inline void mirror_distances(ob_model *m, size_t a)
{
    float *row = distances_of(m, a), *column = m->distances + a;
    row[a] = 0;
    for (size_t b = 0, n = (size_t)m->clock->n_cells, step = m->most_cells; b < n; b++) column[b * step] = row[b];
}

/* The low-rank step: cell a takes in cell b, which lies at these distances from the cells. */
static inline void join_cell(ob_model *m, size_t a, size_t b, const float *restrict distances)
{
    const ob_cell *rows = m->cells + b;
    double total = m->cells[a].weight + rows->weight;
    float s = (float)(m->cells[a].weight / total), t = (float)(rows->weight / total);
    float between = s * t * distances[a], *restrict row = distances_of(m, a);
    add_rows(m, a, rows, mean_of(m, b), rows->scatter > 0 ? variance_of(m, b) : NULL, distances[a]);
    for (size_t c = 0, n = (size_t)m->clock->n_cells; c < n; c++) {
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
        float lowest = FLT_MAX;
        for (size_t c = 0, n = (size_t)m->clock->n_cells; c < n; c++)
            if (m->cells[c].cheapest < lowest) lowest = m->cells[c].cheapest, *a = c;
        if (!((m->least_cheapest = lowest) < limit)) break;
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
    memcpy(distances_of(m, b), m->to_cells, (size_t)m->clock->n_cells * sizeof(float));
    mirror_distances(m, b);
    find_cheapest(m, b);
}

/* The open run, at `to_cells` from the cells, joins the one that costs least. If two others merge
 * for less, it takes a cell of its own. So it does if it lies beyond `reach` of a grown cell: alone it
 * costs little anywhere, but it may be the first of a new regime. */
static void place_run(ob_model *m, double reach)
{
    size_t run = m->most_cells, n = (size_t)m->clock->n_cells, a = 0, b = n;
    const ob_cell *rows = m->cells + run;
    size_t partner = m->is_symmetric ? (size_t)rows->cluster : 0;
    float cost = m->is_symmetric ? 0 : FLT_MAX;
    if (n && !m->is_symmetric) {
        partner = cheapest_partner(m, m->to_cells, (float)(1 / rows->weight), run);
        if (m->cells[partner].cluster != rows->cluster) {
            for (size_t c = 0; c < n; c++) m->costs[c] *= m->cells[c].cluster == rows->cluster ? 1 : OB_FOREIGN;
            partner = least_of(m->costs, n);
        }
        int is_novel = m->to_cells[partner] > reach && m->cells[partner].concentration < 1.0f / OB_GROWN_ROWS;
        cost = is_novel ? FLT_MAX : m->costs[partner];
    }
    if (n < m->most_cells ? cost == 0 : !find_pair(m, cost, &a, &b)) {
        join_cell(m, partner, run, m->to_cells);
        return;
    }
    if (n < m->most_cells) {
        m->clock->n_cells++;
    } else {
        if (m->cells[a].weight < m->cells[b].weight) n = a, a = b, b = n; /* the heavier names the cluster */
        join_cell(m, a, b, distances_of(m, b));
        squared_distances(mean_of(m, run), mean_of(m, a), 1, m->stride, m->to_cells + a);
    }
    open_cell(m, b);
}

static inline void measure_run(ob_model *m)
{
    size_t n = (size_t)m->clock->n_cells;
    squared_distances(mean_of(m, m->most_cells), m->means, n, m->stride, m->to_cells);
    for (size_t b = n; b < OB_EIGHTS(n); b++) m->to_cells[b] = FLT_MAX;
}

/* The open run arrives. Far from every cell it counts less, as under Student's t, so that neither
 * a glitch nor a wide, ragged regime takes the clusters. A tight group soon has a cell close by. */
static void close_run(ob_model *m)
{
    size_t n = (size_t)m->clock->n_cells;
    if (!m->clock->run_rows) return;
    m->clock->run_rows = 0;
    measure_run(m);
    /* A regime of windows has few of them, and cannot wait as long to count. */
    double scatter = usual_scatter(m), knee = m->clock->overlap ? 3 * scatter : scatter;
    if (n && scatter > 0 && !m->is_symmetric) {
        double share = knee / (knee + m->to_cells[least_of(m->to_cells, n)]);
        /* If clusters are counted there are ids to spare, and a rare row must last until its like comes. */
        if (m->fewest_clusters < m->most_clusters && !m->clock->overlap) share = fmax(share, fmin(8 * share, 0.25));
        scale_weight(m, m->most_cells, share);
    }
    place_run(m, scatter > 0 ? 1.5 * scatter : INFINITY);
}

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

/* All that follows from the cells' means and variances, after those were rescaled. */
static void measure_cells(ob_model *m)
{
    size_t n = (size_t)m->clock->n_cells;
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
