/* A code becomes a row in the model's coordinates. */
#ifndef OB_DECODE_H
#define OB_DECODE_H

#include "../sensor/rotate.h"
#include "../simd/search.h"
#include "taught.h"

#define OB_FARTHEST 1e12 /* in units, so that weighted squares fit a float */

/* NaN stays NaN. */
static inline float within_reach(double value, double reach)
{
    value = value > reach ? reach : value;
    return (float)(value < -reach ? -reach : value);
}

/* Make ready to decode under this view: its row z stands at `shift + stretch * z`. */
static void look_through(ob_model *m, const ob_view *view)
{
    float largest = 1;
    m->squared_stretch = 0;
    for (size_t j = 0; j < m->features; j++) {
        for (size_t anchor = 0; !anchor || anchor < view->codec->n_anchors; anchor++) {
            double centre = view->centre[anchor * m->features + j];
            m->shift[anchor * m->stride + j] = within_reach((centre - m->origin[j]) * m->inverse_unit[j], OB_FARTHEST);
        }
        m->stretch[j] = within_reach(view->unit[j] * m->inverse_unit[j], OB_FARTHEST / 65536);
        largest = m->stretch[j] > largest ? m->stretch[j] : largest;
        m->squared_stretch += m->stretch[j] * m->stretch[j];
        float step = within_reach(view->steps[j] * m->inverse_unit[j], OB_FARTHEST);
        m->step_squares[j] = step * step;
    }
    m->largest_amplitude = (float)OB_FARTHEST / largest;
    if (is_taught(m)) spread_noise(m);
}

static inline float amplitude_of(const ob_model *m, const ob_view *view, const uint8_t *code)
{
    float amplitude = view->amplitudes[gain_in(view->codec, code)];
    return amplitude < m->largest_amplitude ? amplitude : m->largest_amplitude;
}

/* The squared length that coding is expected to have added to the row. */
static inline float noise_of(const ob_model *m, const ob_view *view, const uint8_t *code)
{
    return within_reach((double)m->squared_stretch * view->noises[gain_in(view->codec, code)], 1e30);
}

/* An unbiased estimate of a code's row, with NaN for the features that its calibration lacks.
 * `x` has room for two padded codes, as floats. */
static inline void decode(const ob_model *m, const ob_view *view, const uint8_t *code, uint32_t variant,
                          float *restrict row, float *x)
{
    const ob_codec *codec = view->codec;
    size_t padded = OB_PADDED(codec->width), n_bytes = (codec->n_bits + 7) / 8, p = m->features;
    for (size_t j = 0; j < n_bytes; j++) signs8(code[j], x + 8 * j);
    for (size_t j = codec->n_bits; j < padded; j++) x[j] = 0;
    float amplitude = amplitude_of(m, view, code) / ob_rotate(codec, variant, 1, x, x + padded);
    size_t anchor = codec->n_anchors && code[n_bytes + 1] < codec->n_anchors ? code[n_bytes + 1] : 0;
    const float *restrict shift = m->shift + anchor * m->stride, *restrict stretch = m->stretch;
    if (view->where)
        for (size_t j = 0; j < p; j++) row[j] = shift[j] + stretch[j] * (amplitude * x[view->where[j]]);
    else
        for (size_t j = 0; j < p; j++) row[j] = shift[j] + stretch[j] * (amplitude * x[j]);
}

/* Codes lie `stride` bytes apart. Gives each one's row, and the noise that is expected in it. */
static void decode_all(ob_model *m, const ob_view *view, const uint8_t *codes, size_t count, size_t stride,
                       const uint8_t *variants, float *rows, float *noises, float *scratch)
{
    for (size_t i = 0; i < count; i++) {
        decode(m, view, codes + i * stride, variants[i], rows + i * m->features, scratch);
        noises[i] = noise_of(m, view, codes + i * stride);
    }
}

#endif
