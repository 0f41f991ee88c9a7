/* Steady labels: where a source's regimes last, its label changes only on enough evidence. */
#ifndef OB_STEADY_H
#define OB_STEADY_H

#include "accumulator.h"
#include "jumps.h"

#define OB_LATELY 8            /* rows */
#define OB_USUALLY 512         /* rows */
#define OB_DOUBT 30            /* errors, which outweigh a fluke among the first rows */
#define OB_SOME_SKILL 0.05f    /* from which on regimes are taken to last, */
#define OB_FULL_SKILL 0.45f    /* and are sure to */
#define OB_IDLE_FADING 0.25f   /* of an error; so a right guess fades the past a little too */
#define OB_PENALTY 7.0f        /* the log likelihood that a change must gain, where regimes are sure to last */
#define OB_TAUGHT_PENALTY 4.0f /* the same from labels: with more, a lesson takes a window that is too short */
#define OB_WINDOW_PENALTY 1.5f /* ordinary rows' worth; windows overlap, and their likelihoods mean little */
#define OB_THINNESS_ROWS 128   /* samples in its mean */
#define OB_ROWS_FOR_ORDER 128  /* before which a first visit, cut in pieces, looks shuffled */
#define OB_SURE_LAG 1e6f       /* beyond any penalty */
#define OB_NO_DENORMAL 1e-12f  /* shares that faded that far would be slow */

/* From 0 to 1: how much better the last few rows foretell a row's cluster than the long past does.
 * On shuffled rows they foretell it worse. */
static inline float persistence(const ob_model *m, const ob_track *track)
{
    if (m->clock->overlap) return 1; /* whoever asks for windows expects regimes to last */
    float gain = track->usually_error - track->lately_error, whole = track->usually_error + OB_DOUBT;
    if (m->clock->n_clusters < 2 || gain <= OB_SOME_SKILL * whole) return 0;
    return (float)lesser((gain / whole - OB_SOME_SKILL) / (OB_FULL_SKILL - OB_SOME_SKILL), 1);
}

static inline int is_shuffled(const ob_model *m, const ob_track *track)
{
    return m->clock->n_rows > OB_ROWS_FOR_ORDER && track->lately_error > track->usually_error;
}

/* Moves the shares towards the nearest cluster, and returns the Brier score that they had. */
static inline float foretell(float *restrict shares, float *restrict errors, int32_t k, int32_t nearest, float rate)
{
    for (int32_t c = 0; c < OB_STRIDE(k); c++) {
        errors[c] = (c == nearest ? 1 : OB_NO_DENORMAL) - shares[c];
        shares[c] += rate * errors[c];
    }
    return ob_dot16(errors, errors, (size_t)OB_STRIDE(k));
}

/* The errors fade as new ones come, and only slowly otherwise, so what was learned outlasts a long regime. */
static inline void note_nearest(const ob_model *m, ob_source source, size_t nearest)
{
    ob_track *track = source.track;
    /* When clusters come or go the long past is out of date, and shuffled rows would seem to last. */
    if (track->revised_row != m->clock->revised_row && track->n_rows > 4 * OB_LATELY) track->n_rows = 4 * OB_LATELY;
    track->revised_row = m->clock->revised_row;
    int32_t k = (int32_t)m->clock->n_clusters;
    float first = ++track->n_rows < OB_USUALLY ? 1 / (float)track->n_rows : 1.0f / OB_USUALLY;
    float lately = foretell(source.lately, m->forecast_errors, k, (int32_t)nearest, (float)greater(first, 1.0 / OB_LATELY));
    float usually = foretell(source.usually, m->forecast_errors, k, (int32_t)nearest, first);
    float kept = 1 - (usually + OB_IDLE_FADING) / OB_USUALLY;
    track->lately_error = kept * track->lately_error + (lately + OB_NO_DENORMAL);
    track->usually_error = kept * track->usually_error + (usually + OB_NO_DENORMAL);
}

/* The log likelihood that a unit of squared distance is worth, for a row of this cluster. */
static inline float precision_in(const ob_model *m, size_t cluster)
{
    if (is_taught(m)) return 0.5f;
    if (m->clock->overlap) return OB_PENALTY / (OB_WINDOW_PENALTY * (float)usual_scatter(m) + 1e-30f);
    return 1 / (2 * (float)m->clock->thinness * m->clusters[cluster].scatter + 1e-30f);
}

/* One clear row outweighs the penalty by itself. A source whose cluster has gone starts anew. */
static inline size_t steady_label(const ob_model *m, ob_source source, size_t nearest, float lasting)
{
    size_t k = n_clusters_of(m), own = (size_t)source.track->cluster, label = nearest;
    if (lasting > 0 && own < k && m->clusters[own].id == source.track->id && OB_RULE(steady_labels)) {
        float precision = precision_in(m, own);
        for (size_t c = 0; c < k; c++) m->label_costs[c] = (float)lesser((m->to_clusters[c] - m->to_clusters[nearest]) * precision, OB_SURE_LAG);
        label = extend_paths(source.lags, m->label_costs, k, (is_taught(m) ? OB_TAUGHT_PENALTY : OB_PENALTY) * lasting);
    } else {
        for (size_t c = 0; c < OB_EIGHTS(k); c++) source.lags[c] = OB_SURE_LAG;
        source.lags[nearest] = 0;
    }
    source.track->cluster = (int64_t)label;
    source.track->id = m->clusters[label].id;
    return label;
}

/* Learn how far rows stray towards the next cluster, of two or more. */
static inline void note_thinness(ob_model *m, size_t own, int64_t n_samples)
{
    float *distances = m->to_clusters, here = distances[own], gap;
    distances[own] = INFINITY;
    size_t next = least_of(distances, n_clusters_of(m));
    distances[own] = here;
    squared_distances(centre_of(m, own), centre_of(m, next), 1, m->stride, &gap);
    double along = ((double)here + gap - distances[next]) / 2, thinness = m->clock->thinness;
    double share = lesser(along * along / ((double)gap * m->clusters[own].scatter + 1e-300), OB_STRAYING * thinness + 1e-4);
    m->clock->thinness = lesser(thinness + (share - thinness) / lesser((double)n_samples, OB_THINNESS_ROWS), 1);
}

#endif
