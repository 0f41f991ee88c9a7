/* The primitives of search.h in plain C99, shaped for compilers to vectorise.
 * search_avx2.h says what each does. */

static inline void signs8(uint8_t byte, float *out)
{
    memcpy(out, OB_NIBBLE_FLIPS[15 - byte % 16], 4 * sizeof *out);
    memcpy(out + 4, OB_NIBBLE_FLIPS[15 - byte / 16], 4 * sizeof *out);
}

static inline void dots2x4(const float *rows, const float *centres, size_t n, float *out)
{
    for (size_t i = 0; i < 8; i++) out[i] = ob_dot16(rows + i / 4 * n, centres + i % 4 * n, n);
}

static inline void squared_distances(const float *x, const float *points, size_t count, size_t n, float *out)
{
    for (; count--; points += n) {
        float lane[8] = {0};
        for (size_t j = 0; j < n; j += 8)
#pragma GCC unroll 1 /* left as a loop, it is vectorised */
            for (size_t i = 0; i < 8; i++) lane[i] += (x[j + i] - points[j + i]) * (x[j + i] - points[j + i]);
        *out++ = ((lane[0] + lane[1]) + (lane[2] + lane[3])) + ((lane[4] + lane[5]) + (lane[6] + lane[7]));
    }
}

static inline size_t least(const float *values, size_t n)
{
    size_t best = 0;
    while (best < n && values[best] != values[best]) best++;
    for (size_t j = best + 1; j < n; j++) best = values[j] < values[best] ? j : best;
    return best < n ? best : 0;
}
