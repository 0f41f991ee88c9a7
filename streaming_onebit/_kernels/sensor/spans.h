/* A sensor sums its rows in spans, each twice as long as the last while nothing changes. A span ends
 * early when a CUSUM of each row's energy over the usual passes a limit. */
#ifndef OB_SPANS_H
#define OB_SPANS_H

#include "encode.h"
#include "landmarks.h"
#include "steps.h"

#define OB_WILD_RATIO 8.0     /* the most that one row adds to the CUSUM, so that no lone glitch ends a span */
#define OB_SLACK 1.5          /* times the usual energy, which adds nothing to it */
#define OB_ENERGY_LIMIT 24.0   /* four wild rows pass it, and three do not */
#define OB_SCALE_ROWS 20000.0 /* scales average over about this many rows */
#define OB_MAPPED_AT_FIRST 64 /* rows that the landmarks all learn from; then the wild, and... */
#define OB_MAPPED_ONE_IN 23   /* ...one in so many: a prime, for periodic data */
#define OB_GAPPY 8            /* rows with gaps, from which on gaps are filled */
#define OB_WHOLE_ROWS 64      /* that make up for one of those */

enum { OB_OPEN, OB_ON_TIME, OB_EARLY, OB_UNFILLED }; /* how a span ends */

static inline void add_moments(const float *restrict z, size_t n, float clip, float *restrict count,
                               float *restrict sum, float *restrict squares)
{
    for (size_t j = 0; j < n; j++) {
        float present = z[j] == z[j] ? 1.0f : 0.0f, held = ob_clipped(z[j], clip);
        count[j] += present;
        sum[j] += held;
        squares[j] += held * held;
    }
}

/* The last row is always sampled. */
static inline size_t skip_unsampled(ob_span *span, size_t most)
{
    if (span->sampled_share >= 1 || span->gappy_rows >= OB_GAPPY) return 0;
    const uint32_t limit = (uint32_t)(span->sampled_share * 4294967296.0);
    double left = span->due - span->rows - 1;
    if (left < (double)most) most = left > 0 ? (size_t)left : 0;
    size_t skipped = 0;
    while (skipped < most && ob_golden((uint32_t)span->rows + (uint32_t)skipped) >= limit) skipped++;
    span->rows += (double)skipped;
    return skipped;
}

/* The landmarks learn from some rows, and from all while readings are often missing. Then they also
 * fill the gaps, in place. `scratch` holds five rows of doubles. */
static void consult_landmarks(const ob_moments *s, ob_rows rows, size_t i, int is_wild, int has_gaps, double *scratch)
{
    ob_span *span = s->span;
    size_t p = rows.width;
    int fills = span->gappy_rows >= OB_GAPPY, is_due = ++span->unmapped >= OB_MAPPED_ONE_IN;
    int is_early = span->mapped_rows < OB_MAPPED_AT_FIRST;
    span->gappy_rows = has_gaps && OB_RULE(gaps_filled) ? fmin(span->gappy_rows + 1, 2 * OB_GAPPY) : span->gappy_rows > 0.02 ? span->gappy_rows - 1.0 / OB_WHOLE_ROWS : 0;
    if (!fills && !is_due && !is_wild && !is_early) return;
    double weight = is_wild ? 1 : span->unmapped, *row = scratch + 4 * p;
    for (size_t j = 0; j < p; j++) row[j] = value_in(rows, i, j);
    if (ob_overflows(rows, i, 1)) return;
    span->unmapped -= weight;
    span->mapped_rows += is_early;
    note_levels(s, row, s->levels + 5 * p);
    const double *means = landmark_of(s, map_row(s, row, weight, scratch)) + p;
    for (size_t j = 0; j < p; j++)
        if (row[j] == row[j])
            s->last[j] = row[j];
        else if (fills)
            ((double *)(uintptr_t)ob_row(rows, i))[j] = means[j];
}

/* Takes rows up to the one that ends the span, and leaves that one out of the sums. Returns how it ends. */
static int add_to_span(const ob_moments *s, ob_rows rows, int may_fill, size_t *taken, float *z)
{
    ob_span *span = s->span;
    ob_scaling scaling = {rows.width, s->origin, s->inverse_spread, NULL, NULL};
    size_t p = rows.width, padded = OB_PADDED(p);
    float *known = z + padded;
    for (; *taken < rows.count; ++*taken, span->rows++) {
        if (span->cusum == 0 && (*taken += skip_unsampled(span, rows.count - *taken)) == rows.count) break;
        int due = span->rows + 1 >= span->due;
        ob_fetch_ahead(rows, *taken);
        ob_calibrate(&scaling, ob_row(rows, *taken), rows.is_double, padded, z);
        float energy = ob_dot(z, z, padded);
        int has_gaps = energy != energy;
        if (has_gaps) {
            for (size_t j = 0; j < padded; j++) known[j] = z[j] == z[j] ? z[j] : 0;
            energy = ob_dot(known, known, padded);
        }
        double ratio = energy / span->usual_energy;
        /* A window's features are missing for good reason, and its bands have no steps. */
        has_gaps &= !s->places_of_means;
        if (has_gaps && span->gappy_rows >= OB_GAPPY && !may_fill) return OB_UNFILLED;
        if (!s->is_symmetric) consult_landmarks(s, rows, *taken, ratio > OB_WILD_RATIO, has_gaps, (double *)known);
        double cusum = span->cusum + (ratio > OB_WILD_RATIO ? OB_WILD_RATIO : ratio) - OB_SLACK;
        if (cusum > OB_ENERGY_LIMIT && OB_RULE(spans_end_early)) return OB_EARLY;
        /* A feature that has never moved has no spread: its first move overflows. */
        if (due || energy > 3e38f) return OB_ON_TIME;
        add_moments(z, p, (float)span->clip, s->sums, s->sums + p, s->sums + 2 * p);
        span->cusum = cusum > 0 ? cusum : 0;
        span->sampled++;
    }
    return OB_OPEN;
}

typedef struct {
    double count, shift, variance; /* the shift is the mean less the origin */
} ob_feature_span;

/* The sums are clipped against glitches. A feature's first move is taken at its full size. */
static inline ob_feature_span close_feature(const ob_moments *s, size_t j, double value)
{
    size_t p = s->features;
    int is_asleep = s->inverse_spread[j] >= OB_ASLEEP;
    double spread = is_asleep ? 0 : 1 / s->inverse_spread[j], bound = s->span->clip * spread;
    double move = value == value ? value - s->origin[j] : 0;
    if (!is_asleep) move = move > bound ? bound : move < -bound ? -bound : move;
    ob_feature_span found = {(double)s->sums[j] + (value == value), 0, 0};
    double rows = found.count > 1 ? found.count : 1;
    found.shift = s->is_symmetric ? 0 : (s->sums[p + j] * spread + move) / rows;
    found.variance = (s->sums[2 * p + j] * (spread * spread) + move * move) / rows - found.shift * found.shift;
    if (found.variance < 0) found.variance = 0;
    s->sums[j] = s->sums[p + j] = s->sums[2 * p + j] = 0;
    return found;
}

/* Adds a span to a feature's long-run moments, and returns its standard deviation. */
static inline double add_to_history(const ob_moments *s, size_t j, ob_feature_span span)
{
    double *count = s->history + j, *mean = count + s->features, *variance = mean + s->features;
    double total = *count + span.count, share = span.count / (total > 1 ? total : 1);
    double gap = s->origin[j] + span.shift - *mean;
    *variance += share * (span.variance - *variance + (1 - share) * gap * gap);
    *count = total < OB_SCALE_ROWS ? total : OB_SCALE_ROWS, *mean += share * gap;
    return *variance > 1e-300 ? sqrt(*variance) : 0;
}

#endif
