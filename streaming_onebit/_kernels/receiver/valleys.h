/* Whether there is a valley between two groups of cells.
 *
 * The cells are projected on the line through both centres, each as a normal bump of its own variance,
 * and blurred by what the readings cannot tell apart. The valley is the lowest density on the way. */
#ifndef OB_VALLEYS_H
#define OB_VALLEYS_H

#include "partition.h"

#define OB_PROBES 16         /* places on the line, from half a gap before one centre to as far beyond the other */
#define OB_LEAST_BLUR 0.023  /* a variance, in squared gaps: ripples between cells are no valleys */
#define OB_STEP_BLUR 0.3     /* of a reading's squared step: its last digit makes no regimes */
#define OB_CODE_BLUR 1.3     /* no cell is narrower than so many times its codes' noise: nor do our bits */
#define OB_CORRELATED 0.15   /* how far cells are taken to be drawn out along the line as their groups are */
/* So much of the cells' measured elongation counts, up to a limit. All of it would also join groups of
 * images, between which the density hardly dips. */
#define OB_ELONGATED 0.6
#define OB_MOST_ELONGATION 3.5
#define OB_SLICED 0.5        /* over the features: in few, cells are slices, whose flat tops no bump has */
/* A stream that creeps leaves valleys wherever it happened to hurry. It is blurred by this part of the
 * groups' spread, unless its moves from row to row reach the next part of that, as noise does. */
#define OB_CREEP_BLUR 0.65
#define OB_BRISK 0.7
#define OB_LEAST_SPREAD 0.03 /* in squared gaps: even tight groups are compared with some spread */

/* What is known of a group's rows as a whole. */
typedef struct {
    double rows;    /* as many of equal weight would give as good a mean */
    double mass;
    double scatter; /* of its rows, about its centre */
    double noise;
} ob_bulk;

static inline ob_bulk bulk_of(const ob_partition *p, size_t g)
{
    ob_bulk bulk = {0, 0, greater(cost_of(p, g), 0) / p->weights[g], 0};
    double concentration = 1e-300;
    for (size_t a = 0; a < p->n; a++) {
        if (!is_in(p, a, g)) continue;
        const ob_cell *cell = p->model->cells + a;
        double share = p->w[a] / p->weights[g];
        concentration += share * share * cell->concentration;
        bulk.scatter += share * cell->scatter;
        bulk.noise += share * cell->noise;
        bulk.mass += cell->mass;
    }
    bulk.rows = greater(1 / concentration, bulk.mass);
    return bulk;
}

/* Like exp(-x), in operations that every machine rounds alike. */
static inline double decay(double x)
{
    double root = greater(1 - x / 16, 0);
    root *= root;
    root *= root;
    root *= root;
    return root * root;
}

static inline void centre_of_group(const ob_partition *p, size_t g, float *restrict centre)
{
    memset(centre, 0, p->model->stride * sizeof *centre);
    for (size_t a = 0; a < p->n; a++) {
        if (!is_in(p, a, g)) continue;
        const float *restrict mean = mean_of(p->model, a), share = (float)(p->w[a] / p->weights[g]);
        for (size_t j = 0, n = p->model->stride; j < n; j++) centre[j] += share * mean[j];
    }
}

/* The line from one group's centre, at 0, to another's, at 1. */
typedef struct {
    size_t ends[2];
    double gap;     /* its squared length, hollowed */
    float *squares; /* a row's variance along it is the dot product of these with its features' */
} ob_line;

/* What hollowing takes off the gap is noise in the line's direction, which widens every bump. */
static ob_line line_between(const ob_partition *p, size_t g, size_t h, double gap)
{
    size_t n = p->model->stride;
    float *restrict squares = p->model->line_squares, *restrict near = p->model->line_ends, *restrict far = near + n, length;
    centre_of_group(p, g, near);
    centre_of_group(p, h, far);
    squared_distances(near, far, 1, n, &length);
    double real = lesser(gap / length, 1);
    float inverse = (float)(1 / (length * sqrt(real * sqrt(real)) + 1e-30));
    for (size_t j = 0; j < n; j++) {
        float part = (far[j] - near[j]) * inverse;
        squares[j] = part * part;
    }
    return (ob_line){{g, h}, gap, squares};
}

static inline double place_on(const ob_partition *p, ob_line line, size_t a)
{
    return 0.5 + (distance_to(p, a, line.ends[0]) - distance_to(p, a, line.ends[1])) / (2 * line.gap);
}

/* The two groups' mean variance along a line: within cells, between them, and between them if they
 * lay alike in all directions. */
typedef struct {
    double within, between, if_round;
} ob_spread;

/* Also sets `variances` for their cells. */
static ob_spread spread_along(const ob_partition *p, ob_line line, double *variances)
{
    const ob_model *m = p->model;
    ob_spread spread = {0, 0, 0};
    for (int end = 0; end < 2; end++) {
        size_t g = line.ends[end];
        spread.if_round += greater(cost_of(p, g), 0) / (2 * p->weights[g] * line.gap * (double)m->features);
        for (size_t a = 0; a < p->n; a++) {
            if (!is_in(p, a, g)) continue;
            double offset = place_on(p, line, a) - end, share = p->w[a] / (2 * p->weights[g]);
            variances[a] = ob_dot16(variance_of(m, a), line.squares, m->stride);
            spread.within += share * variances[a];
            spread.between += share * offset * offset;
        }
    }
    return spread;
}

static double blur_along(const ob_model *m, ob_line line, ob_spread spread)
{
    double blur = OB_LEAST_BLUR + OB_STEP_BLUR * ob_dot16(m->step_squares, line.squares, m->stride);
    double both = 2 * (spread.within + spread.between), move = 0;
    if (m->clock->overlap || !OB_RULE(creep)) return blur;
    for (size_t j = 0; j < m->features; j++) move += m->moves[j];
    return blur + OB_CREEP_BLUR * both * greater(1 - greater(move, 0) / (OB_BRISK * line.gap * (both + OB_LEAST_SPREAD)), 0);
}

static void find_density(const ob_partition *p, ob_line line, double *density)
{
    const ob_model *m = p->model;
    double *variances = m->line_variances;
    ob_spread spread = spread_along(p, line, variances);
    double drawn_out = (spread.within + spread.between) / (spread.within + spread.if_round + 1e-300);
    double widening = 1 + OB_SLICED / (double)m->features + OB_CORRELATED * greater(drawn_out - 1, 0), blur = blur_along(m, line, spread);
    double elongation = OB_RULE(elongation) ? lesser(greater(OB_ELONGATED * m->clock->elongation, 1), OB_MOST_ELONGATION) : 1;
    for (size_t a = 0; a < p->n; a++) {
        if (!is_in(p, a, line.ends[0]) && !is_in(p, a, line.ends[1])) continue;
        const ob_cell *cell = m->cells + a;
        double coding = OB_CODE_BLUR * cell->noise / (line.gap * (double)m->features);
        double variance = greater((variances[a] + cell->concentration * spread.within) * elongation, coding) * widening + blur;
        double height = greater(cell->mass, cell->weight) / sqrt(variance), place = place_on(p, line, a), sharpness = 1 / (2 * variance);
        for (int i = 0; i < OB_PROBES; i++) {
            double offset = place + 0.5 - 2.0 * i / (OB_PROBES - 1);
            density[i] += height * decay(offset * offset * sharpness);
        }
    }
}

/* The lowest density between g and h, over the lower of the peaks on its two sides. 1 means no valley. */
static double valley_between(const ob_partition *p, size_t g, size_t h, double gap)
{
    double density[OB_PROBES] = {0}, left[OB_PROBES], right = 0, lowest = 1;
    if (!(gap > 0)) return 1;
    find_density(p, line_between(p, g, h, gap), density);
    for (int i = 0; i < OB_PROBES; i++) left[i] = greater(density[i], i ? left[i - 1] : 0);
    for (int i = OB_PROBES - 1; i >= OB_PROBES / 4; i--) {
        right = greater(right, density[i]);
        if (i < OB_PROBES - OB_PROBES / 4) lowest = lesser(lowest, (density[i] + 1e-300) / (lesser(left[i], right) + 1e-300));
    }
    return lowest;
}

#endif
