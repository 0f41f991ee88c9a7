/* Distances to the centres, from float rows and from packed codes. */
#ifndef OB_ASSIGN_H
#define OB_ASSIGN_H

#include "encode.h"
#include "loops.h"

static inline float smallest(const float *values, size_t n, int32_t *where)
{
    float best = values[0];
    int32_t index = 0;
    for (size_t c = 1; c < n; c++) {
        index = values[c] < best ? (int32_t)c : index;
        best = values[c] < best ? values[c] : best;
    }
    *where = index;
    return best;
}

/* Squared distances that leave out missing values, and hold huge ones within range. */
static inline void careful_distances(const ob_points *points, const float *z, size_t n, float *gaps,
                                     float *out)
{
    for (size_t c = 0; c < points->k; c++) {
        const float *point = points->coordinates + c * n;
        for (size_t j = 0; j < n; j++) gaps[j] = clipped(z[j] - point[j], 1e15f);
        out[c] = dot16(gaps, gaps, n);
    }
}

/* Rows go in pairs, which share each load of a centre. `z` has room for three rows, then scores. */
static int label_rows(const ob_points *points, ob_rows rows, int32_t *labels, float *distances,
                      float *z)
{
    size_t k = points->k, n = OB_PADDED(rows.width), stride = OB_EIGHTS(k);
    float *pair_scores = z + 3 * n, products[8];
    for (size_t first = 0; first < rows.count; first += 2) {
        size_t pair = first + 1 < rows.count ? 2 : 1;
        for (size_t r = 0; r < pair; r++)
            calibrate(&points->scaling, ob_row(rows, first + r), rows.is_double, n, z + r * n);
        for (size_t c = 0; c < k; c += 4) {
            dots2x4(z, points->coordinates + c * n, n, products);
            for (size_t r = 0; r < 2; r++)
                for (size_t d = 0; d < 4; d++)
                    pair_scores[r * stride + c + d] = points->norms[c + d] - 2 * products[4 * r + d];
        }
        for (size_t r = 0, i = first; r < pair; r++, i++) {
            float *scores = pair_scores + r * stride, *row = z + r * n;
            int is_unusual = !(fabsf(scores[0]) < 1e30f);
            if (ob_overflows(rows, i, is_unusual)) return 1;
            if (is_unusual) careful_distances(points, row, n, z + 2 * n, scores);
            smallest(scores, k, labels + i);
            float energy = distances && !is_unusual ? dot16(row, row, n) : 0;
            for (size_t c = 0; distances && c < k; c++) distances[i * k + c] = scores[c] + energy;
        }
    }
    return 0;
}

static void rotate_centres(const ob_codec *codec, const float *centres, ob_targets *targets, float *x)
{
    size_t k = targets->k, padded = OB_PADDED(codec->width), n = OB_PADDED(codec->n_bits);
    size_t features = codec->scaling.features;
    for (uint32_t variant = 0; variant < codec->variants; variant++)
        for (size_t c = 0; c < k; c++) {
            size_t slot = variant * OB_EIGHTS(k) + c;
            memset(x, 0, padded * sizeof *x);
            memcpy(x, centres + c * features, features * sizeof *x);
            float growth = rotate(codec, variant, 0, x, x + padded);
            for (size_t j = codec->n_bits; j < n; j++) x[j] = 0;
            uint32_t top = 0x0D000000, bits; /* about 4e-31: keeps the step above zero */
            for (size_t j = 0; j < n; j++) {
                memcpy(&bits, x + j, sizeof bits);
                top = (bits & 0x7FFFFFFF) > top ? bits & 0x7FFFFFFF : top;
            }
            float largest;
            memcpy(&largest, &top, sizeof largest);
            if (!(largest <= FLT_MAX)) continue;
            float per_step = 127 / largest;
            int8_t *restrict weights = targets->weights + slot / 8 * 8 * n + slot % 8 * 32;
            int32_t total = 0;
            for (size_t start = 0; start < n; start += 32, weights += 256)
                for (size_t j = 0; j < 32; j++) {
                    int32_t weight = (int32_t)(x[start + j] * per_step + 128.5f) - 128;
                    weights[j] = (int8_t)weight, total += weight;
                }
            targets->steps[slot] = largest / 127 / growth, targets->totals[slot] = total;
        }
}

static void label_codes(const ob_codec *codec, const ob_targets *shared, const uint8_t *codes,
                        size_t count, uint64_t sequence, int32_t *labels, float *nearest,
                        float *distances, float *restrict scores)
{
    const ob_targets targets = *shared;
    size_t k = targets.k, size = ob_code_size(codec), n = OB_PADDED(codec->n_bits);
    size_t n_bytes = (codec->n_bits + 7) / 8, variants = codec->variants;
    uint8_t *whole_words = (uint8_t *)(scores + OB_EIGHTS(k));
    /* Rows that share a rotation go together, so that its weights stay in the cache. */
    for (size_t first = 0; first < variants && first < count; first++) {
        size_t slot = (size_t)((sequence + first) % variants) * OB_EIGHTS(k);
        for (size_t i = first; i < count; i += variants) {
            const uint8_t *code = codes + i * size;
            int gain = size > n_bytes ? code[n_bytes] : 128;
            /* Bytes past a code meet weights of zero, but must be there to read. */
            if (n / 8 > (count - i) * size) code = memcpy(whole_words, code, size);
            float twice = 2 * targets.amplitudes[gain];
            for (size_t c = 0; c < k; c += 8) {
                int32_t sums[8];
                bit_dots8(code, n / 32, targets.weights + (slot + c) * n, k - c < 8 ? k - c : 8, sums);
                for (size_t d = 0; d < 8; d++)
                    scores[c + d] = targets.norms[c + d] - twice * targets.steps[slot + c + d] *
                                    (float)(2 * sums[d] - targets.totals[slot + c + d]);
            }
            nearest[i] = smallest(scores, k, labels + i) + targets.energies[gain];
            for (size_t c = 0; distances && c < k; c++)
                distances[i * k + c] = scores[c] + targets.energies[gain];
        }
    }
}

#endif
