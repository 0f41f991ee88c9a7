/* Products with a matrix B of packed signs, a code to a row. Exact on whole numbers. */
#ifndef OB_SIGNS_H
#define OB_SIGNS_H

#include "../simd/search.h"

static inline void sign_table(double table[16][4])
{
    for (int nibble = 0; nibble < 16; nibble++)
        for (int j = 0; j < 4; j++) table[nibble][j] = nibble >> j & 1 ? 1 : -1;
}

/* out = B v. The vector has eight entries for each byte of a code. */
static void signs_times(const uint8_t *codes, size_t count, size_t size, const double *v, double *out)
{
    double table[16][4];
    sign_table(table);
    for (size_t i = 0; i < count; i++, codes += size) {
        double low[4] = {0}, high[4] = {0};
        for (size_t byte = 0; byte < size; byte++) {
            for (int j = 0; j < 4; j++) low[j] += table[codes[byte] & 15][j] * v[8 * byte + j];
            for (int j = 0; j < 4; j++) high[j] += table[codes[byte] >> 4][j] * v[8 * byte + 4 + j];
        }
        out[i] = (low[0] + low[1]) + (low[2] + low[3]) + (high[0] + high[1]) + (high[2] + high[3]);
    }
}

/* out += B' w. */
static void signs_weighted(const uint8_t *codes, size_t count, size_t size, const double *w,
                           double *restrict out)
{
    double table[16][4];
    sign_table(table);
    for (size_t i = 0; i < count; i++, codes += size)
        for (size_t byte = 0; byte < size; byte++) {
            for (int j = 0; j < 4; j++) out[8 * byte + j] += table[codes[byte] & 15][j] * w[i];
            for (int j = 0; j < 4; j++) out[8 * byte + 4 + j] += table[codes[byte] >> 4][j] * w[i];
        }
}

#endif
