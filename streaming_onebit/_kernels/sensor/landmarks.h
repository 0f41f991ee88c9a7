/* A sensor's own rough map of its stream: a few means of sampled rows, merged by Ward's rule.
 * Anchors are chosen among them, and they stand in for readings that are often missing. */
#ifndef OB_LANDMARKS_H
#define OB_LANDMARKS_H

#include "state.h"

#define OB_LANDMARK_ROWS 4000.0 /* over which they fade */
#define OB_STALE_SHARE 0.1      /* the say of a feature's last reading in choosing a landmark */

static inline double *landmark_of(const ob_moments *s, size_t a) { return s->landmarks + 3 * a * s->features; }

/* Each landmark is three rows: a feature's weight, mean and variance. The metric is the spreads'. */
static inline double metric_of(const ob_moments *s, size_t j) { return s->inverse_spread[j] < OB_ASLEEP ? s->inverse_spread[j] : 0; }

static inline double gap_between(const ob_moments *s, const double *restrict x, const double *restrict y, const double *restrict metric)
{
    double lanes[16] = {0};
    size_t j = 0;
    for (; j + 16 <= s->features; j += 16)
        for (size_t i = 0; i < 16; i++) {
            double gap = (x[j + i] - y[j + i]) * metric[j + i];
            lanes[i] += gap * gap;
        }
    for (size_t i = 0; j && i < 4; i++) lanes[i] = (lanes[i] + lanes[i + 4]) + (lanes[i + 8] + lanes[i + 12]);
    for (; j + 4 <= s->features; j += 4)
        for (size_t i = 0; i < 4; i++) {
            double gap = (x[j + i] - y[j + i]) * metric[j + i];
            lanes[i] += gap * gap;
        }
    for (; j < s->features; j++) lanes[0] += ((x[j] - y[j]) * metric[j]) * ((x[j] - y[j]) * metric[j]);
    return fmin((lanes[0] + lanes[1]) + (lanes[2] + lanes[3]), 1e300);
}

static inline void merge_landmarks(size_t p, double *restrict into, const double *restrict from)
{
    for (size_t j = 0; j < p; j++) {
        double total = into[j] + from[j], t = from[j] / (total + 1e-300), gap = from[p + j] - into[p + j];
        into[2 * p + j] = (1 - t) * (into[2 * p + j] + t * gap * gap) + t * from[2 * p + j];
        into[j] = total, into[p + j] += t * gap;
    }
}

/* Of the `n` landmarks at `all`, with these weights, the two that merge most cheaply. */
static double cheapest_landmarks(const ob_moments *s, const double *all, const double *weights, size_t n,
                                 const double *metric, size_t *first, size_t *second)
{
    double lowest = DBL_MAX;
    size_t p = s->features;
    *first = 0, *second = 1;
    for (size_t a = 0; a < n; a++)
        for (size_t b = a + 1; b < n; b++) {
            double cost = gap_between(s, all + (3 * a + 1) * p, all + (3 * b + 1) * p, metric) / (1 / weights[a] + 1 / weights[b]);
            if (cost < lowest) {
                lowest = cost;
                *first = a;
                *second = b;
            }
        }
    return lowest;
}

/* The landmark that costs least to join, by the readings that are there and, a little, by the last of
 * those that are not. `filled` gets the row with those in, and `metric` the weights that were used. */
static size_t nearest_landmark(const ob_moments *s, const double *row, double weight, double *filled, double *metric, double *cost)
{
    size_t p = s->features, best = 0;
    for (size_t j = 0; j < p; j++) {
        filled[j] = row[j] == row[j] ? row[j] : s->last[j];
        metric[j] = metric_of(s, j) * (row[j] == row[j] ? 1 : sqrt(OB_STALE_SHARE));
    }
    *cost = DBL_MAX;
    for (size_t a = 0; a < (size_t)s->span->n_landmarks; a++) {
        double own = gap_between(s, filled, landmark_of(s, a) + p, metric) / (1 / weight + 1 / s->landmark_weights[a]);
        if (own < *cost) {
            *cost = own;
            best = a;
        }
    }
    return best;
}

/* The row joins the nearest landmark, or becomes one if two others merge for less. Returns which.
 * `scratch` holds four rows. */
static size_t map_row(const ob_moments *s, const double *row, double weight, double *scratch)
{
    ob_span *span = s->span;
    size_t p = s->features, n = (size_t)span->n_landmarks, a = 0, b = n;
    double *one = scratch, *metric = one + 3 * p, *weights = s->landmark_weights, *samples = weights + OB_LANDMARKS, cost;
    size_t nearest = nearest_landmark(s, row, weight, one + p, metric, &cost);
    for (size_t j = 0; j < p; j++) {
        one[j] = row[j] == row[j] ? weight : 0;
        one[2 * p + j] = 0;
        metric[j] = metric_of(s, j);
    }
    span->n_mapped++;
    span->unfaded += weight;
    /* The last cheapest merge stands in for the present one until a row costs more. */
    if (n == OB_LANDMARKS && !(cost <= span->cheapest)) span->cheapest = cheapest_landmarks(s, s->landmarks, weights, n, metric, &a, &b);
    if (n == OB_LANDMARKS ? cost <= span->cheapest : n && cost == 0) {
        merge_landmarks(p, landmark_of(s, nearest), one);
        weights[nearest] += weight;
        samples[nearest]++;
        return nearest;
    }
    if (n == OB_LANDMARKS) {
        merge_landmarks(p, landmark_of(s, a), landmark_of(s, b));
        weights[a] += weights[b];
        samples[a] += samples[b];
    } else {
        span->n_landmarks++;
    }
    memcpy(landmark_of(s, b), one, 3 * p * sizeof *one);
    weights[b] = weight;
    samples[b] = 1;
    span->cheapest = fmin(span->cheapest, cost);
    return b;
}

static void fade_landmarks(const ob_moments *s)
{
    double factor = OB_LANDMARK_ROWS / (OB_LANDMARK_ROWS + s->span->unfaded);
    for (size_t a = 0; a < (size_t)s->span->n_landmarks; a++) {
        double own = s->landmark_weights[a] > 1e-9 ? factor : 1;
        s->landmark_weights[a] *= own;
        for (size_t j = 0; j < s->features; j++) landmark_of(s, a)[j] *= own;
    }
    s->span->unfaded = s->span->cheapest = 0;
}

/* A reading that is mostly filled in moves in steps, from one landmark's mean to another's. They may
 * be twice its own deviation. 0 for any other feature. */
static inline double filling_step(const ob_moments *s, size_t j)
{
    double rows = 0, readings = 1e-300, squares = 0;
    for (size_t a = 0; a < (size_t)s->span->n_landmarks; a++) {
        const double *feature = landmark_of(s, a) + j;
        rows += s->landmark_weights[a];
        readings += *feature;
        squares += *feature * feature[2 * s->features];
    }
    return readings < rows / 2 ? fmin(2 * sqrt(squares / readings), OB_LARGEST) : 0;
}

#endif
