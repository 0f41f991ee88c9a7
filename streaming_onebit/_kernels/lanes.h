/* The few primitives that compilers do not vectorise well, in AVX2 and in plain C99.
 * Both forms do the same IEEE operations in the same order, so they give the same bits.
 * Bit j of a code is bit j % 8 of byte j / 8, least significant first; a set bit is +1. */
#ifndef OB_LANES_H
#define OB_LANES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define OB_SIGN(n, bit) ((n) & (bit) ? -1 : 1)
#define OB_FLIP4(n) {OB_SIGN(n, 1), OB_SIGN(n, 2), OB_SIGN(n, 4), OB_SIGN(n, 8)}
static const float NIBBLE_FLIPS[16][4] = {
    OB_FLIP4(0),  OB_FLIP4(1),  OB_FLIP4(2),  OB_FLIP4(3),  OB_FLIP4(4),  OB_FLIP4(5),
    OB_FLIP4(6),  OB_FLIP4(7),  OB_FLIP4(8),  OB_FLIP4(9),  OB_FLIP4(10), OB_FLIP4(11),
    OB_FLIP4(12), OB_FLIP4(13), OB_FLIP4(14), OB_FLIP4(15)};

#ifdef OB_AVX2
#include <immintrin.h>

#define OB_FLIP8(n) {OB_SIGN(n, 1), OB_SIGN(n, 2), OB_SIGN(n, 4), OB_SIGN(n, 8), \
                     OB_SIGN(n, 16), OB_SIGN(n, 32), OB_SIGN(n, 64), OB_SIGN(n, 128)}
#define OB_FOUR(f, n) f(4 * (n)), f(4 * (n) + 1), f(4 * (n) + 2), f(4 * (n) + 3)
#define OB_FLIP8X4(n) OB_FOUR(OB_FLIP8, n)
#define OB_FLIP8X16(n) OB_FLIP8X4(4 * n), OB_FLIP8X4(4 * n + 1), OB_FLIP8X4(4 * n + 2), OB_FLIP8X4(4 * n + 3)
static const float BYTE_FLIPS[256][8] __attribute__((aligned(32))) = {
    OB_FLIP8X16(0),  OB_FLIP8X16(1),  OB_FLIP8X16(2),  OB_FLIP8X16(3),
    OB_FLIP8X16(4),  OB_FLIP8X16(5),  OB_FLIP8X16(6),  OB_FLIP8X16(7),
    OB_FLIP8X16(8),  OB_FLIP8X16(9),  OB_FLIP8X16(10), OB_FLIP8X16(11),
    OB_FLIP8X16(12), OB_FLIP8X16(13), OB_FLIP8X16(14), OB_FLIP8X16(15)};

static inline __m256 flips8(uint64_t bits) { return _mm256_load_ps(BYTE_FLIPS[bits & 255]); }

static inline void signs8(uint8_t byte, float *out) { _mm256_storeu_ps(out, flips8(~(uint64_t)byte)); }

static inline void flip8(float *x, uint64_t bits)
{
    _mm256_storeu_ps(x, _mm256_mul_ps(_mm256_loadu_ps(x), flips8(bits)));
}

/* Scale 64 entries, negate those whose bit is set in `flips`, then do six butterfly stages.
 * A product with +-1 is exact, so the fused steps round as plain sums do. */
static inline void hadamard64(float *x, uint64_t flips, float scale)
{
    __m256 v[8];
    for (int i = 0; i < 8; i++) v[i] = _mm256_mul_ps(_mm256_loadu_ps(x + 8 * i), _mm256_set1_ps(scale));
    for (int i = 0; i < 8; i++) v[i] = _mm256_mul_ps(v[i], flips8(flips >> 8 * i));
    for (int i = 0; i < 8; i++) v[i] = _mm256_fmadd_ps(v[i], flips8(0xAA), _mm256_permute_ps(v[i], 0xB1));
    for (int i = 0; i < 8; i++) v[i] = _mm256_fmadd_ps(v[i], flips8(0xCC), _mm256_permute_ps(v[i], 0x4E));
    for (int i = 0; i < 8; i++)
        v[i] = _mm256_fmadd_ps(v[i], flips8(0xF0), _mm256_permute2f128_ps(v[i], v[i], 1));
#pragma GCC unroll 3
    for (int span = 1; span < 8; span *= 2)
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++)
            if (!(i & span)) {
                __m256 a = v[i], b = v[i + span];
                v[i] = _mm256_add_ps(a, b);
                v[i + span] = _mm256_sub_ps(a, b);
            }
    for (int i = 0; i < 8; i++) _mm256_storeu_ps(x + 8 * i, v[i]);
}

static inline __m256 add_product(__m256 sum, __m256 a, const float *b)
{
    return _mm256_add_ps(sum, _mm256_mul_ps(a, _mm256_loadu_ps(b)));
}

/* Dot products of `a` with `count` rows (1 to 4) of n entries; n is a multiple of 16. */
static inline void dots(const float *a, const float *rows, size_t n, int count, float *out)
{
    __m256 low[4], high[4];
    for (int c = 0; c < 4; c++) low[c] = high[c] = _mm256_setzero_ps();
    for (size_t j = 0; j < n; j += 16) {
        __m256 first = _mm256_loadu_ps(a + j), second = _mm256_loadu_ps(a + j + 8);
        for (int c = 0; c < count; c++) {
            low[c] = add_product(low[c], first, rows + c * n + j);
            high[c] = add_product(high[c], second, rows + c * n + j + 8);
        }
    }
    for (int c = 0; c < count; c++) low[c] = _mm256_add_ps(low[c], high[c]);
    __m256 all = _mm256_hadd_ps(_mm256_hadd_ps(low[0], low[1]), _mm256_hadd_ps(low[2], low[3]));
    __m128 sums = _mm_add_ps(_mm256_castps256_ps128(all), _mm256_extractf128_ps(all, 1));
    memcpy(out, &sums, (size_t)count * sizeof *out);
}

/* The signs of y[j] + (byte j of `noise` - 127.5) * step, as one byte. */
static inline uint8_t dithered_signs8(const float *y, uint64_t noise, float step)
{
    __m256 bytes = _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128((long long)noise)));
    __m256 edge = _mm256_mul_ps(_mm256_sub_ps(_mm256_set1_ps(127.5f), bytes), _mm256_set1_ps(step));
    return (uint8_t)_mm256_movemask_ps(_mm256_cmp_ps(_mm256_loadu_ps(y), edge, _CMP_GE_OQ));
}

/* One byte, 0 or 1, for each of the 32 bits at `code`. */
static inline void spread32(const uint8_t *code, uint8_t *out)
{
    const long long ones = 0x0101010101010101;
    int32_t word;
    memcpy(&word, code, 4);
    __m256i bytes = _mm256_shuffle_epi8(_mm256_set1_epi32(word),
                                        _mm256_setr_epi64x(0, ones, 2 * ones, 3 * ones));
    bytes = _mm256_and_si256(bytes, _mm256_set1_epi64x((long long)0x8040201008040201u));
    _mm256_storeu_si256((__m256i *)out, _mm256_min_epu8(bytes, _mm256_set1_epi8(1)));
}

/* Dot products of n spread bits with four rows of n weights; n is a multiple of 32. */
static inline void bit_dots4(const uint8_t *bits, const int8_t *weights, size_t n, int32_t *out)
{
    __m128i total = _mm_setzero_si128();
    for (size_t start = 0; start < n; start += 1024) { /* as far as 16 bits can count */
        size_t stop = start + 1024 < n ? start + 1024 : n;
        __m256i sum[4];
        for (int c = 0; c < 4; c++) sum[c] = _mm256_setzero_si256();
        for (size_t j = start; j < stop; j += 32) {
            __m256i b = _mm256_loadu_si256((const __m256i *)(bits + j));
            for (int c = 0; c < 4; c++) {
                __m256i w = _mm256_loadu_si256((const __m256i *)(weights + c * n + j));
                sum[c] = _mm256_add_epi16(sum[c], _mm256_maddubs_epi16(b, w));
            }
        }
        __m256i all = _mm256_hadd_epi16(_mm256_hadd_epi16(sum[0], sum[1]),
                                        _mm256_hadd_epi16(sum[2], sum[3]));
        all = _mm256_madd_epi16(all, _mm256_set1_epi16(1));
        total = _mm_add_epi32(total, _mm256_castsi256_si128(all));
        total = _mm_add_epi32(total, _mm256_extracti128_si256(all, 1));
    }
    _mm_storeu_si128((__m128i *)out, total);
}

#else

static inline void signs8(uint8_t byte, float *out)
{
    memcpy(out, NIBBLE_FLIPS[15 - byte % 16], 4 * sizeof *out);
    memcpy(out + 4, NIBBLE_FLIPS[15 - byte / 16], 4 * sizeof *out);
}

static inline void flip8(float *restrict x, uint64_t bits)
{
    for (int j = 0; j < 4; j++) x[j] *= NIBBLE_FLIPS[bits & 15][j];
    for (int j = 0; j < 4; j++) x[4 + j] *= NIBBLE_FLIPS[bits >> 4 & 15][j];
}

static inline void dots(const float *a, const float *rows, size_t n, int count, float *out)
{
    for (int c = 0; c < count; c++, rows += n) {
        float lane[16] = {0};
        for (size_t j = 0; j < n; j += 16)
            for (size_t i = 0; i < 16; i++) lane[i] += a[j + i] * rows[j + i];
        for (int i = 0; i < 8; i++) lane[i] += lane[i + 8];
        out[c] = ((lane[0] + lane[1]) + (lane[2] + lane[3])) + ((lane[4] + lane[5]) + (lane[6] + lane[7]));
    }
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

static inline void hadamard64(float *x, uint64_t flips, float scale)
{
    float y[64];
    for (int i = 0; i < 16; i++) memcpy(y + 4 * i, NIBBLE_FLIPS[flips >> 4 * i & 15], 4 * sizeof *y);
    for (int j = 0; j < 64; j++) y[j] *= x[j] * scale;
    butterflies64(y, x);
    butterflies64(x, y);
    butterflies64(y, x);
}

static inline uint8_t dithered_signs8(const float *y, uint64_t noise, float step)
{
    unsigned byte = 0;
    for (int j = 0; j < 8; j++)
        byte |= (unsigned)(y[j] >= (127.5f - (float)(int)(noise >> 8 * j & 255)) * step) << j;
    return (uint8_t)byte;
}

#define OB_BITS(n) {n & 1, n >> 1 & 1, n >> 2 & 1, n >> 3 & 1}
static inline void spread32(const uint8_t *code, uint8_t *out)
{
    static const uint8_t NIBBLE_BITS[16][4] = {
        OB_BITS(0),  OB_BITS(1),  OB_BITS(2),  OB_BITS(3),  OB_BITS(4),  OB_BITS(5),
        OB_BITS(6),  OB_BITS(7),  OB_BITS(8),  OB_BITS(9),  OB_BITS(10), OB_BITS(11),
        OB_BITS(12), OB_BITS(13), OB_BITS(14), OB_BITS(15)};
    for (int i = 0; i < 8; i++) memcpy(out + 4 * i, NIBBLE_BITS[code[i / 2] >> i % 2 * 4 & 15], 4);
}

static inline void bit_dots4(const uint8_t *bits, const int8_t *weights, size_t n, int32_t *out)
{
    for (int c = 0; c < 4; c++) out[c] = 0;
    for (size_t start = 0; start < n; start += 256) { /* as far as 16 bits can count */
        size_t stop = start + 256 < n ? start + 256 : n;
        int16_t sum[4] = {0};
        for (size_t j = start; j < stop; j++)
            for (int c = 0; c < 4; c++)
                sum[c] = (int16_t)(sum[c] + (int8_t)(-bits[j] & weights[c * n + j]));
        for (int c = 0; c < 4; c++) out[c] += sum[c];
    }
}

#endif

/* A dot product in a fixed order of addition, so that every machine rounds it alike. */
static inline float dot(const float *a, const float *b, size_t n)
{
    float sum;
    dots(a, b, n / 16 * 16, 1, &sum);
    for (size_t j = n / 16 * 16; j < n; j++) sum += a[j] * b[j];
    return sum;
}

#endif
