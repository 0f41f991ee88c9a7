/* The primitives of search.h in AVX2. */

static inline void signs8(uint8_t byte, float *out) { _mm256_storeu_ps(out, flips8(~(uint64_t)byte)); }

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
            a = add_square(a, own, points + j);
            b = add_square(b, own, points + n + j);
            c = add_square(c, own, points + 2 * n + j);
            d = add_square(d, own, points + 3 * n + j);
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
