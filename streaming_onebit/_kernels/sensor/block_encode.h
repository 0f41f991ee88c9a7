/* One channel of a block becomes the levels at which it rests, and for its other rows a mean, the
 * gains of its bands, and rounds of rotated and dithered signs. No heap and no libm. */
#ifndef OB_BLOCK_ENCODE_H
#define OB_BLOCK_ENCODE_H

#include "block_code.h"

#define OB_BLOCK_DITHER 0.25f /* of the root mean square, as for a row */
#define OB_ROWS_A_REST 4      /* on average, at which a rest's runs cost about as much as their signs */
#define OB_WIDE_GAP 0.25f     /* of a channel's range */

typedef struct {
    uint8_t *bytes;
    size_t n_bits;
} ob_writer;

/* What is known of a channel's scale. */
typedef struct {
    float floor, range;
    float resolution;  /* the step of its rounding, or 0 */
    float unseen; /* a deviation below this is sent as white noise */
} ob_scale;

typedef struct {
    float mean, variance, low, high;
} ob_level;

static inline float ob_lesser(float a, float b) { return a < b ? a : b; }
static inline float ob_greater(float a, float b) { return a > b ? a : b; }
static inline float ob_size(float a) { return a < 0 ? -a : a; }

/* The lowest bit first. */
static inline void ob_write(ob_writer *out, uint32_t value, int n_bits)
{
    while (n_bits) {
        int used = (int)(out->n_bits % 8), taken = n_bits < 8 - used ? n_bits : 8 - used;
        uint8_t *byte = out->bytes + out->n_bits / 8;
        *byte = (uint8_t)((used ? *byte : 0u) | (value & ((1u << taken) - 1)) << used);
        value >>= taken, n_bits -= taken, out->n_bits += (size_t)taken;
    }
}

static inline int ob_bit_length(uint32_t value)
{
    int length = 0;
    for (; value; value >>= 1) length++;
    return length;
}

/* The exponential Golomb code of this order. */
static inline void ob_write_count(ob_writer *out, uint32_t count, int order)
{
    int length = ob_bit_length((count += 1u << order) >> 1);
    ob_write(out, 1u << (length - order), length - order + 1);
    ob_write(out, count, length);
}

static inline void ob_write_signed(ob_writer *out, int32_t value, int order)
{
    ob_write_count(out, value < 0 ? 2 * (uint32_t)-value - 1 : 2 * (uint32_t)value, order);
}

/* floor(log2(|size|)), and -127 for 0. */
static inline int ob_exponent_of(float size)
{
    uint32_t bits;
    memcpy(&bits, &size, sizeof bits);
    return (int)(bits >> 23 & 255) - 127;
}

static inline int ob_gain_for(float variance, int exponent)
{
    int gain = ob_exponent_of(variance * 1.41421356f) - 2 * exponent + 3;
    return !(variance > 0) || gain < 0 ? 0 : gain < OB_MOST_GAIN ? gain : OB_MOST_GAIN;
}

static inline ob_level ob_level_of(const float *readings, size_t n)
{
    float sum = 0, squares = 0;
    ob_level level = {0, 0, readings[0], readings[0]};
    for (size_t i = 0; i < n; i++) {
        sum += readings[i] - readings[0];
        level.low = ob_lesser(level.low, readings[i]), level.high = ob_greater(level.high, readings[i]);
    }
    level.mean = readings[0] + sum / (float)n;
    for (size_t i = 0; i < n; i++) squares += (readings[i] - level.mean) * (readings[i] - level.mean);
    level.variance = squares / (float)n;
    return level;
}

/* To so many octaves below the deviation. Near its floor a channel gets more digits, since the
 * search takes logarithms there. Returns the exponent of the mean's unit. */
static inline int ob_write_mean(ob_writer *out, ob_level level, ob_scale scale, int octaves)
{
    float finest = ob_greater(scale.range / 4096, ob_lesser(level.mean - scale.floor, scale.range) / 256);
    int by_resolution = ob_exponent_of(scale.resolution) - 2, exponent = -OB_MOST_EXPONENT;
    int bounds[] = {by_resolution, ob_exponent_of(level.mean) - 20, ob_exponent_of(finest),
                    (ob_exponent_of(level.variance) + 256) / 2 - 128 - octaves};
    for (int i = 0; i < 4; i++) exponent = bounds[i] > exponent ? bounds[i] : exponent;
    int is_resolution = exponent == by_resolution;
    uint32_t size = (uint32_t)(ob_size(level.mean) * ob_exp2_eighths(-8 * exponent) + 0.5f);
    while (!is_resolution && !(level.variance > 0) && size && size % 2 == 0) size /= 2, exponent++;
    ob_write_signed(out, exponent - OB_USUAL_EXPONENT, 2);
    ob_write(out, (uint32_t)is_resolution | (uint32_t)(level.low < 0) << 1, 2);
    ob_write_signed(out, ob_bit_length(size) - OB_USUAL_DIGITS, 2);
    if (size) ob_write(out, size, ob_bit_length(size) - 1);
    if (size && level.low < 0) ob_write(out, level.mean < 0, 1);
    return exponent;
}

static inline void ob_write_quiet(ob_writer *out, ob_level level, ob_scale scale)
{
    int is_zero = level.mean == 0 && level.variance == 0;
    ob_write(out, (uint32_t)is_zero, 1);
    if (is_zero) return;
    int gain = ob_gain_for(level.variance, ob_write_mean(out, level, scale, 2));
    ob_write(out, gain > 0, 1);
    if (gain) ob_write_signed(out, gain - OB_USUAL_NOISE, 1);
}

/* The weight of each cosine in the readings: DCT-II, over sqrt(n). */
static inline void ob_to_cosines(const float *readings, size_t n, float mean, float *OB_RESTRICT sums)
{
    ob_cosines cosines;
    ob_start_cosines(&cosines, n);
    memset(sums, 0, OB_BLOCK * sizeof *sums);
    for (size_t i = 0; i < n; i++, ob_next_cosines(&cosines)) {
        float offset = (readings[i] - mean) * (1.41421356f / (float)n);
        for (int k = 0; k < cosines.width; k++) sums[k] += offset * cosines.now[k];
    }
}

/* Rotate, dither, sign. What those signs leave untold is brought back to unit size. */
static inline void ob_write_round(ob_writer *out, float *untold, const uint8_t *members, size_t width, uint64_t key)
{
    float turned[OB_BLOCK] = {0};
    for (size_t j = 0; j < width; j++) turned[j] = untold[members[j]];
    ob_turn(turned, width, key, 0);
    for (size_t j = 0; j < width; j += 16) {
        uint32_t counter = (uint32_t)ob_splitmix(key, OB_DITHER) + (uint32_t)j / 2;
        uint32_t signs = ob_dithered_signs16(turned + j, counter, OB_BLOCK_DITHER / 2147483648.0f);
        ob_write(out, signs, width - j < 16 ? (int)(width - j) : 16);
        for (size_t i = 0; i < 16; i++) turned[j + i] = signs >> i & 1 ? OB_SIGN_VALUE : -OB_SIGN_VALUE;
    }
    ob_turn(turned, width, key, 1);
    for (size_t j = 0; j < width; j++) untold[members[j]] = (untold[members[j]] - turned[j]) / OB_SIGN_LEAVES;
}

static inline void ob_write_shaped(ob_writer *out, const float *readings, size_t n, ob_level level, ob_scale scale, int is_lean, uint64_t key)
{
    float untold[OB_BLOCK];
    int gains[OB_BLOCK_BANDS], rounds[OB_BLOCK_BANDS], exponent = ob_write_mean(out, level, scale, is_lean ? 3 : 5);
    uint8_t members[OB_BLOCK];
    ob_to_cosines(readings, n, level.mean, untold);
    for (size_t b = 0; b < ob_count_bands(n); b++) {
        size_t start = OB_BAND_STARTS[b], stop = ob_band_stop(b, n);
        float power = 0;
        for (size_t k = start; k < stop; k++) power += untold[k] * untold[k];
        gains[b] = ob_gain_for(64 * power / (float)(stop - start), exponent);
        ob_write_signed(out, (b ? gains[b - 1] : OB_USUAL_GAIN) - gains[b], 2);
        float inverse = gains[b] ? 8 / ob_gain_value(exponent, gains[b]) : 0;
        for (size_t k = start; k < stop; k++) untold[k] *= inverse;
    }
    ob_allot_rounds(gains, n, is_lean, rounds);
    ob_write(out, (uint32_t)is_lean, 1);
    for (int round = 0; round < OB_MOST_ROUNDS; round++) {
        size_t width = ob_round_members(rounds, round, n, members);
        if (!width) return;
        ob_write_round(out, untold, members, width, ob_splitmix(key, (uint64_t)round));
    }
}

/* Rows within `reach` of one end of the readings. */
typedef struct {
    float end, reach;
} ob_rest;

static inline int ob_is_resting(ob_rest rest, float reading) { return ob_size(reading - rest.end) <= rest.reach; }

/* A rest has long runs. It lies very near the lowest or the highest reading, or else has a gap beside it.
 * A few rows get few signs, so a wide gap parts them however short the runs. */
static inline int ob_find_rest(const float *readings, size_t n, ob_level level, ob_scale scale, ob_rest *found)
{
    int is_wide = n < 2 * OB_FEWEST_SHAPED && level.high - level.low > OB_WIDE_GAP * scale.range;
    static const float OB_REACHES[] = {1 / 512.0f, 1 / 24.0f, 1 / 3.0f};
    for (int r = 0; r < 3; r++) {
        int most = 0;
        for (int side = 0; side < 2; side++) {
            ob_rest rest = {side ? level.high : level.low, OB_REACHES[r] * (level.high - level.low)};
            int n_rows = 0, n_near = 0, n_runs = ob_is_resting(rest, readings[0]);
            for (size_t i = 0; i < n; i++) {
                n_rows += ob_is_resting(rest, readings[i]);
                n_near += ob_size(readings[i] - rest.end) <= 2 * rest.reach;
            }
            for (size_t i = 1; i < n; i++) n_runs += ob_is_resting(rest, readings[i]) & !ob_is_resting(rest, readings[i - 1]);
            int is_apart = r == 2 ? n_near == n_rows : 4 * (n_near - n_rows) <= n_rows;
            int is_worth = n_rows > OB_ROWS_A_REST * n_runs || (r == 2 && is_wide);
            if (is_apart && is_worth && n_rows > most) most = n_rows, *found = rest;
        }
        if (most) return 1;
    }
    return 0;
}

/* Its runs and its level. The other readings close up, and their number is returned. */
static inline size_t ob_write_rest(ob_writer *out, float *readings, size_t n, ob_rest rest, ob_scale scale)
{
    float resting[OB_BLOCK];
    size_t n_resting = 0, n_others = 0, start = 0;
    int was_resting = ob_is_resting(rest, readings[0]);
    ob_write(out, (uint32_t)was_resting, 1);
    for (size_t i = 0; i < n; i++) {
        if (ob_is_resting(rest, readings[i]) != was_resting)
            ob_write_count(out, (uint32_t)(i - start), 3), start = i, was_resting = !was_resting;
        if (was_resting) resting[n_resting++] = readings[i];
        else readings[n_others++] = readings[i];
    }
    ob_write_count(out, 0, 3);
    ob_write_quiet(out, ob_level_of(resting, n_resting), scale);
    return n_others;
}

/* The readings are used up. If they hold news, it is kept, however small. */
static inline void ob_write_channel(ob_writer *out, float *readings, size_t n, ob_scale scale, int has_news, int is_lean, uint64_t key)
{
    for (int n_rests = 0;; n_rests++, has_news = 0) {
        ob_level level = ob_level_of(readings, n);
        ob_rest rest;
        int is_seen = level.variance > scale.unseen * scale.unseen || (has_news && level.variance > 0);
        if (is_seen && n_rests < OB_MOST_RESTS && ob_find_rest(readings, n, level, scale, &rest)) {
            ob_write(out, OB_RESTING, 2);
            n = ob_write_rest(out, readings, n, rest, scale);
            continue;
        }
        int is_shaped = is_seen && n >= OB_FEWEST_SHAPED;
        ob_write(out, is_shaped ? OB_SHAPED : OB_QUIET, 2);
        if (is_shaped) ob_write_shaped(out, readings, n, level, scale, is_lean, key);
        else ob_write_quiet(out, level, scale);
        return;
    }
}

#endif
