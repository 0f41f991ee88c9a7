/* The few primitives that compilers do not vectorise well, in AVX2 and in plain C99.
 * Both forms do the same IEEE operations in the same order, so they give the same bits.
 * Bit j of a code is bit j % 8 of byte j / 8, least significant first; a set bit is +1. */
#ifndef OB_LANES_H
#define OB_LANES_H

#include <string.h>

#include "../sensor/codec.h"

#define OB_MIX1 0x85EBCA6Bu /* hash32 is the finaliser of MurmurHash3 */
#define OB_MIX2 0xC2B2AE35u
#define OB_SIGN(n, bit) ((n) & (bit) ? -1 : 1)
#define OB_FOUR(f, n) f(n), f((n) + 1), f((n) + 2), f((n) + 3)
#define OB_SIXTEEN(f, n) OB_FOUR(f, n), OB_FOUR(f, (n) + 4), OB_FOUR(f, (n) + 8), OB_FOUR(f, (n) + 12)

#ifdef OB_AVX2
#include "lanes_avx2.h"
#else
#include "lanes_portable.h"
#endif

/* A dot product in a fixed order of addition, so that every machine rounds it alike. */
static inline float ob_dot(const float *a, const float *b, size_t n)
{
    float sum = ob_dot16(a, b, n / 16 * 16);
    for (size_t j = n / 16 * 16; j < n; j++) sum += a[j] * b[j];
    return sum;
}

#endif
