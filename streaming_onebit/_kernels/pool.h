/* The fast lane, for wide rows while all of them are clear. Decoding is linear, so such codes are
 * labelled as bits, wait in the memory, and arrive together: one sum for each cluster, at the cost
 * of one inverse rotation for each variant. */
#ifndef OB_POOL_H
#define OB_POOL_H

#include "encode.h"
#include "memory.h"
#include "space.h"
#include "steady.h"

#define OB_CALM 512        /* the credit that opens the pool; a clear row earns one */
#define OB_UNCLEAR 32      /* what any other row costs, so that 16 of them close it */
/* A clear row's lead over the next cluster, in log likelihood. In the pool, which compares half of
 * the bits, half of this is real: just above the steady labels' penalty. */
#define OB_LEAD_TO_OPEN 32
#define OB_LEAD_TO_POOL 12
#define OB_POOL_SAMPLE 47  /* one row in so many is still decoded, and moves its centre */

static inline int64_t pool_rows(const ob_model *m)
{
    int64_t rows = ring_size(m) < OB_POOL_ROWS ? (int64_t)ring_size(m) : OB_POOL_ROWS;
    return m->halflife < (double)rows ? (int64_t)m->halflife : rows;
}

/* A sum's scatter is known only if all of a code's length lands on the features. Sums would also
 * hide a slow split from the count of clusters. */
static inline int can_pool(const ob_model *m, const ob_view *view)
{
    return !view->where && view->codec->width == m->features && view->codec->n_bits >= 64 &&
           !m->is_symmetric && !view->overlap && !view->codec->n_anchors &&
           m->fewest_clusters == (size_t)m->clock->n_clusters && m->fewest_clusters == m->most_clusters &&
           pool_rows(m) >= OB_CALM;
}

/* Whether a row is ordinary for its nearest cluster, and far from the others. */
static inline int is_clear(const ob_model *m, ob_choice choice, float lead)
{
    return choice.distance < 2 * m->clusters[choice.cluster].scatter &&
           choice.runner_up - choice.distance > lead * temperature_in(m, choice.cluster);
}

/* The choice for a row at `to_clusters`. */
static inline ob_choice choice_of(const ob_model *m, size_t label)
{
    float next = m->clock->n_clusters > 1 ? m->to_clusters[runner_up(m, label)] : INFINITY;
    return (ob_choice){m->to_clusters[label], next, (uint32_t)label};
}

/* A clear row is still clear from half of its bits, in whole words. */
static inline size_t bits_compared(const ob_codec *codec) { return codec->n_bits / 64 * 32; }

/* Rotate the pool's centres as the sensor would, and round them to bytes. Steps and norms are
 * scaled up for the bits that are left out. */
static void aim_targets(ob_model *m, const ob_view *view)
{
    const ob_codec *codec = view->codec;
    size_t k = (size_t)m->clock->n_clusters, padded = OB_PADDED(codec->width), n = bits_compared(codec);
    float *x = m->rotated, norm;
    for (size_t c = 0; c < OB_EIGHTS(k); c++) {
        const float *centre = m->pool_centres + c * m->stride;
        squared_distances(centre, m->shift, 1, m->stride, &norm);
        for (uint32_t variant = 0; variant < codec->variants; variant++) {
            size_t slot = variant * OB_EIGHTS(k) + c;
            m->targets.norms[slot] = INFINITY;
            if (c >= k) continue;
            for (size_t j = 0; j < padded; j++) x[j] = j < m->features ? (centre[j] - m->shift[j]) * m->stretch[j] : 0;
            float growth = ob_rotate(codec, variant, 0, x, x + padded), largest = 1e-30f;
            for (size_t j = 0; j < n; j++) largest = fabsf(x[j]) > largest ? fabsf(x[j]) : largest;
            for (size_t j = 0; j < padded; j++) x[j] = ob_clipped(x[j] / largest, 1e9f);
            int8_t *restrict weights = m->targets.weights + slot / 8 * 8 * n + slot % 8 * 32;
            int32_t total = 0;
            for (size_t start = 0; start < n; start += 32, weights += 256)
                for (size_t j = 0; j < 32; j++) {
                    int32_t weight = (int32_t)(x[start + j] * 127 + 128.5f) - 128;
                    weights[j] = (int8_t)weight, total += weight;
                }
            m->targets.norms[slot] = norm * (ob_dot16(x, x, n) / (ob_dot16(x, x, padded) + 1e-30f) * (float)codec->width / (float)n);
            m->targets.steps[slot] = largest / 127 / growth * ((float)codec->n_bits / (float)n);
            m->targets.totals[slot] = total;
        }
    }
}

/* A decoded row's squared length at amplitude 1, before the shift: exact if all features stretch alike. */
static inline float unit_length(const ob_model *m, const ob_view *view)
{
    return m->squared_stretch * ((float)view->codec->n_bits / (float)m->features);
}

/* Sets `choices` from the bits alone, for up to OB_POOL_AHEAD codes, and returns how many. Codes
 * that share a rotation go together, so that its weights stay in the cache. */
static size_t choose_ahead(ob_model *m, const ob_view *view, const uint8_t *codes, size_t count, uint32_t variant)
{
    const ob_targets targets = m->targets;
    size_t k = (size_t)m->clock->n_clusters, n = bits_compared(view->codec), size = ob_code_size(view->codec);
    size_t variants = view->codec->variants, ahead = count < OB_POOL_AHEAD ? count : OB_POOL_AHEAD;
    float length_of_one = unit_length(m, view);
    for (size_t first = 0; first < variants && first < ahead; first++) {
        size_t slot = (variant + first) % variants * OB_EIGHTS(k);
        for (size_t i = first; i < ahead; i += variants) {
            const uint8_t *code = codes + i * size;
            float amplitude = amplitude_of(m, view, code), best = INFINITY, second = INFINITY;
            uint32_t nearest = 0;
            for (size_t c = 0; c < k; c += 8) {
                float scores[8];
                int32_t sums[8];
                bit_dots8(code, n / 32, targets.weights + (slot + c) * n, k - c < 8 ? k - c : 8, sums);
                for (size_t d = 0; d < 8; d++)
                    scores[d] = targets.norms[slot + c + d] - 2 * amplitude * targets.steps[slot + c + d] *
                                (float)(2 * sums[d] - targets.totals[slot + c + d]);
                float low, next;
                size_t d = two_least8(scores, &low, &next);
                next = low < best ? next < best ? next : best : low;
                second = next < second ? next : second;
                nearest = low < best ? (uint32_t)(c + d) : nearest, best = low < best ? low : best;
            }
            float length = amplitude * amplitude * length_of_one;
            m->choices[i] = (ob_choice){best + length, second + length, nearest};
        }
    }
    return ahead;
}

/* Sums over one cluster's waiting rows, of which the newest would weigh one. */
typedef struct {
    double weight, squared_weight, squared_amplitude, noise;
} ob_pooled;

/* Takes the waiting codes out of the pool, and links them by age for each variant and cluster. */
static void gather_pool(ob_model *m, const ob_view *view, ob_pooled *sums)
{
    size_t k = (size_t)m->clock->n_clusters;
    double weight = 1, fading = 1 / m->growth;
    memset(sums, 0, k * sizeof *sums);
    for (size_t list = 0; list < OB_VARIANTS * k; list++) m->pool_firsts[list] = -1;
    for (int32_t age = 0; age < m->clock->n_rows - m->clock->regrouped_row; age++, weight *= fading) {
        size_t i = slot_aged(m, (size_t)age);
        ob_slot *slot = m->slots + i;
        if (!slot->is_pooled) continue;
        const uint8_t *code = m->codes + i * m->code_size;
        float amplitude = amplitude_of(m, view, code);
        ob_pooled *sum = sums + slot->cluster;
        int32_t *first = m->pool_firsts + slot->variant * k + (size_t)slot->cluster;
        sum->weight += weight, sum->squared_weight += weight * weight;
        sum->squared_amplitude += weight * (amplitude * amplitude);
        sum->noise += weight * view->noises[gain_in(view->codec, code)];
        m->pool_weights[age] = (float)weight * amplitude, m->pool_links[age] = *first, *first = age;
        slot->is_pooled = 0;
    }
}

/* Adds the decoded sum of one list of codes to `total`, before stretch and shift. */
static inline void add_list(ob_model *m, const ob_codec *codec, uint32_t variant, int32_t age, float *restrict total)
{
    size_t padded = OB_PADDED(codec->width), n_bytes = (codec->n_bits + 7) / 8;
    float *restrict x = m->rotated;
    while (age >= 0) {
        size_t offsets[32], count = 0;
        float weights[32];
        for (; age >= 0 && count < 32; age = m->pool_links[age], count++)
            offsets[count] = slot_aged(m, (size_t)age) * m->code_size, weights[count] = m->pool_weights[age];
        for (size_t j = 0; j < n_bytes; j += 8) {
            size_t start = j + 8 < n_bytes ? j : n_bytes - 8; /* the last eight may overlap those before */
            sum_signs64(m->codes + start, offsets, weights, count, x + 8 * start);
        }
        for (size_t j = codec->n_bits; j < padded; j++) x[j] = 0;
        float scale = 1 / ob_rotate(codec, variant, 1, x, x + padded);
        for (size_t j = 0, p = m->features; j < p; j++) total[j] += scale * x[j];
    }
}

/* The waiting rows arrive. Their scatter is spread over the features as the view stretches them.
 * Drift is followed row by row, so it closes the pool. */
static void drain_pool(ob_model *m, const ob_view *view)
{
    size_t run = m->most_cells, k = (size_t)m->clock->n_clusters;
    ob_pooled *sums = (ob_pooled *)m->sums;
    float *mean = mean_of(m, run), *variance = variance_of(m, run);
    close_run(m);
    gather_pool(m, view, sums);
    for (size_t c = 0; c < k; c++) {
        const ob_pooled sum = sums[c];
        if (!sum.weight) continue;
        memset(mean, 0, m->stride * sizeof *mean);
        for (uint32_t variant = 0; variant < view->codec->variants; variant++)
            add_list(m, view->codec, variant, m->pool_firsts[variant * k + c], mean);
        for (size_t j = 0; j < m->features; j++) mean[j] *= m->stretch[j] / (float)sum.weight;
        float scatter = fmaxf((float)(sum.squared_amplitude / sum.weight) * unit_length(m, view) - ob_dot16(mean, mean, m->stride), 0);
        for (size_t j = 0; j < m->features; j++) {
            mean[j] += m->shift[j];
            variance[j] = scatter * (m->stretch[j] * m->stretch[j] / (m->squared_stretch + 1e-37f));
        }
        double weight = sum.weight * m->clock->row_weight;
        float concentration = (float)(sum.squared_weight / (sum.weight * sum.weight));
        float noise = within_reach(m->squared_stretch * sum.noise / sum.weight, 1e30);
        ob_cell rows = {weight, weight, weight, concentration, scatter, noise, 0, (int32_t)c};
        if (has_moved(m, c, mean, concentration)) m->clock->calm = 0;
        m->cells[run] = rows, m->clock->run_rows = 1, m->clusters[c].pooled_mass = 0;
        close_run(m);
    }
}

static void open_pool(ob_model *m, const ob_view *view)
{
    m->clock->is_pooling = 1;
    memcpy(m->pool_centres, m->centres, (size_t)m->clock->n_clusters * m->stride * sizeof(float));
    aim_targets(m, view);
}

/* `view` is the one under which the pool opened. */
static void close_pool(ob_model *m, const ob_view *view)
{
    drain_pool(m, view);
    m->clock->is_pooling = m->clock->calm = 0;
    regroup(m, 0);
}

#endif
