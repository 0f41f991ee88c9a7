/* Rows that fit no cluster. A model without names has an event when they start, and another when they end.
 * One with names only keeps them out of its centres, and gets its alarms from guard.h. */
#ifndef OB_ALARMS_H
#define OB_ALARMS_H

#include "../sensor/rotate.h"
#include "identity.h"

#define OB_FITS_AGAIN 0.67f  /* of `unknown_from`, so that a borderline fault is one alarm */
#define OB_SURE 1.5f           /* standard errors of a code's noise, which a distance is given the benefit of */
#define OB_VOTES 3           /* that a row has; one that the sensor may have clipped has one */
#define OB_ROWS_TO_SETTLE 256 /* before which a model that finds its own clusters knows too little to alarm */

/* A squared distance in usual ones, from its parts with the same weights: the row's squares, the usual
 * variance, the code's noise, and the variance of that. A far row's code has more noise, which must be
 * taken off; an ordinary row's may be nearly all noise, and then its plain ratio says more. */
static inline float over_usual(float squares, float usual, float noise, float noise_variance)
{
    float plain = squares / (usual + noise), sure = (squares - noise - OB_SURE * sqrtf(noise_variance)) / usual;
    return (float)lesser(greater(sure, plain), 1e30);
}

/* The noise is only known roughly, so a twentieth of the scatter is the least that is left. */
static inline float signal_in(const ob_cluster *cluster) { return (float)greater(cluster->scatter - cluster->noise, cluster->scatter / 20 + 1e-30f); }

static inline float over_scatter(const ob_model *m, float squares, float scatter, float noise)
{
    return over_usual(squares, scatter, noise, 2 * noise * (noise / (float)m->features));
}

/* Of the row at `to_clusters`, from the cluster that it fits best. */
static float squared_distance_of(const ob_model *m, float noise)
{
    float lowest = FLT_MAX;
    for (size_t c = 0; c < n_clusters_of(m); c++) {
        const ob_cluster *cluster = m->clusters + c;
        float squares = (float)greater(m->to_clusters[c] + cluster->concentration * cluster->scatter, 0);
        lowest = (float)lesser(over_scatter(m, squares, signal_in(cluster), noise), lowest);
    }
    return lowest;
}

/* The same for an alarm. What has been seen before, such as a slow warming up, has a cell and starts none. */
static float alarming_distance(const ob_model *m, const ob_track *track, float noise)
{
    float lowest = squared_distance_of(m, noise), squares;
    for (size_t a = 0; a < n_cells_of(m) && !track->is_unknown && lowest > unknown_from(m); a++) {
        const ob_cell *cell = m->cells + a;
        if (2 * cell->fresh > cell->weight) continue;
        squared_distances(m->row, mean_of(m, a), 1, m->stride, &squares);
        lowest = (float)lesser(over_scatter(m, squares, (float)greater(signal_in(m->clusters + cell->cluster), cell->scatter), noise), lowest);
    }
    return lowest;
}

/* While a model can still give a new condition a cluster, that is the event. */
static inline int can_alarm(const ob_model *m)
{
    if (m->clock->is_pinned) return 1;
    return n_clusters_of(m) == m->most_clusters && m->clock->n_rows >= OB_ROWS_TO_SETTLE && !m->is_symmetric;
}

/* A sensor that meets a regime for the first time clips its rows, until it has new scales. */
static inline int may_be_clipped(const ob_codec *codec, const uint8_t *code)
{
    float rms = ob_exp2_eighths(gain_in(codec, code) - 127); /* the gain is rounded */
    return rms * rms * (float)codec->width > codec->clip * codec->clip;
}

static inline int64_t farthest_feature(const ob_model *m, size_t cluster)
{
    const float *centre = centre_of(m, cluster);
    size_t farthest = 0;
    for (size_t j = 1; j < m->features; j++)
        if (fabsf(m->row[j] - centre[j]) > fabsf(m->row[farthest] - centre[farthest])) farthest = j;
    return (int64_t)farthest;
}

/* Rows that do not fit count up, and others down. Returns whether this one is above suspicion. */
static inline int watch(ob_model *m, ob_track *track, const ob_codec *codec, const uint8_t *code, float squared_distance, size_t label)
{
    int is_far = squared_distance > unknown_from(m) * (track->is_unknown ? OB_FITS_AGAIN : 1);
    if (track->is_late || !(is_far || track->n_far)) return !is_far;
    int64_t enough = OB_VOTES * rows_to_alarm(m), n_far = track->n_far + (!is_far ? -OB_VOTES : may_be_clipped(codec, code) ? 1 : OB_VOTES);
    track->n_far = n_far < 0 ? 0 : n_far < enough ? n_far : enough;
    if (track->is_unknown ? !track->n_far : track->n_far >= enough) {
        track->is_unknown = !track->is_unknown;
        int64_t culprit = track->is_unknown ? farthest_feature(m, label) : -1;
        if (!m->clock->is_pinned) record_event(m, track->is_unknown ? OB_UNKNOWN : OB_KNOWN, m->clusters[label].id, culprit);
    }
    return !track->n_far;
}

#endif
