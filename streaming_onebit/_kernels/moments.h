/* How a sensor follows its stream's centre and scales, and finds that a calibration is out of date.
 *
 * Rows are summed in spans, each twice as long as the last while nothing changes. A span ends early
 * when the strain, a CUSUM of each row's energy over the usual, passes a limit. */
#ifndef OB_MOMENTS_H
#define OB_MOMENTS_H

#include "encode.h"
#include "landmarks.h"
#include "steps.h"

#define OB_WILD_RATIO 8.0  /* the most that one row adds to the strain, so that no lone glitch ends a span */
#define OB_BELIEVED_RUN 4  /* so many wild rows in a row are a jump, and are not clipped */
#define OB_SLACK 1.5
#define OB_SPAN_STRAIN 24.0
#define OB_SHORT_SPAN 32.0
#define OB_LONGEST_SPAN 65536.0
#define OB_ROWS_FOR_A_CENTRE 512 /* with no scales to follow, a long span needs only a sample */
#define OB_SCALE_ROWS 20000.0    /* scales average over about this many rows */
#define OB_ROWS_PER_CALIBRATION 384 /* they cost bytes, so after a burst they are rationed */

#define OB_OVERDRAFT 6.0 /* calibrations that anchors may take in advance, since without them all is a blur */
#define OB_BAND_SCALE 8.686 /* decibels in a factor of e */
/* Windows make few codes, which calibrations would outweigh. So they get a smaller burst, and must
 * also be half a scale off centre: their natural scales make that little. */
#define OB_WINDOW_BURST 4.0
#define OB_WINDOWS_PER_CALIBRATION 128

#define OB_MAPPED_AT_FIRST 64 /* rows that the landmarks all learn from; then one in so many, and the wild */
#define OB_MAPPED_ONE_IN 23
#define OB_GAPPY 8            /* rows with gaps, from which on gaps are filled; a whole row counts -1/64 */

enum { OB_OPEN, OB_ON_TIME, OB_STRAINED, OB_WILD, OB_UNFILLED }; /* how a span ends */

static inline double value_in(ob_rows rows, size_t i, size_t j)
{
    return rows.is_double ? ((const double *)ob_row(rows, i))[j] : ((const float *)ob_row(rows, i))[j];
}

static inline void add_moments(const float *restrict z, size_t n, float clip, float *restrict count,
                               float *restrict sum, float *restrict squares)
{
    for (size_t j = 0; j < n; j++) {
        float present = z[j] == z[j] ? 1.0f : 0.0f, held = ob_clipped(z[j], clip);
        count[j] += present, sum[j] += held, squares[j] += held * held;
    }
}

/* Multiples of the golden ratio sample evenly, and lock on to no period. The last row is sampled. */
static inline size_t skip_unsampled(ob_span *span, size_t most)
{
    if (span->sampled_share >= 1 || span->gappy_rows >= OB_GAPPY) return 0;
    const uint32_t golden = 0x9E3779B9u, limit = (uint32_t)(span->sampled_share * 4294967296.0);
    double left = span->due - span->rows - 1;
    if (left < (double)most) most = left > 0 ? (size_t)left : 0;
    size_t skipped = 0;
    for (uint32_t phase = (uint32_t)span->rows * golden; skipped < most && phase >= limit; phase += golden)
        skipped++;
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
    span->gappy_rows = has_gaps ? fmin(span->gappy_rows + 1, 2 * OB_GAPPY) : span->gappy_rows > 0.02 ? span->gappy_rows - 1.0 / 64 : 0;
    if (!fills && !is_due && !is_wild && !is_early) return;
    double weight = is_wild ? 1 : span->unmapped, *row = scratch + 4 * p;
    for (size_t j = 0; j < p; j++) row[j] = value_in(rows, i, j);
    if (ob_overflows(rows, i, 1)) return;
    span->unmapped -= weight, span->mapped_rows += is_early;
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
        if (span->strain == 0 && (*taken += skip_unsampled(span, rows.count - *taken)) == rows.count) break;
        int due = span->rows + 1 >= span->due;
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
        double wild_run = ratio > OB_WILD_RATIO ? span->wild_run + 1 : 0;
        double strain = span->strain + (wild_run ? OB_WILD_RATIO : ratio) - OB_SLACK;
        if (strain > OB_SPAN_STRAIN) return wild_run >= OB_BELIEVED_RUN ? OB_WILD : OB_STRAINED;
        /* A feature that has never moved has no spread: its first move overflows. */
        if (due || energy > 3e38f) return OB_ON_TIME;
        add_moments(z, p, (float)span->clip, s->sums, s->sums + p, s->sums + 2 * p);
        span->strain = strain > 0 ? strain : 0, span->wild_run = wild_run, span->sampled++;
    }
    return OB_OPEN;
}

typedef struct {
    double count, shift, variance; /* the shift is the mean less the origin */
} ob_feature_span;

/* The sums are clipped against glitches. A feature's first move is taken at its full size, and so
 * is a wild row that follows several others. */
static inline ob_feature_span close_feature(const ob_moments *s, size_t j, double value, int is_believed)
{
    size_t p = s->features;
    int is_asleep = s->inverse_spread[j] >= OB_ASLEEP;
    double spread = is_asleep ? 0 : 1 / s->inverse_spread[j], bound = s->span->clip * spread;
    double move = value == value ? value - s->origin[j] : 0;
    if (!is_asleep && !is_believed) move = move > bound ? bound : move < -bound ? -bound : move;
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

/* `weights` turn a squared shift into energy. Noise grows with the distance from the centre, which
 * is only known to within a step. */
static int is_outdated(const ob_moments *s, const double *weights, double tolerance)
{
    double n_moving = 0, sum = 0, squares = 0, off_centre = 0;
    if (!s->sent_centre) return 1;
    for (size_t j = 0; j < s->features; j++) {
        if ((s->scale[j] > 0) != (s->sent_scale[j] > 0)) return 1;
        if (!(s->scale[j] > 0)) continue;
        if (s->steps[j] > 1.5 * s->sent_steps[j]) return 1;
        double octaves = s->scale[j] == s->sent_scale[j] ? 0 : log2(s->scale[j] / s->sent_scale[j]);
        double gap = s->n_sent > 1 ? 0 : s->origin[j] - s->sent_centre[j];
        if (fabs(octaves) > 1) return 1;
        n_moving++, sum += octaves, squares += octaves * octaves, off_centre += gap * gap * weights[j];
    }
    if (!n_moving) return 0;
    return squares / n_moving - (sum / n_moving) * (sum / n_moving) > 0.25 * 0.25 ||
           off_centre > tolerance + ldexp((double)s->features / 256, 2 * s->sent_level) ||
           (s->n_sent == 1 && (s->level > s->sent_level + 4 || s->level < s->sent_level - 4));
}

/* Sets the anchors, and then the level, by the tightest of them. Returns whether the calibration in
 * use leaves one of them far out, or has anchors that no longer follow the stream. */
static int lacks_anchors(ob_moments *s, double *metric)
{
    size_t p = s->features;
    double scatters[OB_LANDMARKS], tightest = DBL_MAX, reach = 0, units = 0;
    fade_landmarks(s);
    s->n_anchors = choose_anchors(s, scatters, metric);
    if (!s->n_anchors) return s->n_sent > 1 && s->span->allowance >= 1;
    int is_lacking = 0;
    for (size_t j = 0; j < p; j++) units += (s->scale[j] * metric[j]) * (s->scale[j] * metric[j]);
    for (size_t a = 0; a < s->n_anchors; a++) {
        double nearest = DBL_MAX, rounding = ldexp(units / 64, 2 * s->sent_level);
        for (size_t b = 0; s->sent_centre && b < s->n_sent; b++)
            nearest = fmin(nearest, gap_between(s, s->anchors + a * p, s->sent_centre + b * p, metric));
        is_lacking |= nearest > 16 * scatters[a] + (s->n_sent > 1 ? rounding : 0);
        tightest = scatters[a] > 0 ? fmin(tightest, scatters[a]) : tightest;
        reach = fmax(reach, gap_between(s, s->anchors + a * p, s->anchors, metric));
    }
    /* Whole numbers of steps must reach every anchor, and the gain every row of the widest. */
    double typical = tightest < DBL_MAX ? fmax(tightest, reach * 1e-20) : reach * 1e-6;
    for (size_t a = 0; a < s->n_anchors; a++) typical = fmax(typical, scatters[a] * 1e-7);
    if (typical / units > 0 && typical / units <= DBL_MAX) s->level = (int)rint(log2(typical / units) / 2);
    return is_lacking;
}

/* Decibels have a natural scale, which does not blow up a band that holds only noise. A mean is
 * measured against all of its channel's variation, within windows too; without standardizing, against
 * that of all channels. On entry, `scale` holds the features' own standard deviations. */
static void scale_windows(const ob_moments *s)
{
    const double *means = s->history + s->features;
    double *scale = s->scale, largest = 0;
    for (size_t j = 0; j < s->features; j++) {
        size_t mean = (size_t)s->places_of_means[j];
        if (mean != j) scale[mean] = hypot(scale[mean], pow(10, fmin(means[j], 3000) / 20)), scale[j] = OB_BAND_SCALE;
        largest = fmax(largest, scale[mean]);
    }
    for (size_t j = 0; !s->is_standardized && j < s->features; j++)
        if ((size_t)s->places_of_means[j] == j) scale[j] = largest;
}

/* Close the span with row i, and open the next. Returns whether a new calibration is to be sent. */
static int review(ob_moments *s, ob_rows rows, size_t i, int ending, double *weights)
{
    ob_span *span = s->span;
    size_t p = s->features;
    int is_scaled = s->is_standardized || s->places_of_means;
    double n_rows = span->rows + 1, n_sampled = span->sampled + 1, noise = 0, energy = 0;
    ob_feature_span *spans = (ob_feature_span *)(weights + p);
    for (size_t j = 0; j < p; j++) {
        spans[j] = close_feature(s, j, value_in(rows, i, j), ending == OB_WILD);
        s->scale[j] = is_scaled ? add_to_history(s, j, spans[j]) : 1;
        s->steps[j] = s->places_of_means ? 0 : step_of(s, j);
        /* A last digit's flicker is not blown up to the size of a real change. */
        if (is_scaled && s->scale[j] > 0 && s->scale[j] < s->steps[j]) s->scale[j] = s->steps[j];
        if (span->gappy_rows >= OB_GAPPY) s->steps[j] = fmax(s->steps[j], filling_step(s, j));
    }
    if (s->places_of_means) scale_windows(s);
    for (size_t j = 0; j < p; j++) {
        double inverse = s->scale[j] > 1e-150 ? 1 / s->scale[j] : (s->scale[j] = 0), shift = spans[j].shift;
        weights[j] = inverse * inverse * (spans[j].count / n_sampled);
        noise += spans[j].variance * weights[j], energy += (spans[j].variance + shift * shift) * weights[j];
        s->origin[j] += shift;
        if (is_scaled) s->inverse_spread[j] = inverse > 0 ? inverse : OB_ASLEEP;
    }
    double spread = sqrt(energy / (double)p);
    for (size_t j = 0; !is_scaled && j < p; j++) {
        if (spread > 1e-150) s->inverse_spread[j] = 1 / spread;
        s->scale[j] = s->inverse_spread[j] < OB_ASLEEP;
    }
    double usual = is_scaled || !s->scale[0] ? noise : noise * s->inverse_spread[0] * s->inverse_spread[0];

    /* A span of repeated rows has no noise, and must not shrink the unit to nothing. */
    double typical = (noise > energy / 4096 ? noise : energy / 4096) / (double)p;
    s->level = typical > 0 && typical <= DBL_MAX ? (int)rint(log2(typical) / 2) : s->sent_level;
    int has_windows = s->places_of_means != NULL;
    span->allowance += n_rows / (has_windows ? OB_WINDOWS_PER_CALIBRATION : OB_ROWS_PER_CALIBRATION);
    span->allowance = fmin(span->allowance, has_windows ? OB_WINDOW_BURST : OB_BURST);
    int outdated = is_outdated(s, weights, noise * (0.25 + 3 / n_sampled) + has_windows * 0.25 * (double)p);
    int is_renewed = !s->sent_centre || (outdated && span->allowance >= 1);
    s->n_anchors = 0;
    /* Looking for anchors takes time, so it waits until the landmarks have learned a little more. */
    if (!s->is_symmetric && (is_renewed || span->n_mapped >= span->anchored_at + fmin(span->n_mapped / 4, 32))) {
        span->anchored_at = span->n_mapped;
        is_renewed |= lacks_anchors(s, weights) && span->allowance >= 1 - OB_OVERDRAFT;
    }
    if (is_renewed) span->allowance = fmax(span->allowance - 1, -OB_OVERDRAFT);

    double longest = outdated ? fmax(n_rows, OB_SHORT_SPAN) : is_scaled ? OB_SCALE_ROWS : OB_LONGEST_SPAN;
    if (s->n_sent > 1 || span->n_mapped < 4 * OB_MAPPED_AT_FIRST) longest = fmin(longest, OB_ROWS_FOR_A_CENTRE);
    span->due = fmin(2 * n_rows, ending == OB_ON_TIME ? longest : OB_SHORT_SPAN);
    span->rows = span->sampled = span->strain = span->wild_run = 0;
    span->sampled_share = is_scaled || !s->scale[0] ? 1 : OB_ROWS_FOR_A_CENTRE / span->due;
    span->usual_energy = usual > 1e-6 ? fmin(usual, 1e29) : 1e-6;
    span->clip = is_scaled ? OB_CLIP : OB_CLIP * sqrt((double)p);
    return is_renewed;
}

/* Learn from rows up to the first that needs a new calibration, which is learned but not counted in
 * `taken`. It also stops before gaps that it may not fill. `scratch` holds twelve padded rows. */
static int follow(ob_moments *s, ob_rows rows, int may_fill, size_t *taken, float *scratch)
{
    int ending;
    for (*taken = 0; (ending = add_to_span(s, rows, may_fill, taken, scratch)) != OB_OPEN; ++*taken) {
        if (ending == OB_UNFILLED) return OB_GAPS;
        if (ob_overflows(rows, *taken, 1)) return OB_OVERFLOW;
        if (review(s, rows, *taken, ending, (double *)scratch)) return OB_RENEW;
    }
    return OB_DONE;
}

#endif
