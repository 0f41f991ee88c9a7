/* The primitives of lanes.h in plain C99, shaped for compilers to vectorise.
 * lanes_avx2.h says what each does. */

#define OB_FLIP4(n) {OB_SIGN(n, 1), OB_SIGN(n, 2), OB_SIGN(n, 4), OB_SIGN(n, 8)}
static const float OB_NIBBLE_FLIPS[16][4] = {OB_SIXTEEN(OB_FLIP4, 0)};

static inline void ob_flip8(float *OB_RESTRICT x, uint64_t bits)
{
    for (int j = 0; j < 4; j++) x[j] *= OB_NIBBLE_FLIPS[bits & 15][j];
    for (int j = 0; j < 4; j++) x[4 + j] *= OB_NIBBLE_FLIPS[bits >> 4 & 15][j];
}

static inline float ob_dot16(const float *a, const float *b, size_t n)
{
    float lane[16] = {0};
    for (size_t j = 0; j < n; j += 16)
        for (size_t i = 0; i < 16; i++) lane[i] += a[j + i] * b[j + i];
    for (int i = 0; i < 8; i++) lane[i] += lane[i + 8];
    for (int i = 0; i < 4; i++) lane[i] += lane[i + 4];
    return (lane[0] + lane[2]) + (lane[1] + lane[3]);
}

/* Two stages on four interleaved columns. Three such passes restore the order of the 64. */
static inline void ob_butterflies64(const float *OB_RESTRICT in, float *OB_RESTRICT out)
{
    for (int i = 0; i < 16; i++) {
        float a = in[4 * i] + in[4 * i + 1], b = in[4 * i] - in[4 * i + 1];
        float c = in[4 * i + 2] + in[4 * i + 3], d = in[4 * i + 2] - in[4 * i + 3];
        out[i] = a + c;
        out[i + 16] = b + d;
        out[i + 32] = a - c;
        out[i + 48] = b - d;
    }
}

static inline void ob_hadamard64(float *x, uint64_t flips)
{
    float y[64];
    for (int i = 0; i < 16; i++) memcpy(y + 4 * i, OB_NIBBLE_FLIPS[flips >> 4 * i & 15], 4 * sizeof *y);
    for (int j = 0; j < 64; j++) y[j] *= x[j];
    ob_butterflies64(y, x);
    ob_butterflies64(x, y);
    ob_butterflies64(y, x);
}

static inline unsigned ob_dithered_signs16(const float *y, uint32_t counter, float step)
{
    static const uint32_t OB_BIT[8] = {1, 2, 4, 8, 16, 32, 64, 128};
    uint32_t bits = 0;
#pragma GCC unroll 1 /* left as a loop, it is vectorised */
    for (uint32_t j = 0; j < 8; j++) {
        uint32_t h = counter + j;
        h = (h ^ h >> 16) * OB_MIX1;
        h = (h ^ h >> 13) * OB_MIX2;
        h ^= h >> 16;
        bits |= OB_BIT[j] & -(uint32_t)(y[j] >= (float)(int32_t)h * step);
        bits |= OB_BIT[j] << 8 & -(uint32_t)((y + 8)[j] >= (float)(int32_t)(h << 16) * step);
    }
    return bits;
}
