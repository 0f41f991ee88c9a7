/* The loops that the binding calls. bodies.h defines them, once for each instruction set. */
#ifndef OB_LOOPS_H
#define OB_LOOPS_H

#include <float.h>
#include <math.h>

#include "model.h"
#include "window_state.h"

typedef struct {
    const char *data;
    size_t count, width;
    int is_double;
} ob_rows;

static inline const void *ob_row(ob_rows rows, size_t i)
{
    return rows.data + i * rows.width * (rows.is_double ? sizeof(double) : sizeof(float));
}

#define OB_LARGEST 1e150 /* squares must fit a double */

/* Whether row i holds a value beyond the largest. A float can only be so by being infinite, which
 * the caller's own sums have shown: `is_unusual`. */
static inline int ob_overflows(ob_rows rows, size_t i, int is_unusual)
{
    const double *doubles = ob_row(rows, i);
    const float *floats = ob_row(rows, i);
    int found = 0;
    if (rows.is_double)
        for (size_t j = 0; j < rows.width; j++) found |= (float)(fabs(doubles[j]) > OB_LARGEST) > 0;
    else if (is_unusual)
        for (size_t j = 0; j < rows.width; j++) found |= fabsf(floats[j]) > FLT_MAX;
    return found;
}

#define OB_CLIP 16.0   /* in standard deviations */
#define OB_ASLEEP 1e300 /* the inverse spread of a feature that has never moved */
#define OB_BURST 12.0  /* the most calibrations that a sensor saves up */

/* A sensor's open span of rows: moments.h. */
typedef struct {
    double rows, due;      /* so far, and when it ends on time */
    double sampled;        /* the rows that are in the sums */
    double sampled_share;  /* of those that will be */
    double usual_energy;   /* of a row, in spreads squared */
    double clip;           /* on a value, in spreads */
    double strain;         /* a CUSUM of energy over the usual */
    double wild_run;       /* the rows in a row that were far above it */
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

/* `encode` and `label_rows` return whether they stopped at a row that overflows. */
typedef struct {
    int (*follow)(ob_moments *, ob_rows, int, size_t *, float *);
    int (*encode)(const ob_codec *, ob_rows, uint64_t, uint8_t *, float *);
    void (*signs_times)(const uint8_t *, size_t, size_t, const double *, double *);
    void (*signs_weighted)(const uint8_t *, size_t, size_t, const double *, double *);
    void (*look_through)(ob_model *, const ob_view *);
    size_t (*learn)(ob_model *, const ob_view *, ob_track *, ob_visits *, const uint8_t *, size_t, uint64_t,
                  int64_t *);
    void (*decode_all)(ob_model *, const ob_view *, const uint8_t *, size_t, size_t, const uint8_t *, float *,
                       float *, float *);
    int (*label_rows)(const ob_model *, const ob_scaling *, ob_rows, int32_t *, float *, float *);
    void (*deposit)(ob_model *, const ob_cell *, const float *, const float *, size_t);
    void (*rescale)(ob_model *, const ob_view *);
    void (*regroup)(ob_model *, int);
    void (*cut_finer)(ob_model *, size_t, int32_t *);
    void (*impose)(ob_model *, const int32_t *, size_t);
    void (*aim_targets)(ob_model *, const ob_view *);
    void (*close_pool)(ob_model *, const ob_view *);
    void (*remeasure)(ob_model *);
    void (*slide)(ob_windows *, ob_rows, int, float *, double *);
    void (*best_path)(float *, size_t, size_t, float, int32_t *);
    void (*tally_pairs)(double *, size_t, size_t, const double *, const double *, const uint8_t *, int32_t *, double *,
                        double *);
} ob_loops;

const ob_loops *ob_portable_loops(void);
const ob_loops *ob_avx2_loops(void); /* NULL where the processor or the compiler lacks AVX2 */

#endif
