/* The nearest centre to each float row. */
#ifndef OB_ASSIGN_H
#define OB_ASSIGN_H

#include "../rows.h"
#include "../sensor/encode.h"
#include "model.h"
#include "../simd/search.h"

#define OB_ROUNDING 1e-5f /* of a dot product, as a share of the norms */

/* Squared distances that leave out missing values, and hold huge ones within range. */
static inline void careful_distances(const ob_model *m, const float *z, float *gaps, float *out)
{
    for (size_t c = 0; c < (size_t)m->clock->n_clusters; c++) {
        const float *centre = m->centres + c * m->stride;
        for (size_t j = 0; j < m->stride; j++) gaps[j] = ob_clipped(z[j] - centre[j], 1e15f);
        out[c] = ob_dot16(gaps, gaps, m->stride);
    }
}

/* Dot products are faster than differences, but lose what is small beside the norms. */
static inline int is_too_close_to_call(const float *scores, size_t k, size_t best, const float *norms)
{
    int n_close = 0;
    for (size_t c = 0; c < k; c++)
        n_close += !(scores[c] - scores[best] > OB_ROUNDING * (norms[c] + norms[best] + fabsf(scores[best])));
    return n_close > 1;
}

/* Rows go in pairs, which share each load of a centre.
 * `z` has room for three vectors, then for three times OB_EIGHTS(n_clusters) floats. */
static int label_rows(const ob_model *m, const ob_scaling *scaling, ob_rows rows, int32_t *labels,
                      float *distances, float *z)
{
    size_t k = (size_t)m->clock->n_clusters, n = m->stride, padded = OB_EIGHTS(k);
    float *pair_scores = z + 3 * n, *norms = pair_scores + 2 * padded, products[8];
    for (size_t c = 0; c < padded; c++) norms[c] = c < k ? ob_dot16(m->centres + c * n, m->centres + c * n, n) : INFINITY;
    for (size_t first = 0; first < rows.count; first += 2) {
        size_t pair = first + 1 < rows.count ? 2 : 1;
        for (size_t r = 0; r < pair; r++) ob_calibrate(scaling, ob_row(rows, first + r), rows.is_double, n, z + r * n);
        for (size_t c = 0; c < padded; c += 4) {
            if (c < k) dots2x4(z, m->centres + c * n, n, products);
            for (size_t r = 0; r < 2; r++)
                for (size_t d = 0; d < 4; d++) pair_scores[r * padded + c + d] = norms[c + d] - 2 * products[4 * r + d];
        }
        for (size_t r = 0, i = first; r < pair; r++, i++) {
            ob_fetch_ahead(rows, i);
            float *scores = pair_scores + r * padded;
            int is_unusual = !(fabsf(scores[0]) < 1e30f);
            if (ob_overflows(rows, i, is_unusual)) return 1;
            size_t best = is_unusual ? 0 : least_of(scores, k);
            if (is_unusual || distances || is_too_close_to_call(scores, k, best, norms)) {
                careful_distances(m, z + r * n, z + 2 * n, scores);
                for (size_t c = k; c < padded; c++) scores[c] = INFINITY;
                best = least_of(scores, k);
            }
            labels[i] = (int32_t)best;
            if (distances) memcpy(distances + i * k, scores, k * sizeof *scores);
        }
    }
    return 0;
}

#endif
