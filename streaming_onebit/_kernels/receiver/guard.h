/* Holds one source's rows against a baseline: a range check, a moving average, and a watch for dead sensors. */
#ifndef OB_GUARD_H
#define OB_GUARD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define OB_BACK_WITHIN 0.75    /* of a margin, so that a borderline fault is one alarm */
#define OB_AVERAGE_ROWS 24     /* of the moving average */
#define OB_AVERAGED_NOISE 0.3  /* of a code's noise, which that average still holds */
#define OB_FARTHEST_SQUARE 25  /* that one feature adds to a regime's cost, unless it is out of range */
#define OB_ONE_FAULT 256       /* rows, within which features that go wrong share an event */

enum { OB_FINE, OB_DRIFTED, OB_OUT_OF_RANGE, OB_DEAD }; /* each is worse than the last */

/* Of one feature in one regime. Margins are infinite for a feature that is not watched. */
typedef struct {
    double usual, spread;
    double low, high, margin;
    double average_low, average_high, average_margin;
    double still, longest_still, longest_blank; /* a move that is none; and rows */
} ob_limits;

typedef struct {
    double value, excess; /* in margins */
    int64_t has_drifted;
} ob_average;

typedef struct {
    double last, excess, still_at;
    int64_t n_out, n_still, n_blank, n_drifted, is_out, is_dead, is_blamed;
} ob_watched;

typedef struct {
    int64_t trouble, regime;
    int64_t age; /* rows since the last event, up to OB_ONE_FAULT */
} ob_verdict;

typedef struct {
    size_t n_regimes, n_features;
    int64_t rows_to_alarm;
    const ob_limits *limits; /* (regimes, features) */
    const double *units;     /* in which a row's noise is given */
    ob_average *averages;    /* (regimes, features) */
    ob_watched *watched;
    ob_verdict *verdict;
} ob_guard;

static inline double ob_beyond(double value, double low, double high) { return low - value > value - high ? low - value : value - high; }

static inline double ob_excess(const ob_limits *limits, double reading, double noise)
{
    return (ob_beyond(reading, limits->low, limits->high) - noise) / limits->margin;
}

/* The nearest of those in whose ranges it lies, or else the one from which it strays least. */
static inline size_t ob_likest_regime(const ob_guard *g, const double *row, double noise)
{
    size_t likest = (size_t)g->verdict->regime, p = g->n_features;
    double least = INFINITY;
    for (size_t i = 0, r = likest; i < g->n_regimes; i++, r = (r + 1) % g->n_regimes) {
        double cost = 0;
        for (size_t j = 0; j < p; j++) {
            const ob_limits *limits = g->limits + r * p + j;
            if (row[j] != row[j]) continue;
            double z = (row[j] - limits->usual) / limits->spread, excess = ob_excess(limits, row[j], noise * g->units[j]);
            cost += z * z < OB_FARTHEST_SQUARE ? z * z : OB_FARTHEST_SQUARE;
            if (excess > 1) cost += OB_FARTHEST_SQUARE * (double)p * (1 + log(excess));
        }
        if (cost < least) least = cost, likest = r;
    }
    return likest;
}

/* Readings out of range count up, and others down. Returns whether this one is out. */
static inline int ob_watch_range(ob_watched *w, const ob_limits *limits, double noise, int64_t enough)
{
    w->excess = ob_excess(limits, w->last, noise);
    int is_out = w->excess > (w->is_out ? OB_BACK_WITHIN : 1);
    w->n_out += is_out ? w->n_out < enough : -(w->n_out > 0);
    w->is_out = w->is_out ? w->n_out > 0 : w->n_out >= enough;
    return is_out;
}

static inline void ob_watch_drift(ob_watched *w, ob_average *average, const ob_limits *limits, double noise)
{
    average->value += (w->last - average->value) / OB_AVERAGE_ROWS;
    average->excess = (ob_beyond(average->value, limits->average_low, limits->average_high) - OB_AVERAGED_NOISE * noise) / limits->average_margin;
    int64_t has_drifted = average->excess > (average->has_drifted ? OB_BACK_WITHIN : 1);
    w->n_drifted += has_drifted - average->has_drifted;
    average->has_drifted = has_drifted;
}

/* Rows in a regime that may lie still do not count. */
static inline void ob_watch_stillness(ob_watched *w, const ob_limits *limits)
{
    if (fabs(w->last - w->still_at) > limits->still) w->still_at = w->last, w->n_still = 0;
    w->n_still += limits->longest_still < INFINITY;
    w->is_dead = (w->is_dead && !w->n_blank && w->n_still > 1) || (double)w->n_still > limits->longest_still;
    w->n_blank = 0;
}

/* `mark` gets this row's own trouble, however brief. Returns whether an alarm starts, changes or ends. */
static inline int ob_guard_row(const ob_guard *g, const double *row, double noise, int32_t *mark)
{
    size_t regime = ob_likest_regime(g, row, noise), p = g->n_features;
    int64_t worst = OB_FINE, was = g->verdict->trouble;
    int is_out = 0, has_spread = 0;
    for (size_t j = 0; j < p; j++) {
        const ob_limits *limits = g->limits + regime * p + j;
        ob_watched *w = g->watched + j;
        if (row[j] == row[j]) {
            w->last = row[j];
            if (ob_watch_range(w, limits, noise * g->units[j], g->rows_to_alarm)) is_out = 1;
            else ob_watch_drift(w, g->averages + regime * p + j, limits, noise * g->units[j]);
            ob_watch_stillness(w, limits);
        } else if ((double)++w->n_blank > limits->longest_blank) {
            w->is_dead = 1;
        }
        int64_t trouble = w->is_dead ? OB_DEAD : w->is_out ? OB_OUT_OF_RANGE : w->n_drifted ? OB_DRIFTED : OB_FINE;
        worst = trouble > worst ? trouble : worst;
        has_spread |= trouble && !w->is_blamed;
        w->is_blamed = trouble || (w->is_blamed && was);
    }
    *mark = worst == OB_DEAD ? OB_DEAD : is_out ? OB_OUT_OF_RANGE : OB_FINE;
    g->verdict->regime = (int64_t)regime;
    /* A drift that leaves the range now and then stays the one alarm, but must hide no other fault. */
    int is_news = (worst != was && !(was == OB_OUT_OF_RANGE && worst == OB_DRIFTED)) || (has_spread && g->verdict->age >= OB_ONE_FAULT);
    if (is_news) g->verdict->trouble = worst, g->verdict->age = 0;
    g->verdict->age += g->verdict->age < OB_ONE_FAULT;
    return is_news;
}

#endif
