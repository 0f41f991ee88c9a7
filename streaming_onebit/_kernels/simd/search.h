/* The receiver's own primitives, for finding a code's nearest centre, in the two forms of lanes.h. */
#ifndef OB_SEARCH_H
#define OB_SEARCH_H

#include "lanes.h"

#ifdef OB_AVX2
#include "search_avx2.h"
#else
#include "search_portable.h"
#endif

/* `least` of n values that are padded to eights. Even a NaN among them does not lead into the padding. */
static inline size_t least_of(const float *values, size_t n)
{
    size_t place = least(values, (n + 7) / 8 * 8);
    return place < n ? place : 0;
}

#endif
