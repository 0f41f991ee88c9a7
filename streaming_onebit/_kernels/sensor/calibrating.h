/* At the end of each span a sensor reviews its centre and scales, and may renew its calibration. */
#ifndef OB_CALIBRATING_H
#define OB_CALIBRATING_H

#include "anchors.h"
#include "spans.h"

#define OB_SHORT_SPAN 32.0          /* after a change */
#define OB_LONGEST_SPAN 65536.0     /* the float sums stay exact enough */
#define OB_ROWS_FOR_A_CENTRE 512    /* with no scales to follow, a long span needs only a sample */
#define OB_ROWS_PER_CALIBRATION 384 /* they cost bytes, so after a burst they are rationed */
#define OB_OVERDRAFT 6.0            /* calibrations that anchors may take in advance, since without them all is a blur */
#define OB_BAND_SCALE 8.686         /* decibels in a factor of e */
#define OB_LEAST_NOISE 4096         /* as a part of the energy: repeated rows must not shrink the unit to nothing */
#define OB_LOOK_AGAIN 32            /* mapped rows, at most, between looks for anchors, which take time */
/* A calibration is out of date once... */
#define OB_OFF_CENTRE 0.25     /* ...its centre is off by this share of the rows' noise, */
#define OB_CHANCE_OFF 3        /* and by so many times what a span's mean errs by; */
#define OB_UNEVEN_OCTAVES 0.25 /* or its scales are off by this RMS, beside what they share; */
#define OB_LEVELS_OFF 4        /* or its unit by so many octaves; */
#define OB_COARSER_STEP 1.5    /* or a reading's step proves so much coarser. */
/* Windows make few codes, which calibrations would outweigh. So they get a smaller burst, and must
 * also be half a scale off centre: their natural scales make that little. */
#define OB_WINDOW_BURST 4.0
#define OB_WINDOWS_PER_CALIBRATION 128

static inline int is_scaled(const ob_moments *s) { return s->is_standardized || s->places_of_means; }

/* `weights` turn a squared shift into energy. Noise grows with the distance from the centre, which
 * is only known to within a step. */
static int is_outdated(const ob_moments *s, const double *weights, double tolerance)
{
    double n_moving = 0, sum = 0, squares = 0, off_centre = 0;
    if (!s->sent_centre) return 1;
    for (size_t j = 0; j < s->features; j++) {
        if ((s->scale[j] > 0) != (s->sent_scale[j] > 0)) return 1;
        if (!(s->scale[j] > 0)) continue;
        if (s->steps[j] > OB_COARSER_STEP * s->sent_steps[j]) return 1;
        double octaves = s->scale[j] == s->sent_scale[j] ? 0 : log2(s->scale[j] / s->sent_scale[j]);
        double gap = s->n_sent > 1 ? 0 : s->origin[j] - s->sent_centre[j];
        if (fabs(octaves) > 1) return 1;
        n_moving++;
        sum += octaves;
        squares += octaves * octaves;
        off_centre += gap * gap * weights[j];
    }
    if (!n_moving) return 0;
    return squares / n_moving - (sum / n_moving) * (sum / n_moving) > OB_UNEVEN_OCTAVES * OB_UNEVEN_OCTAVES ||
           off_centre > tolerance + ldexp((double)s->features / 256, 2 * s->sent_level) ||
           (s->n_sent == 1 && (s->level > s->sent_level + OB_LEVELS_OFF || s->level < s->sent_level - OB_LEVELS_OFF));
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
        if (mean != j) {
            scale[mean] = hypot(scale[mean], pow(10, fmin(means[j], 3000) / 20));
            scale[j] = OB_BAND_SCALE;
        }
        largest = fmax(largest, scale[mean]);
    }
    for (size_t j = 0; !s->is_standardized && j < s->features; j++)
        if ((size_t)s->places_of_means[j] == j) scale[j] = largest;
}

/* Closes each feature's span with row i, and sets its scale and its step. */
static void measure_scales(const ob_moments *s, ob_rows rows, size_t i, ob_feature_span *spans)
{
    for (size_t j = 0; j < s->features; j++) {
        spans[j] = close_feature(s, j, value_in(rows, i, j));
        s->scale[j] = is_scaled(s) ? add_to_history(s, j, spans[j]) : 1;
        s->steps[j] = s->places_of_means || !OB_RULE(steps) ? 0 : step_of(s, j);
        /* A last digit's flicker is not blown up to the size of a real change. */
        if (is_scaled(s) && s->scale[j] > 0 && s->scale[j] < s->steps[j]) s->scale[j] = s->steps[j];
        if (s->span->gappy_rows >= OB_GAPPY && OB_RULE(filling_steps)) s->steps[j] = fmax(s->steps[j], filling_step(s, j));
    }
    if (s->places_of_means && OB_RULE(natural_scales)) scale_windows(s);
}

/* Moves the origin to the span's mean, and sets the spreads, the level and the `weights` that turn a
 * squared shift into energy. Returns the rows' noise: their energy about that mean. */
static double recentre(ob_moments *s, const ob_feature_span *spans, double *weights)
{
    size_t p = s->features;
    double noise = 0, energy = 0;
    for (size_t j = 0; j < p; j++) {
        s->scale[j] = s->scale[j] > 1e-150 ? s->scale[j] : 0;
        double inverse = s->scale[j] > 0 ? 1 / s->scale[j] : 0, shift = spans[j].shift;
        weights[j] = inverse * inverse * (spans[j].count / (s->span->sampled + 1));
        noise += spans[j].variance * weights[j];
        energy += (spans[j].variance + shift * shift) * weights[j];
        s->origin[j] += shift;
        if (is_scaled(s)) s->inverse_spread[j] = inverse > 0 ? inverse : OB_ASLEEP;
    }
    double spread = sqrt(energy / (double)p), typical = (noise > energy / OB_LEAST_NOISE ? noise : energy / OB_LEAST_NOISE) / (double)p;
    for (size_t j = 0; !is_scaled(s) && j < p; j++) {
        if (spread > 1e-150) s->inverse_spread[j] = 1 / spread;
        s->scale[j] = s->inverse_spread[j] < OB_ASLEEP;
    }
    s->level = typical > 0 && typical <= DBL_MAX ? (int)rint(log2(typical) / 2) : s->sent_level;
    return noise;
}

/* Whether a new calibration is called for, and the allowance has room for it. */
static int is_worth_sending(ob_moments *s, int outdated, double *scratch)
{
    ob_span *span = s->span;
    span->allowance += (span->rows + 1) / (s->places_of_means ? OB_WINDOWS_PER_CALIBRATION : OB_ROWS_PER_CALIBRATION);
    span->allowance = fmin(span->allowance, s->places_of_means ? OB_WINDOW_BURST : OB_BURST);
    int is_renewed = !s->sent_centre || (outdated && span->allowance >= 1);
    int has_learned = span->n_mapped >= span->anchored_at + fmin(span->n_mapped / 4, OB_LOOK_AGAIN);
    s->n_anchors = 0;
    if (!s->is_symmetric && (is_renewed || has_learned) && OB_RULE(anchors)) {
        span->anchored_at = span->n_mapped;
        is_renewed |= lacks_anchors(s, scratch) && span->allowance >= 1 - OB_OVERDRAFT;
    }
    if (is_renewed) span->allowance = fmax(span->allowance - 1, -OB_OVERDRAFT);
    return is_renewed;
}

static void open_span(const ob_moments *s, int ending, int outdated, double noise)
{
    ob_span *span = s->span;
    int has_one_spread = !is_scaled(s) && s->scale[0];
    double n_rows = span->rows + 1, usual = has_one_spread ? noise * s->inverse_spread[0] * s->inverse_spread[0] : noise;
    double longest = outdated ? fmax(n_rows, OB_SHORT_SPAN) : is_scaled(s) ? OB_SCALE_ROWS : OB_LONGEST_SPAN;
    if (s->n_sent > 1 || span->n_mapped < 4 * OB_MAPPED_AT_FIRST) longest = fmin(longest, OB_ROWS_FOR_A_CENTRE);
    span->due = fmin(2 * n_rows, ending == OB_ON_TIME ? longest : OB_SHORT_SPAN);
    span->rows = span->sampled = span->cusum = 0;
    span->sampled_share = has_one_spread ? OB_ROWS_FOR_A_CENTRE / span->due : 1;
    span->usual_energy = usual > 1e-6 ? fmin(usual, 1e29) : 1e-6;
    span->clip = is_scaled(s) ? OB_CLIP : OB_CLIP * sqrt((double)s->features);
}

/* Close the span with row i, and open the next. Returns whether a new calibration is to be sent. */
static int review(ob_moments *s, ob_rows rows, size_t i, int ending, double *scratch)
{
    ob_feature_span *spans = (ob_feature_span *)(scratch + s->features);
    measure_scales(s, rows, i, spans);
    double noise = recentre(s, spans, scratch);
    double tolerance = noise * (OB_OFF_CENTRE + OB_CHANCE_OFF / (s->span->sampled + 1));
    int outdated = is_outdated(s, scratch, tolerance + (s->places_of_means ? OB_OFF_CENTRE * (double)s->features : 0));
    int is_renewed = is_worth_sending(s, outdated, scratch);
    open_span(s, ending, outdated, noise);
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
