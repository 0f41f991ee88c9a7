/* A row becomes a code: calibrate, rotate, dither, sign, pack. No heap and no libm. */
#ifndef OB_ENCODE_H
#define OB_ENCODE_H

#include "rotate.h"

#ifdef OB_DEVICE
/* As below, to about 35 bits, in floats alone. The high part of an inverse unit has 12 bits, so its
 * products with the two halves of a float are exact. */
static inline void ob_calibrate(const ob_scaling *scaling, const void *row, int is_double, size_t padded,
                                float *OB_RESTRICT z)
{
    (void)is_double;
    for (size_t j = 0; j < scaling->features; j++) {
        ob_wide centre = scaling->centre[j], inverse = scaling->inverse_unit[j];
        float x = ((const float *)row)[j], gap = x - centre.high, taken = gap - x, head;
        float rest = ((x - (gap - taken)) - (centre.high + taken)) - centre.low; /* Knuth's two-sum */
        uint32_t bits;
        memcpy(&bits, &gap, sizeof bits);
        bits &= 0xFFFFF000u;
        memcpy(&head, &bits, sizeof head);
        float small = (gap - head) * inverse.high + (gap * inverse.low + rest * (inverse.high + inverse.low));
        z[j] = head * inverse.high + (small - small == 0 ? small : 0); /* infinity stays so */
    }
    for (size_t j = scaling->features; j < padded; j++) z[j] = 0;
}
#else
/* In double precision, so that large offsets cancel. Zeros follow, up to `padded` entries. */
static inline void ob_calibrate(const ob_scaling *scaling, const void *row, int is_double, size_t padded,
                             float *OB_RESTRICT z)
{
    size_t n = scaling->features;
    const double *doubles = (const double *)row, *centre = scaling->centre, *inverse = scaling->inverse_unit;
    const float *floats = (const float *)row, *narrow = scaling->narrow_centre;
    if (is_double)
        for (size_t j = 0; j < n; j++) z[j] = (float)((doubles[j] - centre[j]) * inverse[j]);
    else if (narrow)
        for (size_t j = 0; j < n; j++) z[j] = (floats[j] - narrow[j]) * scaling->narrow_inverse_unit[j];
    else
        for (size_t j = 0; j < n; j++) z[j] = (float)((floats[j] - centre[j]) * inverse[j]);
    for (size_t j = n; j < padded; j++) z[j] = 0;
}
#endif

/* A missing value sits at the centre. */
static inline float ob_clipped(float z, float clip)
{
    z = z == z ? z : 0;
    z = z < clip ? z : clip;
    return z > -clip ? z : -clip;
}

/* 128 + 8 log2(RMS), rounded and held within a byte. Zero stands for a row at the centre. */
static inline int ob_gain_of(float mean_square)
{
    uint32_t bits;
    memcpy(&bits, &mean_square, sizeof bits);
    uint32_t fraction = bits & 0x7FFFFF;
    int gain = 128 + 4 * ((int)(bits >> 23) - 127) + (fraction >= 0x0B95C2) +
               (fraction >= 0x25FED7) + (fraction >= 0x45672B) + (fraction >= 0x6AC0C7);
    return gain < 0 ? 0 : gain > 255 ? 255 : gain;
}

/* The squared distance to an anchor, over the first so many features. */
static inline float ob_energy_about(const ob_codec *codec, size_t anchor, size_t features, const void *row,
                                    int is_double, float *z)
{
    ob_scaling scaling = codec->scaling;
    size_t padded = OB_PADDED(features);
    scaling.centre += anchor * scaling.features;
    scaling.features = features;
    ob_calibrate(&scaling, row, is_double, padded, z);
    float energy = ob_dot16(z, z, padded);
    if (energy < 1e29f) return energy;
    for (size_t j = 0; j < padded; j++) z[j] = ob_clipped(z[j], 1e15f);
    return ob_dot16(z, z, padded);
}

/* Anchors lie far apart, so the first few features rule out most of them. */
static inline size_t ob_nearest_anchor(const ob_codec *codec, const void *row, int is_double, float *z)
{
    size_t all = codec->scaling.features, few = all < 32 ? all : 32, likeliest = 0;
    float bounds[OB_LANDMARKS] = {0};
    for (size_t a = 0; a < codec->n_anchors; a++) {
        bounds[a] = ob_energy_about(codec, a, few, row, is_double, z);
        likeliest = bounds[a] < bounds[likeliest] ? a : likeliest;
    }
    if (few == all) return likeliest;
    size_t nearest = likeliest;
    float lowest = ob_energy_about(codec, likeliest, all, row, is_double, z);
    for (size_t a = 0; a < codec->n_anchors; a++) {
        if (a == likeliest || bounds[a] > lowest) continue;
        float energy = ob_energy_about(codec, a, all, row, is_double, z);
        if (energy < lowest || (energy == lowest && a < nearest)) {
            lowest = energy;
            nearest = a;
        }
    }
    return nearest;
}

/* `scratch` holds OB_PADDED(width) floats, and twice that for a Haar rotation.
 * Returns whether the row was unusual: a value may have been missing or clipped. */
static inline int ob_encode_row(const ob_codec *codec, const void *row, int is_double,
                             uint64_t sequence, float *scratch, uint8_t *code)
{
    size_t padded = OB_PADDED(codec->width), n_bytes = (codec->n_bits + 7) / 8;
    float clip = codec->clip;
    ob_scaling scaling = codec->scaling;
    if (codec->n_anchors) {
        size_t anchor = ob_nearest_anchor(codec, row, is_double, scratch);
        scaling.centre += anchor * scaling.features;
        code[n_bytes + 1] = (uint8_t)anchor;
    }
    ob_calibrate(&scaling, row, is_double, padded, scratch);
    float energy = ob_dot16(scratch, scratch, padded);
    int is_unusual = !(energy < clip * clip);
    if (is_unusual) {
        for (size_t j = 0; j < padded; j++) scratch[j] = ob_clipped(scratch[j], clip);
        energy = ob_dot16(scratch, scratch, padded);
    }
    int gain = ob_gain_of(energy / (float)codec->width);
    float growth = ob_rotate(codec, (uint32_t)(sequence % codec->variants), 0, scratch, scratch + padded);

    float lambda = codec->fixed_dither + codec->relative_dither * ob_exp2_eighths(gain - 128);
    uint32_t counter = (uint32_t)ob_splitmix(ob_splitmix(codec->seed, OB_DITHER), sequence);
    for (size_t i = 0; i < n_bytes; i += 2, counter += 8) {
        unsigned bits = ob_dithered_signs16(scratch + 8 * i, counter, lambda * growth * (1 / 2147483648.0f));
        code[i] = (uint8_t)bits;
        if (i + 1 < n_bytes) code[i + 1] = (uint8_t)(bits >> 8);
    }
    code[n_bytes - 1] &= (uint8_t)(0xFF >> (8 * n_bytes - codec->n_bits));
    if (codec->has_gain) code[n_bytes] = (uint8_t)gain;
    return is_unusual;
}

#endif
