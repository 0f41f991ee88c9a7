/* A block's code becomes rows again. It may be anyone's bytes, so every field is checked. */
#ifndef OB_BLOCK_DECODE_H
#define OB_BLOCK_DECODE_H

#include <math.h>

#include "../sensor/block_code.h"

#define OB_MOST_DIGITS 24
#define OB_LARGEST_DECODED 1e18f

typedef struct {
    const uint8_t *bytes;
    size_t at, n_bits;
    int has_failed;
} ob_reader;

/* At most OB_MOST_DIGITS bits. */
static inline uint32_t ob_read(ob_reader *in, int n_bits)
{
    if (in->at + (size_t)n_bits > in->n_bits) return in->has_failed = 1, 0;
    uint32_t value = 0;
    for (size_t byte = (in->at + (size_t)n_bits + 7) / 8; byte > in->at / 8; byte--) value = value << 8 | in->bytes[byte - 1];
    value = value >> in->at % 8 & ((1u << n_bits) - 1);
    in->at += (size_t)n_bits;
    return value;
}

static inline int32_t ob_read_count(ob_reader *in, int order)
{
    int length = order;
    while (!ob_read(in, 1))
        if (++length > 16) return in->has_failed = 1, 0;
    return (int32_t)((1u << length | ob_read(in, length)) - (1u << order));
}

static inline int32_t ob_read_signed(ob_reader *in, int order)
{
    int32_t count = ob_read_count(in, order);
    return count % 2 ? -(count + 1) / 2 : count / 2;
}

static inline int ob_within(ob_reader *in, int32_t value, int low, int high)
{
    return value < low || value > high ? (in->has_failed = 1, low) : value;
}

typedef struct {
    float mean, least;
    int exponent;
} ob_mean;

/* What a channel's means have said of its resolution. An early guess may be far too large. */
typedef struct {
    float least, n_with, n_means;
} ob_resolution;

static ob_mean ob_read_mean(ob_reader *in, ob_resolution *resolution)
{
    int exponent = ob_within(in, ob_read_signed(in, 2) + OB_USUAL_EXPONENT, -OB_MOST_EXPONENT, OB_MOST_EXPONENT);
    uint32_t is_resolution = ob_read(in, 1), has_negatives = ob_read(in, 1);
    int digits = ob_within(in, ob_read_signed(in, 2) + OB_USUAL_DIGITS, 0, OB_MOST_DIGITS);
    float unit = ob_exp2_eighths(8 * exponent), size = digits ? (float)(1u << (digits - 1) | ob_read(in, digits - 1)) : 0;
    if (is_resolution && (!resolution->n_with++ || 6 * unit < resolution->least)) resolution->least = 6 * unit; /* it is 4 to 8 */
    resolution->n_means++;
    ob_mean found = {size * (digits && has_negatives && ob_read(in, 1) ? -unit : unit), has_negatives ? -OB_LARGEST_DECODED : 0, exponent};
    return found;
}

static inline float ob_held_in(float reading, float least)
{
    return !(reading > least) ? least : reading < OB_LARGEST_DECODED ? reading : OB_LARGEST_DECODED;
}

/* Nearly normal, of unit variance. */
static inline float ob_noise(uint64_t key, size_t index)
{
    uint64_t bits = ob_splitmix(key, OB_MOST_ROUNDS + index);
    return (float)((int)((bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48)) - 131070) / 37837;
}

/* Where a part's n readings go: to these rows of a channel, or nowhere if it has no `readings`. */
typedef struct {
    float *readings;
    ob_resolution *resolution;
    const uint16_t *rows;
    size_t n, stride;
    uint64_t key;
    int is_filled;
} ob_part;

static void ob_read_quiet(ob_reader *in, ob_part part)
{
    ob_mean level = {0, 0, 0};
    int gain = 0;
    if (!ob_read(in, 1)) {
        level = ob_read_mean(in, part.resolution);
        gain = ob_read(in, 1) ? ob_within(in, ob_read_signed(in, 1) + OB_USUAL_NOISE, 1, OB_MOST_GAIN) : 0;
    }
    float deviation = part.n < OB_FEWEST_SHAPED ? 0 : ob_gain_value(level.exponent, gain);
    for (size_t i = 0; part.readings && i < part.n; i++)
        part.readings[part.rows[i] * part.stride] = ob_held_in(level.mean + deviation * ob_noise(part.key, part.rows[i]), level.least);
}

static void ob_read_shaped(ob_reader *in, ob_part part)
{
    ob_mean level = ob_read_mean(in, part.resolution);
    int gains[OB_BLOCK_BANDS], rounds[OB_BLOCK_BANDS];
    float sums[OB_BLOCK] = {0}, turned[OB_BLOCK], size = 1;
    uint8_t members[OB_BLOCK];
    size_t n = part.n, width;
    for (size_t b = 0; b < ob_count_bands(n); b++)
        gains[b] = ob_within(in, (b ? gains[b - 1] : OB_USUAL_GAIN) - ob_read_signed(in, 2), 0, OB_MOST_GAIN);
    ob_allot_rounds(gains, n, (int)ob_read(in, 1), rounds);
    for (int round = 0; (width = ob_round_members(rounds, round, n, members)); round++, size *= OB_SIGN_LEAVES) {
        for (size_t j = 0; j < width; j += 16) {
            uint32_t signs = ob_read(in, width - j < 16 ? (int)(width - j) : 16);
            for (size_t i = 0; i < 16; i++) turned[j + i] = signs >> i & 1 ? OB_SIGN_VALUE : -OB_SIGN_VALUE;
        }
        if (!part.readings) continue;
        ob_turn(turned, width, ob_splitmix(part.key, (uint64_t)round), 1);
        for (size_t j = 0; j < width; j++) sums[members[j]] += size * turned[j];
    }
    if (!part.readings) return;
    for (size_t b = 0; b < ob_count_bands(n); b++) {
        float untold = part.is_filled ? 1 : 0, gain = ob_gain_value(level.exponent, gains[b]) / 8;
        for (int round = 0; round < rounds[b]; round++) untold *= OB_SIGN_LEAVES;
        for (size_t k = OB_BAND_STARTS[b]; k < ob_band_stop(b, n); k++)
            sums[k] = gain * (sums[k] + (part.is_filled ? untold * ob_noise(part.key, OB_LONGEST_BLOCK + k) : 0));
    }
    ob_cosines cosines;
    ob_start_cosines(&cosines, n);
    for (size_t i = 0; i < n; i++, ob_next_cosines(&cosines)) {
        float offset = 1.41421356f * ob_dot16(sums, cosines.now, (size_t)cosines.width);
        part.readings[part.rows[i] * part.stride] = ob_held_in(level.mean + offset, level.least);
    }
}

/* Takes the resting rows out of `rows`, and returns how many are left. */
static size_t ob_read_rest(ob_reader *in, ob_part part, uint16_t *rows)
{
    uint16_t resting[OB_LONGEST_BLOCK];
    size_t n_resting = 0, n_others = 0;
    for (size_t i = 0, is_resting = ob_read(in, 1); i < part.n; is_resting = !is_resting) {
        size_t length = (size_t)ob_within(in, ob_read_count(in, 3), 0, (int)(part.n - i) - 1);
        for (size_t stop = length ? i + length : part.n; i < stop; i++)
            if (is_resting) resting[n_resting++] = rows[i];
            else rows[n_others++] = rows[i];
    }
    part.rows = resting, part.n = n_resting;
    ob_read_quiet(in, part);
    return n_others;
}

static void ob_read_channel(ob_reader *in, ob_part part)
{
    uint16_t rows[OB_LONGEST_BLOCK];
    for (size_t i = 0; i < part.n; i++) rows[i] = (uint16_t)i;
    part.rows = rows;
    uint32_t kind = ob_read(in, 2);
    for (int n_rests = 0; kind == OB_RESTING && n_rests < OB_MOST_RESTS; n_rests++, kind = ob_read(in, 2))
        part.n = ob_read_rest(in, part, rows);
    if (kind == OB_QUIET) ob_read_quiet(in, part);
    else if (kind == OB_SHAPED && OB_FEWEST_SHAPED <= part.n && part.n <= OB_BLOCK) ob_read_shaped(in, part);
    else if (kind != OB_ABSENT) in->has_failed = 1;
    for (size_t i = 0; kind == OB_ABSENT && part.readings && i < part.n; i++) part.readings[rows[i] * part.stride] = NAN;
}

static size_t ob_read_length(ob_reader *in)
{
    int32_t n_rows = ob_read(in, 1) ? 64 * (ob_read_count(in, 1) + 1) : ob_read_count(in, 4) + 1;
    return (size_t)ob_within(in, n_rows, 1, OB_LONGEST_BLOCK);
}

/* The code after its length. With no `rows` it is only checked. */
static void ob_read_block(ob_reader *in, uint64_t seed, uint64_t first_row, size_t n_rows, size_t n_channels,
                          int is_filled, float *rows, ob_resolution *resolutions)
{
    for (size_t j = 0; j < n_channels && !in->has_failed; j++) {
        ob_part part = {rows ? rows + j : NULL, resolutions + j, NULL, n_rows, n_channels, ob_channel_key(seed, first_row, j), is_filled};
        ob_read_channel(in, part);
    }
    in->at = (in->at + 7) / 8 * 8;
}

#endif
