/* The few primitives that compilers do not vectorise well, in AVX2 and in plain C99.
 * Both forms do the same IEEE operations in the same order, so they give the same bits.
 * Bit j of a code is bit j % 8 of byte j / 8, least significant first; a set bit is +1. */
#ifndef OB_LANES_H
#define OB_LANES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define OB_FLIP4(n) {n & 1 ? -1 : 1, n & 2 ? -1 : 1, n & 4 ? -1 : 1, n & 8 ? -1 : 1}
static const float NIBBLE_FLIPS[16][4] = {
    OB_FLIP4(0),  OB_FLIP4(1),  OB_FLIP4(2),  OB_FLIP4(3),  OB_FLIP4(4),  OB_FLIP4(5),
    OB_FLIP4(6),  OB_FLIP4(7),  OB_FLIP4(8),  OB_FLIP4(9),  OB_FLIP4(10), OB_FLIP4(11),
    OB_FLIP4(12), OB_FLIP4(13), OB_FLIP4(14), OB_FLIP4(15)};

static inline void signs8(uint8_t byte, float *out)
{
    memcpy(out, NIBBLE_FLIPS[15 - byte % 16], 4 * sizeof *out);
    memcpy(out + 4, NIBBLE_FLIPS[15 - byte / 16], 4 * sizeof *out);
}

#ifdef OB_AVX2
#include <immintrin.h>

static inline __m256 hadamard8(__m256 v)
{
    const float minus = -0.0f;
    const __m256 odd = _mm256_setr_ps(0, minus, 0, minus, 0, minus, 0, minus);
    const __m256 pairs = _mm256_setr_ps(0, 0, minus, minus, 0, 0, minus, minus);
    const __m256 half = _mm256_setr_ps(0, 0, 0, 0, minus, minus, minus, minus);
    v = _mm256_add_ps(_mm256_permute_ps(v, 0xB1), _mm256_xor_ps(v, odd));
    v = _mm256_add_ps(_mm256_permute_ps(v, 0x4E), _mm256_xor_ps(v, pairs));
    return _mm256_add_ps(_mm256_permute2f128_ps(v, v, 1), _mm256_xor_ps(v, half));
}

/* Scale 64 entries, negate those whose bit is set in `flips`, then do six butterfly stages. */
static inline void hadamard64(float *x, uint64_t flips, float scale)
{
    const __m256 sign = _mm256_set1_ps(-0.0f), scales = _mm256_set1_ps(scale);
    const __m256i to_top = _mm256_setr_epi32(31, 30, 29, 28, 27, 26, 25, 24);
    __m256 v[8];
    for (int half = 0; half < 2; half++) {
        __m256i bits = _mm256_set1_epi32((int)(uint32_t)(flips >> 32 * half));
        for (int i = 4 * half; i < 4 * half + 4; i++, bits = _mm256_srli_epi32(bits, 8)) {
            __m256 flip = _mm256_and_ps(_mm256_castsi256_ps(_mm256_sllv_epi32(bits, to_top)), sign);
            v[i] = hadamard8(_mm256_mul_ps(_mm256_loadu_ps(x + 8 * i), _mm256_xor_ps(scales, flip)));
        }
    }
    for (int span = 1; span < 8; span *= 2)
        for (int i = 0; i < 8; i++)
            if (!(i & span)) {
                __m256 a = v[i], b = v[i + span];
                v[i] = _mm256_add_ps(a, b);
                v[i + span] = _mm256_sub_ps(a, b);
            }
    for (int i = 0; i < 8; i++) _mm256_storeu_ps(x + 8 * i, v[i]);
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
static inline void bit_dots4(const uint8_t *bits, const int8_t *weights, size_t n, int32_t *dots)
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
    _mm_storeu_si128((__m128i *)dots, total);
}

#else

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

static inline void bit_dots4(const uint8_t *bits, const int8_t *weights, size_t n, int32_t *dots)
{
    for (int c = 0; c < 4; c++) dots[c] = 0;
    for (size_t start = 0; start < n; start += 256) { /* as far as 16 bits can count */
        size_t stop = start + 256 < n ? start + 256 : n;
        int16_t sum[4] = {0};
        for (size_t j = start; j < stop; j++)
            for (int c = 0; c < 4; c++)
                sum[c] = (int16_t)(sum[c] + (int8_t)(-bits[j] & weights[c * n + j]));
        for (int c = 0; c < 4; c++) dots[c] += sum[c];
    }
}

#endif

/* A dot product in a fixed order of addition, so that every machine rounds it alike. */
static inline float dot(const float *a, const float *b, size_t n)
{
    float lane[16] = {0}, rest = 0;
    size_t j = 0;
    for (; j + 16 <= n; j += 16)
        for (int i = 0; i < 16; i++) lane[i] += a[j + i] * b[j + i];
    for (; j < n; j++) rest += a[j] * b[j];
    for (int i = 0; i < 8; i++) lane[i] += lane[i + 8];
    for (int i = 0; i < 4; i++) lane[i] += lane[i + 4];
    return (lane[0] + lane[2]) + (lane[1] + lane[3]) + rest;
}

#endif
