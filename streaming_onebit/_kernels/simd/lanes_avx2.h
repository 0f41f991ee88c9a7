/* The primitives of lanes.h in AVX2. */
#include <immintrin.h>

#define OB_FLIP8(n) {OB_SIGN(n, 1), OB_SIGN(n, 2), OB_SIGN(n, 4), OB_SIGN(n, 8), \
                     OB_SIGN(n, 16), OB_SIGN(n, 32), OB_SIGN(n, 64), OB_SIGN(n, 128)}
#define OB_FLIP8X64(n) OB_SIXTEEN(OB_FLIP8, n), OB_SIXTEEN(OB_FLIP8, n + 16), \
                       OB_SIXTEEN(OB_FLIP8, n + 32), OB_SIXTEEN(OB_FLIP8, n + 48)
static const float BYTE_FLIPS[256][8] __attribute__((aligned(32))) = {
    OB_FLIP8X64(0), OB_FLIP8X64(64), OB_FLIP8X64(128), OB_FLIP8X64(192)};

static inline __m256 flips8(uint64_t bits) { return _mm256_load_ps(BYTE_FLIPS[bits & 255]); }

static inline void ob_flip8(float *x, uint64_t bits)
{
    _mm256_storeu_ps(x, _mm256_mul_ps(_mm256_loadu_ps(x), flips8(bits)));
}

/* Negate those of 64 entries whose bit is set in `flips`, then do six butterfly stages.
 * A product with +-1 is exact, so the fused steps round as plain sums do. */
static inline void ob_hadamard64(float *x, uint64_t flips)
{
    __m256 v[8];
    for (int i = 0; i < 8; i++) v[i] = _mm256_mul_ps(_mm256_loadu_ps(x + 8 * i), flips8(flips >> 8 * i));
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

/* A dot product in a fixed order of addition; n is a multiple of 16. */
static inline float ob_dot16(const float *a, const float *b, size_t n)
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
static inline unsigned ob_dithered_signs16(const float *y, uint32_t counter, float step)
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
