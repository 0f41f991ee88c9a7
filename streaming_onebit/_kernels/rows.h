/* Users' rows of floats or doubles, as both ends take them. */
#ifndef OB_ROWS_H
#define OB_ROWS_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *data;
    size_t count, width;
    int is_double;
} ob_rows;

static inline const void *ob_row(ob_rows rows, size_t i)
{
    return rows.data + i * rows.width * (rows.is_double ? sizeof(double) : sizeof(float));
}

/* A large table comes from main memory, while the rows before are worked on. */
static inline void ob_fetch_ahead(ob_rows rows, size_t i)
{
#ifdef __GNUC__
    if (i + 3 > rows.count) return;
    for (const char *at = ob_row(rows, i + 2), *end = ob_row(rows, i + 3); at < end; at += 64) __builtin_prefetch(at);
#endif
}

#define OB_LARGEST 1e150 /* squares must fit a double */

/* Whether row i holds a value beyond the largest. A float can only be so by being infinite, which
 * the caller's own sums have shown: `is_unusual`. */
static inline int ob_overflows(ob_rows rows, size_t i, int is_unusual)
{
    const double *doubles = ob_row(rows, i);
    const float *floats = ob_row(rows, i);
    int found = 0;
    if (rows.is_double)
        for (size_t j = 0; j < rows.width; j++) found |= (float)(fabs(doubles[j]) > OB_LARGEST) > 0;
    else if (is_unusual)
        for (size_t j = 0; j < rows.width; j++) found |= fabsf(floats[j]) > FLT_MAX;
    return found;
}

/* Row n's place in a turn of 2**32. Multiples of the golden ratio sample evenly, and lock on to no period. */
static inline uint32_t ob_golden(uint32_t n) { return n * 0x9E3779B9u; }

static inline double value_in(ob_rows rows, size_t i, size_t j)
{
    return rows.is_double ? ((const double *)ob_row(rows, i))[j] : ((const float *)ob_row(rows, i))[j];
}

#endif
