/* The primitives of lanes.h in plain C99, shaped for compilers to vectorise.
 * lanes_avx2.h says what each does. */

#define OB_FLIP4(n) {OB_SIGN(n, 1), OB_SIGN(n, 2), OB_SIGN(n, 4), OB_SIGN(n, 8)}
static const float NIBBLE_FLIPS[16][4] = {OB_SIXTEEN(OB_FLIP4, 0)};

static inline void signs8(uint8_t byte, float *out)
{
    memcpy(out, NIBBLE_FLIPS[15 - byte % 16], 4 * sizeof *out);
    memcpy(out + 4, NIBBLE_FLIPS[15 - byte / 16], 4 * sizeof *out);
}

static inline void sum_signs64(const uint8_t *codes, const size_t *offsets, const float *weights, size_t count,
                               float *restrict out)
{
    memset(out, 0, 64 * sizeof *out);
    for (size_t i = 0; i < count; i++)
        for (size_t byte = 0; byte < 8; byte++) {
            uint8_t bits = codes[offsets[i] + byte];
            for (int j = 0; j < 4; j++) out[8 * byte + j] -= weights[i] * NIBBLE_FLIPS[bits & 15][j];
            for (int j = 0; j < 4; j++) out[8 * byte + 4 + j] -= weights[i] * NIBBLE_FLIPS[bits >> 4][j];
        }
}

static inline void flip8(float *restrict x, uint64_t bits)
{
    for (int j = 0; j < 4; j++) x[j] *= NIBBLE_FLIPS[bits & 15][j];
    for (int j = 0; j < 4; j++) x[4 + j] *= NIBBLE_FLIPS[bits >> 4 & 15][j];
}

static inline float dot16(const float *a, const float *b, size_t n)
{
    float lane[16] = {0};
    for (size_t j = 0; j < n; j += 16)
        for (size_t i = 0; i < 16; i++) lane[i] += a[j + i] * b[j + i];
    for (int i = 0; i < 8; i++) lane[i] += lane[i + 8];
    for (int i = 0; i < 4; i++) lane[i] += lane[i + 4];
    return (lane[0] + lane[2]) + (lane[1] + lane[3]);
}

static inline void dots2x4(const float *rows, const float *centres, size_t n, float *out)
{
    for (size_t i = 0; i < 8; i++) out[i] = dot16(rows + i / 4 * n, centres + i % 4 * n, n);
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

/* Two stages on four interleaved columns. Three such passes restore the order of the 64. */
static inline void butterflies64(const float *restrict in, float *restrict out)
{
    for (int i = 0; i < 16; i++) {
        float a = in[4 * i] + in[4 * i + 1], b = in[4 * i] - in[4 * i + 1];
        float c = in[4 * i + 2] + in[4 * i + 3], d = in[4 * i + 2] - in[4 * i + 3];
        out[i] = a + c, out[i + 16] = b + d, out[i + 32] = a - c, out[i + 48] = b - d;
    }
}

static inline void hadamard64(float *x, uint64_t flips)
{
    float y[64];
    for (int i = 0; i < 16; i++) memcpy(y + 4 * i, NIBBLE_FLIPS[flips >> 4 * i & 15], 4 * sizeof *y);
    for (int j = 0; j < 64; j++) y[j] *= x[j];
    butterflies64(y, x);
    butterflies64(x, y);
    butterflies64(y, x);
}

static inline unsigned dithered_signs16(const float *y, uint32_t counter, float step)
{
    static const uint32_t BIT[8] = {1, 2, 4, 8, 16, 32, 64, 128};
    uint32_t bits = 0;
#pragma GCC unroll 1 /* left as a loop, it is vectorised */
    for (uint32_t j = 0; j < 8; j++) {
        uint32_t h = counter + j;
        h = (h ^ h >> 16) * OB_MIX1;
        h = (h ^ h >> 13) * OB_MIX2;
        h ^= h >> 16;
        bits |= BIT[j] & -(uint32_t)(y[j] >= (float)(int32_t)h * step);
        bits |= BIT[j] << 8 & -(uint32_t)((y + 8)[j] >= (float)(int32_t)(h << 16) * step);
    }
    return bits;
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
