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

static int label_rows(const ob_points *points, ob_rows rows, int32_t *labels, float *distances,
                      float *z)
{
    size_t k = points->k, n = OB_PADDED(rows.width);
    float *kept = z + n, *scores = kept + n;
    for (size_t i = 0; i < rows.count; i++) {
        calibrate(&points->scaling, ob_row(rows, i), rows.is_double, n, z);
        for (size_t c = 0; c < k; c += 4) dots4(z, points->coordinates + c * n, n, scores + c);
        float energy = distances ? dot16(z, z, n) : 0;
        int is_unusual = !(fabsf(scores[0]) < 1e30f);
        if (ob_overflows(rows, i, is_unusual)) return 1;
        if (!is_unusual) {
            for (size_t c = 0; c < k; c++) scores[c] = points->norms[c] - 2 * scores[c];
        } else { /* a value is missing, and so left out of the distance, or it is huge */
            for (size_t c = 0; c < k; c++) {
                const float *point = points->coordinates + c * n;
                for (size_t j = 0; j < n; j++) kept[j] = clipped(z[j] - point[j], 1e15f);
                scores[c] = dot16(kept, kept, n);
            }
            energy = 0;
        }
        smallest(scores, k, labels + i);
        for (size_t c = 0; distances && c < k; c++) distances[i * k + c] = scores[c] + energy;
    }
    return 0;
}

static void rotate_centres(const ob_codec *codec, const float *centres, ob_targets *targets, float *x)
{
    size_t k = targets->k;
    size_t padded = OB_PADDED(codec->width), n = OB_PADDED(codec->n_bits);
    size_t features = codec->scaling.features;
    for (uint32_t variant = 0; variant < codec->variants; variant++)
        for (size_t c = 0; c < k; c++) {
            size_t slot = variant * OB_FOURS(k) + c;
            memset(x, 0, padded * sizeof *x);
            memcpy(x, centres + c * features, features * sizeof *x);
            rotate(codec, variant, 0, x, x + padded);
            uint32_t top = 0x0D000000, bits; /* about 4e-31: keeps the step above zero */
            for (size_t j = 0; j < codec->n_bits; j++) {
                memcpy(&bits, x + j, sizeof bits);
                top = (bits & 0x7FFFFFFF) > top ? bits & 0x7FFFFFFF : top;
            }
            float largest;
            memcpy(&largest, &top, sizeof largest);
            float per_step = 127 / largest;
            int8_t *restrict weights = targets->weights + slot * n;
            int32_t total = 0;
            for (size_t j = 0, stop = codec->n_bits; j < stop; j++) {
                int32_t weight = (int32_t)(x[j] * per_step + 128.5f) - 128;
                weights[j] = (int8_t)weight, total += weight;
            }
            targets->steps[slot] = largest / 127, targets->totals[slot] = total;
        }
}

static void label_codes(const ob_codec *codec, const ob_targets *targets, const uint8_t *codes,
                        size_t count, uint64_t sequence, int32_t *labels,
                        float *nearest, float *distances, float *scratch)
{
    size_t k = targets->k, size = ob_code_size(codec), n = OB_PADDED(codec->n_bits), fours = OB_FOURS(k);
    size_t n_bytes = (codec->n_bits + 7) / 8, variants = codec->variants;
    uint8_t *bits = (uint8_t *)(scratch + fours);
    /* Rows that share a rotation go together, so that its weights stay in the cache. */
    for (size_t first = 0; first < variants && first < count; first++) {
        size_t slot = (size_t)((sequence + first) % variants) * fours;
        for (size_t i = first; i < count; i += variants) {
            const uint8_t *code = codes + i * size;
            for (size_t j = 0; j + 4 <= n_bytes; j += 4) spread32(code + j, bits + 8 * j);
            if (n_bytes % 4) {
                uint8_t tail[4] = {0};
                memcpy(tail, code + n_bytes / 4 * 4, n_bytes % 4);
                spread32(tail, bits + n - 32);
            }
            int gain = codec->has_gain ? code[n_bytes] : 128;
            float twice = 2 * targets->amplitudes[gain];
            for (size_t c = 0; c < fours; c += 4) {
                int32_t sums[4];
                float scores[4];
                bit_dots4(bits, targets->weights + (slot + c) * n, n, sums);
                for (size_t d = 0; d < 4; d++)
                    scores[d] = targets->norms[c + d] - twice * targets->steps[slot + c + d] *
                                (float)(2 * sums[d] - targets->totals[slot + c + d]);
                memcpy(scratch + c, scores, sizeof scores);
            }
            nearest[i] = smallest(scratch, k, labels + i) + targets->energies[gain];
            for (size_t c = 0; distances && c < k; c++)
                distances[i * k + c] = scratch[c] + targets->energies[gain];
        }
    }
}

#endif
