/* The receiver's own primitives, for finding a code's nearest centre, in the two forms of lanes.h. */
#ifndef OB_SEARCH_H
#define OB_SEARCH_H

#include "lanes.h"

#ifdef OB_AVX2
#include "search_avx2.h"
#else
#include "search_portable.h"
#endif

/* Compilers know this count, and use the processor's instruction where there is one. */
static inline int32_t count_ones(uint64_t x)
{
    x -= x >> 1 & 0x5555555555555555u;
    x = (x & 0x3333333333333333u) + (x >> 2 & 0x3333333333333333u);
    return (int32_t)(((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u >> 56);
}

static inline int32_t differing_bits(const uint8_t *a, const uint8_t *b, size_t n_bytes)
{
    int32_t count = 0;
    size_t j = 0;
    for (uint64_t x, y; j + 8 <= n_bytes; j += 8) {
        memcpy(&x, a + j, 8);
        memcpy(&y, b + j, 8);
        count += count_ones(x ^ y);
    }
    for (; j < n_bytes; j++) count += count_ones(a[j] ^ b[j]);
    return count;
}

/* `least` of n values that are padded to eights. Even a NaN among them does not lead into the padding. */
static inline size_t least_of(const float *values, size_t n)
{
    size_t place = least(values, (n + 7) / 8 * 8);
    return place < n ? place : 0;
}

#endif
