/* Wide rows of clear clusters need not be decoded to be labelled. The receiver codes its centres as
 * the sensor would, and the share of bits in which two codes differ is the angle between them. */
#ifndef OB_HAMMING_H
#define OB_HAMMING_H

#include "../sensor/encode.h"
#include "decode.h"
#include "regroup.h"

#define OB_WIDE 128           /* features: fewer are cheap to decode, and give rough angles */
#define OB_RECODING_ROWS 128  /* for each cell, between codings of the centres; sooner if the rows have doubled */
#define OB_CLEAR_GAP 0.5      /* in usual scatters: the least squared gap between clear clusters */
#define OB_CLEAR_LEAD 3       /* over the root of the bits: two standard errors of a cosine */

static inline uint8_t *centre_code(const ob_model *m, uint32_t variant, size_t cluster)
{
    return m->centre_codes + (variant * m->most_clusters + cluster) * m->code_size;
}

static int are_clear(const ob_model *m)
{
    double scatter = usual_scatter(m);
    for (size_t c = 1; c < n_clusters_of(m); c++) {
        squared_distances(centre_of(m, c), m->centres, c, m->stride, m->centre_gaps);
        for (size_t other = 0; other < c; other++) {
            double by_chance = 2 * (m->clusters[c].concentration + m->clusters[other].concentration);
            if (!(m->centre_gaps[other] > (OB_CLEAR_GAP + by_chance) * scatter)) return 0;
        }
    }
    return n_clusters_of(m) > 1;
}

/* Angles mean the same to both ends only if all features are stretched alike, about one centre. */
static void code_centres(ob_model *m, const ob_view *view)
{
    const ob_codec *codec = view->codec;
    ob_clock *clock = m->clock;
    int is_alike = !clock->is_standardized && !view->where && !codec->n_anchors && codec->variants > 1 && codec->relative_dither > 0;
    if (!is_alike || codec->n_bits != m->features || m->features < OB_WIDE || !OB_RULE(hamming_labels)) return;
    if (are_coded(clock) && clock->n_rows - clock->coded_row < lesser((double)clock->coded_row, OB_RECODING_ROWS * (double)m->most_cells)) return;
    clock->coded_row = clock->patience >= OB_PATIENCE && are_clear(m) ? clock->n_rows : 0;
    clock->coded_calibration = view->number;
    if (!clock->coded_row) return;
    memset(m->centre_codes, 0, OB_VARIANTS * m->most_clusters * m->code_size);
    for (size_t c = 0; c < n_clusters_of(m); c++) {
        for (size_t j = 0; j < m->features; j++) m->raw_centre[j] = m->origin[j] + m->unit[j] * centre_of(m, c)[j];
        for (uint32_t v = 0; v < OB_VARIANTS; v++) ob_encode_row(codec, m->raw_centre, 1, v, m->rotated, centre_code(m, v, c));
    }
}

static inline int has_centre_codes(const ob_clock *clock, const ob_view *view) { return are_coded(clock) && clock->coded_calibration == view->number; }

/* Estimates `to_clusters`. Returns the nearest, if that is clear, and else the number of clusters. */
static inline size_t nearest_by_bits(ob_model *m, const ob_view *view, const uint8_t *code, uint32_t variant)
{
    size_t k = n_clusters_of(m), n_bytes = (m->features + 7) / 8, nearest = 0;
    float size = view->amplitudes[code[n_bytes]], whole = m->squared_stretch * size * size, per_bit = 2 / (float)m->features;
    float signal = m->squared_stretch * (1 - view->noises[128] / (view->amplitudes[128] * view->amplitudes[128]));
    float lowest = INFINITY, next = INFINITY;
    for (size_t c = 0; c < k; c++) {
        const uint8_t *centre = centre_code(m, variant, c);
        float x = 1 - (float)differing_bits(code, centre, n_bytes) * per_bit, reach = view->amplitudes[centre[n_bytes]];
        float cosine = x * (1.55f - 0.55f * x * x); /* near sin(x pi / 2) */
        float distance = m->to_clusters[c] = whole + signal * reach * (reach - 2 * size * cosine), higher = distance > lowest ? distance : lowest;
        next = higher < next ? higher : next;
        nearest = distance < lowest ? c : nearest;
        lowest = distance < lowest ? distance : lowest;
    }
    for (size_t c = k; c < OB_EIGHTS(k); c++) m->to_clusters[c] = INFINITY;
    float error = 2 * signal * size * view->amplitudes[centre_code(m, variant, nearest)[n_bytes]] / sqrtf((float)m->features);
    return next - lowest > OB_CLEAR_LEAD * error ? nearest : k;
}

#endif
