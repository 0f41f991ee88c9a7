/* The primitives of search.h in plain C99, shaped for compilers to vectorise.
 * search_avx2.h says what each does. */

static inline void signs8(uint8_t byte, float *out)
{
    memcpy(out, OB_NIBBLE_FLIPS[15 - byte % 16], 4 * sizeof *out);
    memcpy(out + 4, OB_NIBBLE_FLIPS[15 - byte / 16], 4 * sizeof *out);
}

static inline void sum_signs64(const uint8_t *codes, const size_t *offsets, const float *weights, size_t count,
                               float *restrict out)
{
    memset(out, 0, 64 * sizeof *out);
    for (size_t i = 0; i < count; i++)
        for (size_t byte = 0; byte < 8; byte++) {
            uint8_t bits = codes[offsets[i] + byte];
            for (int j = 0; j < 4; j++) out[8 * byte + j] -= weights[i] * OB_NIBBLE_FLIPS[bits & 15][j];
            for (int j = 0; j < 4; j++) out[8 * byte + 4 + j] -= weights[i] * OB_NIBBLE_FLIPS[bits >> 4][j];
        }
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

static inline size_t two_least8(const float *values, float *first, float *second)
{
    size_t place = least(values, 8);
    *first = values[place], *second = values[!place];
    for (size_t j = 0; j < 8; j++) *second = j != place && values[j] < *second ? values[j] : *second;
    return place;
}

#define OB_MASKS(n) {-((n) & 1), -((n) >> 1 & 1), -((n) >> 2 & 1), -((n) >> 3 & 1)}
static inline void bit_dots8(const uint8_t *code, size_t words, const int8_t *weights, size_t count,
                             int32_t *out)
{
    static const int8_t NIBBLE_MASKS[16][4] = {OB_SIXTEEN(OB_MASKS, 0)};
    int8_t masks[256];
    for (int c = 0; c < 8; c++) out[c] = 0;
    while (words) {
        size_t run = words < 8 ? words : 8; /* as far as 16 bits can count */
        for (size_t i = 0; i < 4 * run; i++) {
            memcpy(masks + 8 * i, NIBBLE_MASKS[code[i] & 15], 4);
            memcpy(masks + 8 * i + 4, NIBBLE_MASKS[code[i] >> 4], 4);
        }
        for (size_t c = 0; c < count; c++) {
            int16_t sum = 0;
            for (size_t word = 0; word < run; word++)
#pragma GCC unroll 1 /* left as a loop, it is vectorised */
                for (size_t j = 0; j < 32; j++)
                    sum = (int16_t)(sum + (int8_t)(masks[32 * word + j] & weights[256 * word + 32 * c + j]));
            out[c] += sum;
        }
        words -= run, code += 4 * run, weights += 256 * run;
    }
}
