/* The coordinates in which codes from all calibrations meet. */
#ifndef OB_SPACE_H
#define OB_SPACE_H

#include "decode.h"
#include "regroup.h"

/* With standardizing, a feature is measured mostly against its variance within the clusters, so one
 * that parts them counts more. This much of its whole variance keeps it from counting for all. */
#define OB_WHOLE_SHARE 0.15
/* That measure favours the split that is there. Where a better one can come only by a swap, among
 * single rows and a fixed number of clusters, it is half trusted after so many rows. */
#define OB_ROWS_FOR_A_SPLIT 3000
#define OB_ROWS_FOR_CLUSTERS 64 /* before which they say nothing of a feature */

/* Each feature's variance among the cells' means, and within the clusters. */
static void split_variance(const ob_model *m)
{
    double *restrict among = m->among_cells, *restrict within = m->within_clusters, *restrict mean = m->grand_mean;
    size_t n = (size_t)m->clock->n_cells, p = m->features;
    double total = 0;
    for (size_t j = 0; j < p; j++) among[j] = within[j] = mean[j] = 0;
    for (size_t a = 0; a < n; a++) {
        const float *own = mean_of(m, a), *variance = variance_of(m, a), *centre = centre_of(m, (size_t)m->cells[a].cluster);
        total += m->cells[a].weight;
        double t = m->cells[a].weight / total;
        for (size_t j = 0; j < p; j++) {
            double gap = own[j] - mean[j], off = own[j] - centre[j];
            mean[j] += t * gap;
            among[j] = (1 - t) * (among[j] + t * gap * gap);
            within[j] += t * (variance[j] + off * off - within[j]);
        }
    }
}

/* The sensor's own scales, unless the cells lie farther apart: where each sensor sits in one
 * regime, only they show how far apart the regimes are. Without standardizing, the unit is one
 * power of two, and only keeps numbers in range. */
static void choose_units(ob_model *m, const ob_view *view)
{
    double *units = m->new_units, *among = m->among_cells, *within = m->within_clusters, largest = 0;
    int is_standardized = (int)(m->clock->is_standardized |= view->deviations > 0), exponent;
    double age = (double)m->clock->n_rows / OB_ROWS_FOR_A_SPLIT;
    double doubt = !is_counted(m) && !view->overlap ? 1 / (1 + age * age) : 0;
    double whole = OB_WHOLE_SHARE + (1 - OB_WHOLE_SHARE) * doubt;
    split_variance(m);
    for (size_t j = 0; j < m->features; j++) {
        double old = m->unit[j], apart = sqrt(among[j]) * old;
        double unit = !is_standardized ? view->unit[j] : view->deviations > 0 ? view->unit[j] / view->deviations : 0;
        int is_scaled = unit > 0;
        if (!is_scaled) unit = old > 0 ? old : view->unit[j];
        if (!(unit > 0)) unit = fabs(view->centre[j] - m->origin[j]);
        unit = unit > apart ? unit < 1e152 ? unit : 1e152 : apart;
        if (is_standardized && is_scaled && old > 0 && m->clock->n_rows > OB_ROWS_FOR_CLUSTERS && OB_RULE(within_cluster_units)) {
            double share = sqrt(within[j]) * old / unit;
            unit *= sqrt(whole + (1 - whole) * (share < 1e3 ? share * share : 1e6));
        }
        units[j] = unit < 1e152 ? unit : 1e152;
        largest = units[j] > largest ? units[j] : largest;
    }
    frexp(largest, &exponent);
    for (size_t j = 0; !is_standardized && j < m->features; j++) units[j] = largest > 0 ? ldexp(0.5, exponent) : 0;
}

static inline void rescale_vectors(const ob_model *m, float *restrict vectors, size_t count,
                                   const double *restrict shifts, const double *restrict ratios, double reach)
{
    for (size_t p = m->features; count--; vectors += m->stride)
        for (size_t j = 0; j < p; j++) vectors[j] = within_reach(shifts[j] + vectors[j] * ratios[j], reach);
}

static void remeasure(ob_model *m)
{
    measure_cells(m);
    if (m->clock->n_cells) place_centres(m);
}

/* Without standardizing, no unit or origin is better than another while floats are fine enough. */
static inline int is_in_range(const ob_model *m, const ob_view *view, const float *heaviest)
{
    int holds = !m->clock->is_standardized && !(view->deviations > 0) && m->clock->n_cells;
    for (size_t j = 0; j < m->features && holds; j++)
        holds = view->unit[j] < 64 * m->unit[j] && m->unit[j] * (1.0 / 64 + fabsf(heaviest[j]) / 16) < view->unit[j];
    return holds;
}

/* Move to the units that suit this view, and put the origin, where floats are finest, at the
 * heaviest cell. A model from labels keeps those that it was taught in. */
static void rescale(ob_model *m, const ob_view *view)
{
    if (is_taught(m)) return;
    close_run(m);
    m->clock->overlap = view->overlap;
    size_t n = (size_t)m->clock->n_cells, k = (size_t)m->clock->n_clusters, heaviest = 0;
    double *ratios = m->ratios, *shifts = m->shifts, mean_square = 0;
    for (size_t a = 0; a < n; a++) heaviest = m->cells[a].weight > m->cells[heaviest].weight ? a : heaviest;
    if (is_in_range(m, view, mean_of(m, heaviest))) return;
    choose_units(m, view);
    for (size_t j = 0; j < m->features; j++) {
        double unit = m->new_units[j], origin = m->origin[j] + (m->is_symmetric ? 0 : m->unit[j] * mean_of(m, heaviest)[j]);
        if (!(fabs(origin) < 1e152)) origin = m->origin[j];
        if (fabs(origin) < 1e4 * unit && unit < 1e30) origin = (float)origin; /* lets float rows stay floats */
        m->inverse_unit[j] = ob_inverse(unit);
        shifts[j] = within_reach((m->origin[j] - origin) * m->inverse_unit[j], 1e30);
        ratios[j] = within_reach(m->unit[j] * m->inverse_unit[j], OB_FARTHEST);
        m->origin[j] = origin;
        m->unit[j] = unit;
    }
    rescale_vectors(m, m->means, n, shifts, ratios, 1e3 * OB_FARTHEST);
    rescale_vectors(m, m->recents, k, shifts, ratios, 1e3 * OB_FARTHEST);
    for (size_t j = 0; j < m->features; j++) {
        shifts[j] = 0;
        ratios[j] *= ratios[j];
        mean_square += ratios[j] / (double)m->features;
    }
    rescale_vectors(m, m->variances, n, shifts, ratios, 1e30);
    for (size_t a = 0; a < n; a++) m->cells[a].noise = within_reach(m->cells[a].noise * mean_square, 1e30);
    rescale_vectors(m, m->moves, 1, shifts, ratios, 1e30);
    remeasure(m);
}

#endif
