/* A window of readings becomes a row of features: each channel's mean, and its power in a few bands.
 * No heap and no libm. OB_LANES channels go through the transform side by side. */
#ifndef OB_WINDOW_H
#define OB_WINDOW_H

#include <string.h>

#include "window_state.h"

#define OB_LEAKAGE 0.03f /* the share of a window's power that every band is given, since nulls are noise */
#define OB_DEPTH 64.0f   /* how far below the quietest window's RMS silence lies, if the steps are finer */
#if OB_LANES > 1 && defined(__GNUC__) /* left as loops, they are vectorised */
#define OB_FOR_LANES _Pragma("GCC unroll 1") for (size_t l = 0; l < OB_LANES; l++)
#else
#define OB_FOR_LANES for (size_t l = 0; l < OB_LANES; l++)
#endif

/* A missing reading repeats the one before. The first stands for those before it too. */
static inline void ob_take_reading(ob_windows *w, size_t c, OB_READING x)
{
    size_t length = w->plan->length;
    ob_channel *channel = w->channels + c;
    OB_READING *column = w->ring + c;
    if (x != x) {
        column[w->head * w->stride] = column[(w->head ? w->head - 1 : length - 1) * w->stride];
        channel->absence += channel->absence < length;
        return;
    }
    for (size_t i = 0; !channel->has_begun && i < length; i++) column[i * w->stride] = x;
    column[w->head * w->stride] = x;
    channel->absence = 0;
    channel->has_begun = 1;
}

/* After a reading for each channel. Returns whether a window ends here. */
static inline int ob_end_row(ob_windows *w)
{
    w->head = w->head + 1 < w->plan->length ? w->head + 1 : 0;
    if (--w->countdown) return 0;
    w->countdown = w->plan->hop;
    return 1;
}

/* 10 log10(x * 4 ** octaves), to within a thousandth. */
static inline float ob_decibels(float x, int octaves)
{
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    int exponent = (int)(bits >> 23) - 127 + 2 * octaves;
    bits = (bits & 0x7FFFFF) | 0x3F800000;
    memcpy(&x, &bits, sizeof x);
    float u = (x - 1) / (x + 1), v = u * u;
    return 3.01029996f * (float)exponent + 8.68588964f * u * (1 + v * (0.33333333f + v * (0.2f + v * 0.155f)));
}

/* A power of two that brings `size` near 1, and log2 of its inverse. */
static inline OB_READING ob_normaliser(OB_READING size, int *octaves)
{
    OB_READING factor = 1;
    int most = sizeof size == sizeof(float) ? 120 : 1000;
    for (*octaves = 0; size * factor > 256 && *octaves < most; *octaves += 8) factor /= 256;
    for (; size > 0 && size * factor < 1 && *octaves > -most; *octaves -= 8) factor *= 256;
    return factor;
}

static inline void ob_butterfly(float *OB_RESTRICT a, float *OB_RESTRICT b, float cosine, float sine)
{
    OB_FOR_LANES {
        float real = a[l] - b[l], imaginary = a[OB_LANES + l] - b[OB_LANES + l];
        a[l] += b[l];
        a[OB_LANES + l] += b[OB_LANES + l];
        b[l] = real * cosine + imaginary * sine;
        b[OB_LANES + l] = imaginary * cosine - real * sine;
    }
}

static inline size_t ob_next_reversed(size_t reversed, size_t n)
{
    for (n /= 2; reversed & n; n /= 2) reversed ^= n;
    return reversed | n;
}

/* Each band's power, from `size` real samples. They are transformed in place as half as many
 * complex ones, which come out in the order of their reversed bits. */
static inline void ob_band_powers(const ob_window_plan *plan, float *z, float (*powers)[OB_LANES])
{
    size_t n = plan->size / 2, quarter = n / 2, band = 0;
    const float *cosines = plan->cosines;
    for (size_t span = n / 2, turn = 2; span; span /= 2, turn *= 2)
        for (size_t j = 0; j < span; j++)
            for (size_t i = j; i < n; i += 2 * span)
                ob_butterfly(z + 2 * OB_LANES * i, z + 2 * OB_LANES * (i + span), cosines[j * turn], -cosines[j * turn + quarter]);
    memset(powers, 0, plan->n_bands * sizeof *powers);
    for (size_t k = 1, before = 0; k <= n; k++) { /* n - k is the complement of k - 1 */
        size_t here = k < n ? ob_next_reversed(before, n) : 0;
        const float *a = z + 2 * OB_LANES * here, *b = z + 2 * OB_LANES * (n - 1 - before);
        float cosine = cosines[k], sine = -cosines[k + quarter], share = k < n ? 0.5f : 0.25f, power[OB_LANES];
        OB_FOR_LANES {
            float sum = a[OB_LANES + l] + b[OB_LANES + l], gap = b[l] - a[l];
            float real = (a[l] + b[l]) + (sum * cosine + gap * sine);
            float imaginary = (a[OB_LANES + l] - b[OB_LANES + l]) + (gap * cosine - sum * sine);
            power[l] = share * (real * real + imaginary * imaginary);
        }
        band += k == plan->edges[band + 1];
        before = here;
        OB_FOR_LANES powers[band][l] += power[l];
    }
}

/* The features of the window that ends here, for the channels from `first` on: 1 + n_bands each.
 * All are NaN if the channel had no reading, and its bands are until it first moves.
 * `z` has room for `size` * OB_LANES floats. Only if `is_kept` does a channel learn from this. */
static inline void ob_describe_lanes(ob_windows *w, size_t first, int is_kept, float *z, OB_READING *out)
{
    const ob_window_plan *plan = w->plan;
    size_t length = plan->length, n_bands = plan->n_bands, head = w->head;
    const OB_READING *ring = w->ring + first;
    OB_READING base[OB_LANES], reach[OB_LANES], factor[OB_LANES];
    float mean[OB_LANES], finest[OB_LANES], powers[OB_MOST_BANDS][OB_LANES];
    int octaves[OB_LANES];
    OB_FOR_LANES {
        base[l] = ring[head * w->stride + l];
        reach[l] = 0;
        mean[l] = 0;
        finest[l] = 1e30f;
    }
    for (size_t i = 0; i < length; i++)
        OB_FOR_LANES {
            OB_READING gap = ring[i * w->stride + l] - base[l];
            gap = gap > -gap ? gap : -gap;
            reach[l] = gap > reach[l] ? gap : reach[l];
        }
    OB_FOR_LANES {
        OB_READING step = first + l < w->n_channels ? w->channels[first + l].step : 0;
        factor[l] = ob_normaliser(reach[l] > 0 ? reach[l] : step, octaves + l);
    }
    for (size_t i = 0, at = head; i < length; i++, at = at + 1 < length ? at + 1 : 0)
        OB_FOR_LANES z[i * OB_LANES + l] = (float)((ring[at * w->stride + l] - base[l]) * factor[l]);
    for (size_t i = 1; i < length; i++)
        OB_FOR_LANES {
            float change = z[i * OB_LANES + l] - z[(i - 1) * OB_LANES + l];
            change = change > -change ? change : -change;
            change = change > 0 ? change : 1e30f;
            finest[l] = change < finest[l] ? change : finest[l];
            mean[l] += z[i * OB_LANES + l];
        }
    OB_FOR_LANES mean[l] /= (float)length;
    for (size_t i = 0; i < length; i++) {
        float weight = plan->taper[i];
        OB_FOR_LANES z[i * OB_LANES + l] = (z[i * OB_LANES + l] - mean[l]) * weight;
    }
    memset(z + length * OB_LANES, 0, (plan->size - length) * OB_LANES * sizeof *z);
    ob_band_powers(plan, z, powers);

    const uint32_t quiet_nan = 0x7FC00000;
    float missing;
    memcpy(&missing, &quiet_nan, sizeof missing);
    for (size_t l = 0; l < OB_LANES && first + l < w->n_channels; l++, out += 1 + n_bands) {
        ob_channel channel = w->channels[first + l];
        int is_present = channel.has_begun && channel.absence < length, is_waking = channel.was_still && !(channel.step > 0);
        float total = 0, coarse = (float)(reach[l] * factor[l]) / (2 * OB_DEPTH);
        OB_READING step = (finest[l] > coarse ? finest[l] : coarse) / factor[l];
        if (reach[l] > 0 && (step < channel.step || !(channel.step > 0))) channel.step = step;
        channel.was_still |= is_present && !(channel.step > 0);
        if (is_kept) w->channels[first + l] = channel;
        for (size_t b = 0; b < n_bands; b++) total += powers[b][l];
        /* A channel that wakes reports silence once, which a receiver takes for all of its past. */
        float least = (float)(channel.step * factor[l]), heard = is_waking ? 0 : 1;
        float silence = (least * least + heard * OB_LEAKAGE * total) / (float)n_bands + 1e-30f;
        out[0] = is_present ? base[l] + mean[l] / factor[l] : missing;
        for (size_t b = 0; b < n_bands; b++)
            out[1 + b] = is_present && channel.step > 0 ? ob_decibels(heard * powers[b][l] + silence, octaves[l]) : missing;
    }
}

static inline void ob_describe(ob_windows *w, int is_kept, float *z, OB_READING *out)
{
    for (size_t first = 0; first < w->n_channels; first += OB_LANES)
        ob_describe_lanes(w, first, is_kept, z, out + first * (1 + w->plan->n_bands));
}

#endif
