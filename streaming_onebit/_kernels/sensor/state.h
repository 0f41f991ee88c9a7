/* What a sensor knows of its stream. Python owns the arrays. */
#ifndef OB_SENSOR_STATE_H
#define OB_SENSOR_STATE_H

#include "../rows.h"
#include "../rules.h"
#include "codec.h"

#define OB_CLIP 16.0    /* in standard deviations */
#define OB_ASLEEP 1e300 /* the inverse spread of a feature that has never moved */
#define OB_BURST 12.0   /* the most calibrations that a sensor saves up */

/* A sensor's open span of rows: spans.h. */
typedef struct {
    double rows, due;      /* so far, and when it ends on time */
    double sampled;        /* the rows that are in the sums */
    double sampled_share;  /* of those that will be */
    double usual_energy;   /* of a row, in spreads squared */
    double clip;           /* on a value, in spreads */
    double cusum;          /* of the rows' energy over the usual */
    double allowance;      /* the calibrations that may be sent now */
    double n_landmarks;    /* landmarks.h */
    double n_mapped;       /* the rows that they have learned from */
    double anchored_at;    /* that number, when anchors were last looked for */
    double unmapped;       /* the rows since the last of those */
    double mapped_rows;    /* the rows that those stand for, up to the number that are all mapped */
    double unfaded;        /* the weight that has come since they last faded */
    double cheapest;       /* no merge of two cost less when that was last looked at */
    double gappy_rows;     /* a credit that rows with missing readings earn */
} ob_span;

typedef struct {
    size_t features;
    int is_standardized, is_symmetric;
    ob_span *span;
    double *origin, *inverse_spread; /* the recent mean; rows are summed as (x - origin) * inverse_spread */
    float *sums;                     /* three rows: the span's count, sum and sum of squares */
    double *history;                 /* three rows: the long run's count, mean and variance */
    double *scale;                   /* at the last review; 0 for a constant feature */
    double *landmarks, *landmark_weights; /* three rows each; their weights, then their samples */
    double *levels;                       /* steps.h; a sixth row has the last reading that it saw */
    double *last, *steps;                 /* each feature's last reading, and its step or 0 */
    double *anchors, *groups;             /* at the last review; and scratch like the landmarks */
    size_t n_anchors, n_sent;
    const double *sent_centre, *sent_scale, *sent_steps; /* of the calibration in use, if there is one */
    int level, sent_level; /* log2 of the rows' noise over their scales: at the last review, and as sent */
    const int32_t *places_of_means; /* for the features of windows, where each one's channel has its mean */
} ob_moments;

enum { OB_DONE, OB_RENEW, OB_GAPS, OB_OVERFLOW }; /* why `follow` stops */

#endif
