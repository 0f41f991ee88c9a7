/* What both ends know of a block's code: its bands, and the rounds of signs. See docs/packets.md. */
#ifndef OB_BLOCK_CODE_H
#define OB_BLOCK_CODE_H

#include "rotate.h"

#define OB_BLOCK 128          /* the most rows whose shape is coded */
#define OB_LONGEST_BLOCK 1024 /* and the most quiet ones */
#define OB_BLOCK_BANDS 9
#define OB_SIGNS_IN_EIGHT 10  /* readings; with gains and headers, that is under two bits for each */
#define OB_LEAN_SIGNS 3       /* the same, in a block that is sent for its news alone */
#define OB_FEWEST_SHAPED 6    /* rows; of fewer, the mean is all that is decoded */
#define OB_MOST_ROUNDS 12
#define OB_MOST_RESTS 3
#define OB_MOST_EXPONENT 60
#define OB_MOST_GAIN 100

/* What the sign of a unit normal stands for, and the deviation that it leaves. */
#define OB_SIGN_VALUE 0.79f
#define OB_SIGN_LEAVES 0.62f

/* Each field is coded as its difference from these. */
enum { OB_USUAL_EXPONENT = -3, OB_USUAL_DIGITS = 6, OB_USUAL_NOISE = 7, OB_USUAL_GAIN = 17 };
enum { OB_QUIET, OB_SHAPED, OB_RESTING, OB_ABSENT }; /* kinds of part */

static const uint8_t OB_BAND_STARTS[OB_BLOCK_BANDS] = {1, 3, 6, 10, 16, 24, 36, 56, 84};

/* Where band b ends among the n cosines of a block. A short last band joins the one before it. */
static inline size_t ob_band_stop(size_t b, size_t n)
{
    return b + 1 == OB_BLOCK_BANDS || 4 * n < 5 * (size_t)OB_BAND_STARTS[b + 1] ? n : OB_BAND_STARTS[b + 1];
}

static inline size_t ob_count_bands(size_t n)
{
    size_t count = 1;
    while (ob_band_stop(count - 1, n) < n) count++;
    return count;
}

/* A gain counts half octaves; 3 is the mean's unit, 2 ** exponent, and 0 is nothing. */
static inline float ob_gain_value(int exponent, int gain)
{
    return gain ? ob_exp2_eighths(8 * exponent) * ob_exp2_eighths(4 * (gain - 3)) : 0;
}

/* Reverse water-filling: each round goes to the band that has most left to tell. */
static inline void ob_allot_rounds(const int *gains, size_t n, int is_lean, int *rounds)
{
    size_t n_bands = ob_count_bands(n), left = n * (is_lean ? OB_LEAN_SIGNS : OB_SIGNS_IN_EIGHT) / 8, widths[OB_BLOCK_BANDS];
    for (size_t b = 0; b < n_bands; b++) rounds[b] = 0, widths[b] = ob_band_stop(b, n) - OB_BAND_STARTS[b];
    for (;;) {
        size_t best = n_bands;
        int highest = 0;
        for (size_t b = 0; b < n_bands; b++) {
            int untold = 2 * gains[b] - 3 * rounds[b]; /* a round tells three quarters of an octave */
            if (untold > highest && rounds[b] < OB_MOST_ROUNDS && widths[b] <= left) highest = untold, best = b;
        }
        if (best == n_bands) return;
        rounds[best]++, left -= widths[best];
    }
}

/* The cosines that a round codes, in order. */
static inline size_t ob_round_members(const int *rounds, int round, size_t n, uint8_t *members)
{
    size_t count = 0;
    for (size_t b = 0, n_bands = ob_count_bands(n); b < n_bands; b++)
        for (size_t k = OB_BAND_STARTS[b], stop = ob_band_stop(b, n); rounds[b] > round && k < stop; k++)
            members[count++ % OB_BLOCK] = (uint8_t)k;
    return count;
}

/* The orthonormal Hadamard rotation, with this key for its seed. */
static inline void ob_turn(float *x, size_t width, uint64_t key, int inverse)
{
    ob_codec codec;
    memset(&codec, 0, sizeof codec);
    codec.width = width, codec.rotation = OB_HADAMARD, codec.seed = key;
    float shrink = 1 / ob_rotate(&codec, 0, inverse, x, NULL);
    for (size_t j = 0; j < width; j++) x[j] *= shrink;
}

/* cos(pi * half_turns) for 0 to 1, without libm, whose rounding differs between machines. */
static inline float ob_cosine(float half_turns)
{
    float x = 3.14159265f * (0.5f - half_turns), square = x * x, sum = 1;
    for (int k = 14; k; k -= 2) sum = 1 - sum * square * (1 / (float)(k * (k + 1)));
    return x * sum;
}

/* The cosine transform needs no table: from row to row, next = twice * now - last. */
typedef struct {
    float now[OB_BLOCK], last[OB_BLOCK], twice[OB_BLOCK];
    int width; /* in whole vectors */
} ob_cosines;

static inline void ob_start_cosines(ob_cosines *c, size_t n)
{
    c->width = ((int)n + 15) / 16 * 16;
    for (int k = 0; k < c->width; k++) {
        float half_turns = (float)(k < (int)n ? k : 0) / (float)n;
        c->now[k] = c->last[k] = ob_cosine(half_turns / 2);
        c->twice[k] = 2 * ob_cosine(half_turns);
    }
}

static inline void ob_next_cosines(ob_cosines *c)
{
    for (int k = 0, width = c->width; k < width; k++) {
        float next = c->twice[k] * c->now[k] - c->last[k];
        c->last[k] = c->now[k], c->now[k] = next;
    }
}

static inline uint64_t ob_channel_key(uint64_t seed, uint64_t first_row, size_t channel)
{
    return ob_splitmix(ob_splitmix(seed, first_row), channel);
}

#endif
