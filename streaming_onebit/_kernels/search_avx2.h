/* The primitives of search.h in AVX2. */

static inline void signs8(uint8_t byte, float *out) { _mm256_storeu_ps(out, flips8(~(uint64_t)byte)); }

/* The weighted sum of eight bytes' signs, over `count` codes at these offsets. A product with +-1
 * is exact, so the fused steps round as plain sums do. */
static inline void sum_signs64(const uint8_t *codes, const size_t *offsets, const float *weights, size_t count,
                               float *out)
{
    __m256 sum[8];
    for (int j = 0; j < 8; j++) sum[j] = _mm256_setzero_ps();
    for (size_t i = 0; i < count; i++) {
        const uint8_t *code = codes + offsets[i];
        __m256 weight = _mm256_set1_ps(weights[i]);
        for (int j = 0; j < 8; j++) sum[j] = _mm256_fnmadd_ps(flips8(code[j]), weight, sum[j]);
    }
    for (int j = 0; j < 8; j++) _mm256_storeu_ps(out + 8 * j, sum[j]);
}

static inline __m128 sums4(__m256 a, __m256 b, __m256 c, __m256 d)
{
    __m256 all = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    return _mm_add_ps(_mm256_castps256_ps128(all), _mm256_extractf128_ps(all, 1));
}

/* out[4 r + c] is the dot product of row r of two with centre c of four; n is a multiple of 16.
 * These alone round differently in the two forms, so nothing sent or learned depends on them. */
static inline void dots2x4(const float *rows, const float *centres, size_t n, float *out)
{
    __m256 a[4], b[4];
    for (int c = 0; c < 4; c++) a[c] = b[c] = _mm256_setzero_ps();
    for (const float *end = rows + n; rows < end; rows += 8, centres += 8) {
        __m256 first = _mm256_loadu_ps(rows), second = _mm256_loadu_ps(rows + n);
        for (size_t c = 0; c < 4; c++) {
            __m256 centre = _mm256_loadu_ps(centres + c * n);
            __asm__("" : "+x"(centre)); /* load it once, not once for each row */
            a[c] = _mm256_fmadd_ps(first, centre, a[c]);
            b[c] = _mm256_fmadd_ps(second, centre, b[c]);
        }
    }
    _mm_storeu_ps(out, sums4(a[0], a[1], a[2], a[3]));
    _mm_storeu_ps(out + 4, sums4(b[0], b[1], b[2], b[3]));
}

static inline __m256 add_square(__m256 sum, __m256 a, const float *b)
{
    __m256 gap = _mm256_sub_ps(a, _mm256_loadu_ps(b));
    return _mm256_add_ps(sum, _mm256_mul_ps(gap, gap));
}

/* From x to each of `count` points of n entries, in a fixed order of addition; n is a multiple of 8. */
static inline void squared_distances(const float *x, const float *points, size_t count, size_t n, float *out)
{
    const __m256 zero = _mm256_setzero_ps();
    for (; count >= 4; count -= 4, points += 4 * n, out += 4) {
        __m256 a = zero, b = zero, c = zero, d = zero;
        for (size_t j = 0; j < n; j += 8) {
            __m256 own = _mm256_loadu_ps(x + j);
            a = add_square(a, own, points + j), b = add_square(b, own, points + n + j);
            c = add_square(c, own, points + 2 * n + j), d = add_square(d, own, points + 3 * n + j);
        }
        _mm_storeu_ps(out, sums4(a, b, c, d));
    }
    for (; count; count--, points += n) {
        __m256 a = zero;
        for (size_t j = 0; j < n; j += 8) a = add_square(a, _mm256_loadu_ps(x + j), points + j);
        *out++ = _mm_cvtss_f32(sums4(a, a, a, a));
    }
}

static inline __m256 lowest_lane(__m256 v)
{
    v = _mm256_min_ps(v, _mm256_permute2f128_ps(v, v, 1));
    v = _mm256_min_ps(v, _mm256_permute_ps(v, 0x4E));
    return _mm256_min_ps(v, _mm256_permute_ps(v, 0xB1));
}

/* The two smallest of eight values, none of them NaN, and the place of the first. */
static inline size_t two_least8(const float *values, float *first, float *second)
{
    __m256 all = _mm256_loadu_ps(values), low = lowest_lane(all);
    int place = __builtin_ctz((unsigned)_mm256_movemask_ps(_mm256_cmp_ps(all, low, _CMP_EQ_OQ)) | 128);
    __m256 rest = _mm256_blendv_ps(all, _mm256_set1_ps(__builtin_inff()), flips8(1u << place));
    *first = _mm256_cvtss_f32(low), *second = _mm256_cvtss_f32(lowest_lane(rest));
    return (size_t)place;
}

/* The place of the first of the smallest values, or 0 if all are NaN; n is a multiple of 8. */
static inline size_t least(const float *values, size_t n)
{
    __m256 low = _mm256_set1_ps(__builtin_inff());
    for (size_t j = 0; j < n; j += 8) low = _mm256_min_ps(_mm256_loadu_ps(values + j), low);
    low = lowest_lane(low);
    for (size_t j = 0; j < n; j += 8) {
        int found = _mm256_movemask_ps(_mm256_cmp_ps(_mm256_loadu_ps(values + j), low, _CMP_EQ_OQ));
        if (found) return j + (size_t)__builtin_ctz((unsigned)found);
    }
    return 0;
}

/* For eight centres, the sum of the weights at the set bits of `words` 32-bit words of a code.
 * Each word has 8 x 32 weights. Only the first `count` sums are needed. */
static inline void bit_dots8(const uint8_t *code, size_t words, const int8_t *weights, size_t count,
                             int32_t *out)
{
    const long long ones = 0x0101010101010101;
    const __m256i to_bytes = _mm256_setr_epi64x(0, ones, 2 * ones, 3 * ones);
    const __m256i own_bit = _mm256_set1_epi64x((long long)0x8040201008040201u);
    __m256i total = _mm256_setzero_si256();
    (void)count;
    while (words) {
        size_t run = words < 32 ? words : 32; /* as far as 16 bits can count */
        __m256i sum[8];
        for (int c = 0; c < 8; c++) sum[c] = _mm256_setzero_si256();
        for (words -= run; run--; code += 4, weights += 256) {
            int32_t word;
            memcpy(&word, code, 4);
            __m256i bits = _mm256_and_si256(_mm256_shuffle_epi8(_mm256_set1_epi32(word), to_bytes), own_bit);
            bits = _mm256_min_epu8(bits, _mm256_set1_epi8(1));
            for (int c = 0; c < 8; c++) {
                __m256i w = _mm256_loadu_si256((const __m256i *)weights + c);
                sum[c] = _mm256_add_epi16(sum[c], _mm256_maddubs_epi16(bits, w));
            }
        }
        __m256i low = _mm256_hadd_epi16(_mm256_hadd_epi16(sum[0], sum[1]), _mm256_hadd_epi16(sum[2], sum[3]));
        __m256i high = _mm256_hadd_epi16(_mm256_hadd_epi16(sum[4], sum[5]), _mm256_hadd_epi16(sum[6], sum[7]));
        low = _mm256_madd_epi16(low, _mm256_set1_epi16(1));
        high = _mm256_madd_epi16(high, _mm256_set1_epi16(1));
        total = _mm256_add_epi32(total, _mm256_blend_epi32(low, high, 0xF0));
        total = _mm256_add_epi32(total, _mm256_permute2x128_si256(low, high, 0x21));
    }
    _mm256_storeu_si256((__m256i *)out, total);
}
