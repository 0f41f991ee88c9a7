/* Steady labels: where a source's regimes last, its label changes only on enough evidence. */
#ifndef OB_STEADY_H
#define OB_STEADY_H

#include <math.h>

#include "model.h"
#include "search.h"

#define OB_LATELY 8     /* rows */
#define OB_USUALLY 512  /* rows */
#define OB_PENALTY 5.0f /* the log likelihood that a change must gain, where regimes are sure to last */

/* From 0 to 1: how much better the last few rows foretell a row's cluster than the long past does.
 * On shuffled rows they foretell it worse. The doubt of 30 outweighs a fluke among the first rows. */
static inline float persistence(const ob_model *m, const ob_track *track)
{
    if (m->clock->overlap) return 1; /* whoever asks for windows expects regimes to last */
    float skill = (track->usually_error - track->lately_error) / (track->usually_error + 30);
    float share = (skill - 0.05f) / 0.4f;
    return m->clock->n_clusters < 2 || share < 0 ? 0 : share < 1 ? share : 1;
}

/* The errors are Brier scores. They fade as new ones come, and only slowly otherwise, so what was
 * learned outlasts a long regime. */
static inline void note_nearest(const ob_model *m, ob_track *track, ob_visits *visits, size_t nearest)
{
    /* When clusters come or go the long past is out of date, and shuffled rows would seem to last. */
    if (track->revised_row != m->clock->revised_row && track->n_rows > 4 * OB_LATELY) track->n_rows = 4 * OB_LATELY;
    track->revised_row = m->clock->revised_row;
    int64_t rows = ++track->n_rows;
    float fast = 1 / (float)(rows < OB_LATELY ? rows : OB_LATELY), lately_error = 0;
    float slow = 1 / (float)(rows < OB_USUALLY ? rows : OB_USUALLY), usually_error = 0;
    for (size_t c = 0, k = (size_t)m->clock->n_clusters; c < k; c++) {
        float is_here = c == nearest ? 1 : 1e-12f; /* shares that reached the denormals would be slow */
        float lately = is_here - visits[c].lately, usually = is_here - visits[c].usually;
        lately_error += lately * lately, visits[c].lately += fast * lately;
        usually_error += usually * usually, visits[c].usually += slow * usually;
    }
    float kept = 1 - (usually_error + 0.25f) / OB_USUALLY;
    track->lately_error = kept * track->lately_error + (lately_error + 1e-12f);
    track->usually_error = kept * track->usually_error + (usually_error + 1e-12f);
}

static inline size_t settle(const ob_model *m, ob_track *track, ob_visits *visits, size_t cluster)
{
    for (size_t c = 0, k = (size_t)m->clock->n_clusters; c < k; c++) visits[c].lead = 0;
    track->cluster = (int64_t)cluster, track->id = m->clusters[cluster].id;
    return cluster;
}

/* The squared distance that one unit of log likelihood is worth, for a row of this cluster. */
static inline float temperature_in(const ob_model *m, size_t cluster)
{
    return 2 * (float)m->clock->thinness * m->clusters[cluster].scatter + 1e-30f;
}

/* A CUSUM for each other cluster, of the log likelihood that it gains over the present one.
 * One clear row passes the penalty by itself. */
static inline size_t steady_label(const ob_model *m, ob_track *track, ob_visits *visits, size_t nearest, float lasting)
{
    size_t k = (size_t)m->clock->n_clusters, own = (size_t)track->cluster, rival = own;
    if (lasting == 0 || own >= k || m->clusters[own].id != track->id) return settle(m, track, visits, nearest);
    /* Windows overlap, and their likelihoods mean little. A change must gain 1.5 ordinary rows' worth. */
    float precision = m->clock->overlap ? OB_PENALTY / (1.5f * (float)usual_scatter(m) + 1e-30f) : 1 / temperature_in(m, own);
    for (size_t c = 0; c < k; c++) {
        float lead = visits[c].lead + (m->to_clusters[own] - m->to_clusters[c]) * precision;
        visits[c].lead = lead > 0 ? lead < 1e30f ? lead : 1e30f : 0;
    }
    for (size_t c = 0; c < k; c++) rival = visits[c].lead > visits[rival].lead ? c : rival;
    /* A bursty regime would flicker all the same, so each change beyond two in 64 windows costs more. */
    float excess = m->clock->overlap && track->restlessness > 2 ? track->restlessness - 2 : 0;
    int changes = visits[rival].lead > OB_PENALTY * lasting * (1 + 2 * excess * excess);
    track->restlessness += (float)changes + 1e-12f - track->restlessness / 64;
    return changes ? settle(m, track, visits, rival) : own;
}

/* The cluster that is nearest after `own`, of two or more. */
static inline size_t runner_up(const ob_model *m, size_t own)
{
    float *distances = m->to_clusters, kept = distances[own];
    distances[own] = INFINITY;
    size_t next = least_of(distances, (size_t)m->clock->n_clusters);
    distances[own] = kept;
    return next;
}

/* Learn how far rows stray towards the next cluster. Three deviations is the most that one can say. */
static inline void note_thinness(ob_model *m, size_t own, int64_t n_samples)
{
    size_t next = runner_up(m, own);
    float gap;
    squared_distances(centre_of(m, own), centre_of(m, next), 1, m->stride, &gap);
    double along = ((double)m->to_clusters[own] + gap - m->to_clusters[next]) / 2, *thinness = &m->clock->thinness;
    double share = along * along / ((double)gap * m->clusters[own].scatter + 1e-300), limit = 9 * *thinness + 1e-4;
    *thinness += ((share < limit ? share : limit) - *thinness) / (double)(n_samples < 128 ? n_samples : 128);
    if (*thinness > 1) *thinness = 1;
}

#endif
