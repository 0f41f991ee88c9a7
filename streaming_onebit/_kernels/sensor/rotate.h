/* The seeded generator and the rotations that both ends derive from it: docs/packets.md. */
#ifndef OB_ROTATE_H
#define OB_ROTATE_H

#include "../simd/lanes.h"
#include "codec.h"

/* Output number `index` of SplitMix64 started at `key`. */
static inline uint64_t ob_splitmix(uint64_t key, uint64_t index)
{
    uint64_t z = key + (index + 1) * 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return z ^ z >> 31;
}

/* 2 ** (n / 8) for |n| <= 512, without libm, whose rounding differs between machines. */
static inline float ob_exp2_eighths(int n)
{
    static const float OB_STEPS[8] = {1.0f,        1.09050773f, 1.18920712f, 1.29683955f,
                                   1.41421356f, 1.54221083f, 1.68179283f, 1.83400809f};
    uint32_t bits = (uint32_t)((n + 512) / 8 + 63) << 23;
    float power;
    memcpy(&power, &bits, sizeof power);
    return OB_STEPS[(n + 512) % 8] * power;
}

static inline void ob_flip(float *x, size_t n, uint64_t key)
{
    for (size_t start = 0; start < n; start += 64) {
        uint64_t flips = ob_splitmix(key, start / 64);
        size_t j = start, stop = start + 64 < n ? start + 64 : n;
        for (; j + 8 <= stop; j += 8, flips >>= 8) ob_flip8(x + j, flips);
        for (; j < stop; j++, flips >>= 1) x[j] *= OB_SIGN(flips, 1);
    }
}

static inline void ob_butterflies2(float *OB_RESTRICT a, float *OB_RESTRICT b, size_t n, float scale)
{
    for (size_t j = 0; j < n; j++) {
        float sum = a[j] + b[j], difference = a[j] - b[j];
        a[j] = sum * scale;
        b[j] = difference * scale;
    }
}

static inline void ob_butterflies4(float *OB_RESTRICT a, float *OB_RESTRICT b, float *OB_RESTRICT c,
                                float *OB_RESTRICT d, size_t n)
{
    for (size_t j = 0; j < n; j++) {
        float e = a[j] + b[j], f = a[j] - b[j], g = c[j] + d[j], h = c[j] - d[j];
        a[j] = e + g;
        b[j] = f + h;
        c[j] = e - g;
        d[j] = f - h;
    }
}

/* The Hadamard transform of n entries, not normalised, after flips from `key` if given. */
static inline void ob_hadamard(float *x, size_t n, const uint64_t *key)
{
    size_t span = n < 64 ? 1 : 64;
    if (n < 64 && key) ob_flip(x, n, *key);
    for (size_t j = 0; j + 64 <= n; j += 64) ob_hadamard64(x + j, key ? ob_splitmix(*key, j / 64) : 0);
    for (; 4 * span <= n; span *= 4)
        for (float *a = x; a < x + n; a += 4 * span)
            ob_butterflies4(a, a + span, a + 2 * span, a + 3 * span, span);
    if (span < n) ob_butterflies2(x, x + span, span, 1);
}

/* Rotate `width` entries in place, and return the factor by which they have also grown.
 * Only a Haar rotation needs `spare`, of the same size. */
static inline float ob_rotate(const ob_codec *codec, uint32_t variant, int inverse, float *x, float *spare)
{
    size_t width = codec->width;
    uint64_t keys = ob_splitmix(ob_splitmix(codec->seed, OB_FLIPS), variant);
    if (codec->rotation == OB_HAAR) {
        if (!inverse) ob_flip(x, width, ob_splitmix(keys, 0));
        const float *matrix = codec->haar + (inverse ? width * width : 0);
        for (size_t j = 0; j < width; j++) spare[j] = ob_dot(matrix + j * width, x, width);
        memcpy(x, spare, width * sizeof *x);
        if (inverse) ob_flip(x, width, ob_splitmix(keys, 0));
    }
    if (codec->rotation != OB_HADAMARD) return 1;

    int order = 0;
    while ((size_t)2 << order <= width) order++;
    size_t block = (size_t)1 << order, half = width / 2;
    float scale = ob_exp2_eighths(-4 * order);
    /* Two rounds of: the first block, the last block, a fold that joins the two halves.
     * One block that covers the row needs neither of the last two, nor any scaling. */
    if (block == width) {
        uint64_t first = ob_splitmix(keys, 0), second = ob_splitmix(keys, 3);
        ob_hadamard(x, width, inverse ? NULL : &first);
        ob_hadamard(x, width, &second);
        if (inverse) ob_flip(x, width, first);
        return (float)width;
    }
    for (int i = 0; i < 6; i++) {
        int step = inverse ? 5 - i : i;
        uint64_t key = ob_splitmix(keys, (uint64_t)step);
        float *start = step % 3 ? x + width - block : x;
        if (step % 3 == 2) {
            ob_butterflies2(x, x + width - half, half, ob_exp2_eighths(-4));
            continue;
        }
        for (size_t j = 0; j < block; j++) start[j] *= scale;
        ob_hadamard(start, block, inverse ? NULL : &key);
        if (inverse) ob_flip(start, block, key);
    }
    return 1;
}

#endif
