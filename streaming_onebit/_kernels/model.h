/* The receiver's state. Python owns the arrays, and sees the same fields by name.
 * A row x stands at (x - origin) / unit. All vectors are in those coordinates, `stride` floats
 * apart, with zeros past the last feature. */
#ifndef OB_MODEL_H
#define OB_MODEL_H

#include "codec.h"

#define OB_EIGHTS(k) (((k) + 7) / 8 * 8)
#define OB_STRIDE(features) (((features) + 15) / 16 * 16)
#define OB_EVENTS 256
#define OB_STRAIN_LIMIT 12 /* eight rows at three times the usual squared distance */
#define OB_POOL_AHEAD 992 /* codes that are labelled for the pool at a time */
#define OB_POOL_ROWS 4096 /* the most that wait in the pool */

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
    double pooled_mass; /* of its rows that wait in the pool */
    int64_t id, last_row;
} ob_cluster;

enum { OB_APPEARED, OB_SPLIT, OB_MERGED, OB_RETIRED };
typedef struct {
    int64_t kind, row, cluster, other; /* `other` is -1 if there is none */
} ob_event;

/* What is known of one stored code. */
typedef struct {
    int64_t number;
    int32_t calibration;
    int16_t cluster; /* out of date if `number` is below the clock's `revised_row` */
    uint8_t variant, is_pooled;
} ob_slot;

/* One source's sequence. */
typedef struct {
    int64_t n_rows;                    /* in the shares below */
    int64_t revised_row;               /* the clock's, as last seen */
    int64_t cluster, id;               /* its steady label */
    float lately_error, usually_error; /* how badly the two shares below have foretold its rows */
    float restlessness;                /* its changes of label lately */
} ob_track;

/* What one source's sequence says of one cluster. */
typedef struct {
    float lead;            /* the evidence that the source has moved here */
    float lately, usually; /* the share of its rows that lay nearest, over a few rows and over many */
} ob_visits;

typedef struct {
    int64_t n_rows, n_cells, n_clusters, n_stored, n_events, n_regroups, next_id;
    int64_t current;       /* the cluster of the last row */
    int64_t calibration;   /* the number of the last row's */
    int64_t head;          /* the next slot of the memory's ring */
    int64_t run_rows;      /* in the open run */
    int64_t regrouped_row; /* when the last regrouping was */
    int64_t patience;      /* how many times the wait for the next has doubled */
    int64_t revised_row;   /* when a cluster last came or went */
    int64_t review_row;    /* learning stops here, for work on all the stored codes */
    int64_t alarm_row;     /* from here on, strain can bring that forward */
    int64_t calm;          /* a credit that clear rows earn, and that opens the pool */
    int64_t is_pooling, is_standardized;
    double row_weight; /* of the newest row: it grows, so that nothing else need fade row by row */
    double overlap;    /* as in a view */
    double thinness;   /* the share of a cluster's scatter that lies along the gap to another */
    double strain;     /* a CUSUM of the rows' distances from their centres */
} ob_clock;

/* One calibration in the model's order of features: its row z is `centre + unit * z`. */
typedef struct {
    const ob_codec *codec;
    const double *centre, *unit; /* a centre for each anchor; NaN for a feature that the calibration lacks */
    const int32_t *where;        /* each feature's place in the codec; NULL if that is its own */
    const float *amplitudes;     /* for each gain, the size of a sign */
    const float *noises;         /* for each gain, the variance that coding adds to a feature */
    double deviations;           /* standard deviations in a unit; 0 if it does not standardize */
    double overlap;              /* the windows that a reading is in; 0 if its rows are not windows */
    int32_t number;              /* among the memory's calibrations */
} ob_view;

/* The pool's centres under each rotation of its codec, as bytes: weights * steps. */
typedef struct {
    int8_t *weights;
    float *steps, *norms;
    int32_t *totals;
} ob_targets;

/* A row's nearest cluster, with its squared distances to that and to the next. */
typedef struct {
    float distance, runner_up;
    uint32_t cluster;
} ob_choice;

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
    float *centres, *recents, *pool_centres; /* a vector for each of OB_EIGHTS(most_clusters) */
    ob_event *events;                        /* a ring of OB_EVENTS */
    ob_slot *slots;
    uint8_t *codes;

    /* These follow from the above. */
    double *inverse_unit;
    float *lightness;       /* 1 / weight of each cell */
    float least_cheapest;   /* no cell's `cheapest` is lower */
    float *shift, *stretch; /* of the view in use; a shift for each anchor */
    float largest_amplitude, squared_stretch;
    ob_targets targets;

    /* Scratch. */
    float *row, *rotated, *to_clusters, *to_cells, *costs, *hollow, *pool_weights;
    double *products, *sums, *columns;
    int32_t *indices, *pool_firsts, *pool_links;
    ob_cluster *new_clusters;
    ob_choice *choices;
} ob_model;

static inline void *ob_take(char *block, size_t *used, size_t count, size_t size)
{
    void *start = block ? block + *used : NULL;
    *used += (count * size + 63) / 64 * 64;
    return start;
}

/* Points the working arrays into a zeroed block, and returns its size. NULL asks for the size. */
static inline size_t ob_lay_out(ob_model *m, char *block)
{
    size_t used = 0, cells = m->most_cells, k = OB_EIGHTS(m->most_clusters), padded = OB_PADDED(m->widest);
#define OB_TAKE(field, count) m->field = ob_take(block, &used, count, sizeof *m->field)
    OB_TAKE(inverse_unit, m->stride), OB_TAKE(lightness, cells);
    OB_TAKE(shift, OB_LANDMARKS * m->stride), OB_TAKE(stretch, m->stride);
    OB_TAKE(row, m->stride), OB_TAKE(rotated, 2 * padded);
    OB_TAKE(to_clusters, k), OB_TAKE(to_cells, cells), OB_TAKE(costs, cells);
    OB_TAKE(hollow, cells * cells), OB_TAKE(products, cells * cells);
    OB_TAKE(sums, 5 * cells), OB_TAKE(columns, 4 * m->stride), OB_TAKE(indices, 6 * cells);
    OB_TAKE(new_clusters, k), OB_TAKE(choices, OB_POOL_AHEAD);
    OB_TAKE(pool_firsts, OB_VARIANTS * k);
    OB_TAKE(pool_weights, OB_POOL_ROWS), OB_TAKE(pool_links, OB_POOL_ROWS);
    OB_TAKE(targets.weights, OB_VARIANTS * k * padded / 2), OB_TAKE(targets.norms, OB_VARIANTS * k);
    OB_TAKE(targets.steps, OB_VARIANTS * k), OB_TAKE(targets.totals, OB_VARIANTS * k);
#undef OB_TAKE
    return used;
}

static inline float *mean_of(const ob_model *m, size_t cell) { return m->means + cell * m->stride; }
static inline float *variance_of(const ob_model *m, size_t cell) { return m->variances + cell * m->stride; }
static inline float *distances_of(const ob_model *m, size_t cell) { return m->distances + cell * m->most_cells; }
static inline float *centre_of(const ob_model *m, size_t cluster) { return m->centres + cluster * m->stride; }
static inline float *recent_of(const ob_model *m, size_t cluster) { return m->recents + cluster * m->stride; }

/* Of a row from its centre, over all clusters. */
static inline double usual_scatter(const ob_model *m)
{
    double weight = 1e-300, scatter = 0;
    for (size_t c = 0; c < (size_t)m->clock->n_clusters; c++)
        weight += m->clusters[c].weight, scatter += m->clusters[c].weight * m->clusters[c].scatter;
    return scatter / weight;
}

static inline double ob_inverse(double unit) { return unit > 1e-300 ? 1 / unit : 0; }

#endif
