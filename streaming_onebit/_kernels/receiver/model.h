/* The receiver's state. Python owns the arrays, and sees the same fields by name.
 * A row x stands at (x - origin) / unit. All vectors are in those coordinates, `stride` floats
 * apart, with zeros past the last feature. */
#ifndef OB_MODEL_H
#define OB_MODEL_H

#include "../rows.h"
#include "../rules.h"
#include "../sensor/codec.h"
#include "scratch.h"

#define OB_EIGHTS(k) (((k) + 7) / 8 * 8)
#define OB_STRIDE(features) (((features) + 15) / 16 * 16)
#define OB_EVENTS 256
#define OB_MISFIT_LIMIT 12 /* eight rows at three times the usual squared distance */
/* Squared distances, in usual ones, beyond which a row does not fit. A model from labels has made room
 * for what its regimes do at times; any other knows only what they do mostly. */
#define OB_UNKNOWN_IF_TAUGHT 9
#define OB_UNKNOWN_IF_FOUND 12
#define OB_ALARM_ROWS 5    /* that do not fit, and are no glitch */

/* A weighted set of rows. Weights and masses are in rows once divided by the clock's `row_weight`. */
typedef struct {
    double weight;       /* what the rows count in the fit */
    double fresh;        /* the part of the weight that came lately */
    double mass;         /* the rows, faded by the half-life alone */
    float concentration; /* the sum of the rows' squared shares of the weight: 1 / n if all are equal */
    float scatter;       /* the rows' mean squared distance from their mean */
    float noise;         /* the part of that which is expected from their codes */
    float cheapest;      /* the cost of its cheapest merge, when that was last looked for */
    int32_t cluster;
} ob_cell;

/* The first four numbers mean what they do in a cell. */
typedef struct {
    double weight;
    float concentration, scatter, noise;
    float visits;       /* since the last regrouping */
    float one_in;       /* so many of its ordinary rows may arrive as one */
    double skipped;     /* the mass of those that wait for the next to arrive */
    int64_t id, last_row;
} ob_cluster;

enum { OB_APPEARED, OB_SPLIT, OB_MERGED, OB_RETIRED, OB_UNKNOWN, OB_KNOWN };
typedef struct {
    int64_t kind, row, cluster, other; /* `other` is -1 if there is none */
} ob_event;

/* What is known of one stored code. */
typedef struct {
    int64_t number;
    int32_t calibration;
    int16_t cluster; /* out of date if `number` is below the clock's `revised_row` */
    uint8_t variant;
} ob_slot;

/* One source's sequence. */
typedef struct {
    int64_t n_rows;                    /* in the shares below */
    int64_t revised_row;               /* the clock's, as last seen */
    int64_t cluster, id;               /* its steady label */
    int64_t n_far, is_unknown;         /* alarms.h */
    int64_t is_late;                   /* these rows are out of sequence, and raise no alarm */
    float lately_error, usually_error; /* how badly the two shares below have foretold its rows */
} ob_track;

/* A source: its sequence, and three rows of OB_STRIDE(most_clusters) on what that says of each cluster. */
typedef struct {
    ob_track *track;
    float *lags;             /* jumps.h */
    float *lately, *usually; /* the share of its rows that lay nearest, over a few rows and over many */
} ob_source;

typedef struct {
    int64_t n_rows, n_cells, n_clusters, n_stored, n_events, n_regroups, next_id;
    int64_t current;       /* the cluster of the last row */
    int64_t head;          /* the next slot of the memory's ring */
    int64_t run_rows;      /* in the open run */
    int64_t regrouped_row; /* when the last regrouping was */
    int64_t patience;      /* how many times the wait for the next has doubled */
    int64_t revised_row;   /* when a cluster last came or went */
    int64_t review_row;    /* when the clusters are next counted, or the paper's model restarts */
    int64_t coded_row, coded_calibration; /* when the centres were last coded, and how */
    int64_t is_standardized;
    int64_t is_pinned; /* its regimes have names, so none comes or goes, and unknown rows are not learned */
    double row_weight; /* of the newest row: it grows, so that nothing else need fade row by row */
    double overlap;    /* as in a view */
    double thinness;   /* the share of a cluster's scatter that lies along the gap to another */
    double elongation; /* a cell's variance towards the next cell, over what its features' variances say */
    double cusum;      /* of the rows' distances from their centres */
} ob_clock;

/* One calibration in the model's order of features: its row z is `centre + unit * z`. */
typedef struct {
    const ob_codec *codec;
    const double *centre, *unit; /* a centre for each anchor; NaN for a feature that the calibration lacks */
    const double *steps;         /* of the features that come in a few coarse ones, and else 0 */
    const int32_t *where;        /* each feature's place in the codec; NULL if that is its own */
    const float *amplitudes;     /* for each gain, the size of a sign */
    const float *noises;         /* for each gain, the variance that coding adds to a feature */
    double deviations;           /* standard deviations in a unit; 0 if it does not standardize */
    double overlap;              /* the windows that a reading is in; 0 if its rows are not windows */
    int32_t number;              /* among the memory's calibrations */
} ob_view;

typedef struct {
    size_t features, stride;
    size_t most_cells; /* a multiple of 8 */
    size_t fewest_clusters, most_clusters;
    size_t capacity, code_size, widest; /* of the memory; the last is the largest codec's width */
    int is_symmetric;
    double halflife, growth; /* the growth is 2 ** (1 / halflife) */
    uint64_t seed;

    ob_clock *clock;
    double *origin, *unit;
    ob_cell *cells;           /* most_cells, then the open run */
    float *means, *variances; /* a vector for each cell */
    float *distances;         /* most_cells squared: the accumulator's matrix */
    ob_cluster *clusters;
    float *centres, *recents; /* a vector for each of OB_EIGHTS(most_clusters) */
    float *moves;             /* each feature's mean squared move from row to row, less the codes' noise */
    ob_event *events;                        /* a ring of OB_EVENTS */
    ob_slot *slots;
    uint8_t *codes;
    uint8_t *centre_codes; /* most_clusters for each of OB_VARIANTS: hamming.h */

    /* Only a model from labels has these: taught.h. A cell has an entry for each axis, and one more for
     * each other direction; rows of them are `axis_stride` apart. */
    size_t n_axes;
    const float *axes;           /* a vector for each, all orthonormal */
    const float *cell_variances; /* that tell the cells apart */
    const float *reaches;        /* wider ones, that tell what is unknown */

    /* These follow from the above. */
    double *inverse_unit;
    float *lightness;       /* 1 / weight of each cell */
    float least_cheapest;   /* no cell's `cheapest` is lower */
    float *shift, *stretch; /* of the view in use; a shift for each anchor */
    float largest_amplitude, squared_stretch;
    float *step_squares;
    float *places;       /* the cells' means along the axes */
    float *freedoms;     /* the directions that each entry stands for */
    float *noise_shares; /* of the view in use */

#define OB_FIELD(type, name, length) type *name;
    OB_SCRATCH(OB_FIELD)
#undef OB_FIELD
} ob_model;

static inline size_t axis_stride(const ob_model *m) { return m->n_axes ? OB_STRIDE(m->n_axes + 1) : 0; }

static inline void *ob_take(char *block, size_t *used, size_t count, size_t size)
{
    void *start = block ? block + *used : NULL;
    *used += (count * size + 63) / 64 * 64;
    return start;
}

/* Points the working arrays into a zeroed block, and returns its size. NULL asks for the size. */
static inline size_t ob_lay_out(ob_model *m, char *block)
{
    size_t used = 0, cells = m->most_cells, clusters = OB_STRIDE(m->most_clusters), vector = m->stride, axes = axis_stride(m);
#define OB_TAKE(type, name, length) m->name = ob_take(block, &used, length, sizeof(type));
    OB_TAKE(double, inverse_unit, vector)
    OB_TAKE(float, lightness, cells)
    OB_TAKE(float, shift, OB_LANDMARKS * vector)
    OB_TAKE(float, stretch, vector)
    OB_TAKE(float, step_squares, vector)
    OB_TAKE(float, places, cells * axes)
    OB_TAKE(float, freedoms, axes)
    OB_TAKE(float, noise_shares, axes)
    OB_SCRATCH(OB_TAKE)
#undef OB_TAKE
    return used;
}

static inline size_t n_cells_of(const ob_model *m) { return (size_t)m->clock->n_cells; }
static inline size_t n_clusters_of(const ob_model *m) { return (size_t)m->clock->n_clusters; }
static inline int is_counted(const ob_model *m) { return m->fewest_clusters < m->most_clusters; }
static inline int rows_misfit(const ob_clock *clock) { return clock->cusum > OB_MISFIT_LIMIT; }
static inline int are_coded(const ob_clock *clock) { return clock->coded_row > clock->revised_row; }
static inline int is_taught(const ob_model *m) { return m->n_axes > 0; }
static inline int is_restart_due(const ob_model *m) { return m->is_symmetric && m->clock->n_rows >= m->clock->review_row; }
static inline float *mean_of(const ob_model *m, size_t cell) { return m->means + cell * m->stride; }
static inline float *variance_of(const ob_model *m, size_t cell) { return m->variances + cell * m->stride; }
static inline float *distances_of(const ob_model *m, size_t cell) { return m->distances + cell * m->most_cells; }
static inline float *centre_of(const ob_model *m, size_t cluster) { return m->centres + cluster * m->stride; }
static inline float *recent_of(const ob_model *m, size_t cluster) { return m->recents + cluster * m->stride; }

static inline int gain_in(const ob_codec *codec, const uint8_t *code) { return codec->has_gain ? code[(codec->n_bits + 7) / 8] : 128; }

static inline float unknown_from(const ob_model *m) { return is_taught(m) ? OB_UNKNOWN_IF_TAUGHT : OB_UNKNOWN_IF_FOUND; }

/* A change of regime is in several windows, which fit neither. */
static inline int64_t rows_to_alarm(const ob_model *m) { return OB_ALARM_ROWS + (int64_t)(m->clock->overlap * 3 / 4); }

/* Of a row from its centre, over all clusters. */
static inline double usual_scatter(const ob_model *m)
{
    double weight = 1e-300, scatter = 0;
    for (size_t c = 0; c < n_clusters_of(m); c++) {
        weight += m->clusters[c].weight;
        scatter += m->clusters[c].weight * m->clusters[c].scatter;
    }
    return scatter / weight;
}

/* Unlike fmin and fmax, these are no calls. */
static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }

static inline double ob_inverse(double unit) { return unit > 1e-300 ? 1 / unit : 0; }

#endif
