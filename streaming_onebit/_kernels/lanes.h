/* The few primitives that compilers do not vectorise well, in AVX2 and in plain C99.
 * Both forms do the same IEEE operations in the same order, so they give the same bits.
 * Bit j of a code is bit j % 8 of byte j / 8, least significant first; a set bit is +1. */
#ifndef OB_LANES_H
#define OB_LANES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define OB_MIX1 0x85EBCA6Bu /* hash32 is the finaliser of MurmurHash3 */
#define OB_MIX2 0xC2B2AE35u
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

static inline __m128 sums4(__m256 a, __m256 b, __m256 c, __m256 d)
{
    __m256 all = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    return _mm_add_ps(_mm256_castps256_ps128(all), _mm256_extractf128_ps(all, 1));
}

/* Dot products of `a` with four rows of n entries; n is a multiple of 16. These alone round
 * differently in the two forms. They only predict: nothing that is sent or learned uses them. */
static inline void dots4(const float *a, const float *rows, size_t n, float *out)
{
    __m256 low[4], high[4];
    for (int c = 0; c < 4; c++) low[c] = high[c] = _mm256_setzero_ps();
    for (const float *end = a + n; a < end; a += 16, rows += 16) {
        __m256 first = _mm256_loadu_ps(a), second = _mm256_loadu_ps(a + 8);
        for (size_t c = 0; c < 4; c++) {
            low[c] = _mm256_fmadd_ps(first, _mm256_loadu_ps(rows + c * n), low[c]);
            high[c] = _mm256_fmadd_ps(second, _mm256_loadu_ps(rows + c * n + 8), high[c]);
        }
    }
    for (int c = 0; c < 4; c++) low[c] = _mm256_add_ps(low[c], high[c]);
    _mm_storeu_ps(out, sums4(low[0], low[1], low[2], low[3]));
}

/* A dot product in a fixed order of addition; n is a multiple of 16. */
static inline float dot16(const float *a, const float *b, size_t n)
{
    __m256 low = _mm256_setzero_ps(), high = low;
    for (size_t j = 0; j < n; j += 16) {
        low = _mm256_add_ps(low, _mm256_mul_ps(_mm256_loadu_ps(a + j), _mm256_loadu_ps(b + j)));
        high = _mm256_add_ps(high, _mm256_mul_ps(_mm256_loadu_ps(a + j + 8), _mm256_loadu_ps(b + j + 8)));
    }
    low = _mm256_add_ps(low, high);
    __m128 four = _mm_add_ps(_mm256_castps256_ps128(low), _mm256_extractf128_ps(low, 1));
    __m128 two = _mm_add_ps(four, _mm_movehl_ps(four, four));
    return _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)));
}

/* Bit j says whether y[j] >= noise * step, for 16 entries. The noise is hash32(counter + j) for
 * the first eight, read as signed, and the same shifted left by 16 bits for the others. */
static inline unsigned dithered_signs16(const float *y, uint32_t counter, float step)
{
    __m256i h = _mm256_add_epi32(_mm256_set1_epi32((int)counter), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    h = _mm256_mullo_epi32(_mm256_xor_si256(h, _mm256_srli_epi32(h, 16)), _mm256_set1_epi32((int)OB_MIX1));
    h = _mm256_mullo_epi32(_mm256_xor_si256(h, _mm256_srli_epi32(h, 13)), _mm256_set1_epi32((int)OB_MIX2));
    h = _mm256_xor_si256(h, _mm256_srli_epi32(h, 16));
    unsigned bits = 0;
    for (int half = 0; half < 2; half++, h = _mm256_slli_epi32(h, 16)) {
        __m256 edge = _mm256_mul_ps(_mm256_cvtepi32_ps(h), _mm256_set1_ps(step));
        edge = _mm256_cmp_ps(edge, _mm256_loadu_ps(y + 8 * half), _CMP_LE_OQ);
        bits |= (unsigned)_mm256_movemask_ps(edge) << 8 * half;
    }
    return bits;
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

static inline float dot16(const float *a, const float *b, size_t n)
{
    float lane[16] = {0};
    for (size_t j = 0; j < n; j += 16)
        for (size_t i = 0; i < 16; i++) lane[i] += a[j + i] * b[j + i];
    for (int i = 0; i < 8; i++) lane[i] += lane[i + 8];
    for (int i = 0; i < 4; i++) lane[i] += lane[i + 4];
    return (lane[0] + lane[2]) + (lane[1] + lane[3]);
}

static inline void dots4(const float *a, const float *rows, size_t n, float *out)
{
    for (size_t c = 0; c < 4; c++) out[c] = dot16(a, rows + c * n, n);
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
    float sum = dot16(a, b, n / 16 * 16);
    for (size_t j = n / 16 * 16; j < n; j++) sum += a[j] * b[j];
    return sum;
}

#endif
