/* All the loops as one table, for portable.c and avx2.c to compile. */
#include "absorb.h"
#include "assign.h"
#include "kmeans.h"
#include "moments.h"
#include "signs.h"

static int encode(const ob_codec *codec, ob_rows rows, uint64_t sequence, uint8_t *codes, float *scratch)
{
    for (size_t i = 0; i < rows.count; i++, codes += ob_code_size(codec)) {
        int is_unusual = encode_row(codec, ob_row(rows, i), rows.is_double, sequence + i, scratch, codes);
        if (ob_overflows(rows, i, is_unusual)) return 1;
    }
    return 0;
}

/* For each index i in `members`: out[i] = shift + stretch * amplitude * R' b, and lengths[i] is
 * that row's squared length before the shift. Codes lie `stride` bytes apart. */
static void decode(const ob_codec *codec, const ob_view *view, const uint8_t *codes, size_t stride,
                   const int32_t *variants, const int32_t *members, size_t count, float *out,
                   float *lengths, float *restrict x)
{
    size_t padded = OB_PADDED(codec->width), n_bits = codec->n_bits, n_bytes = (n_bits + 7) / 8;
    size_t features = codec->scaling.features;
    const float *stretch = view->stretch, *shift = view->shift;
    for (; count--; members++) {
        size_t i = (size_t)*members;
        const uint8_t *code = codes + i * stride;
        for (size_t j = 0; j < n_bytes; j++) signs8(code[j], x + 8 * j);
        for (size_t j = n_bits; j < padded; j++) x[j] = 0;
        float growth = rotate(codec, (uint32_t)variants[i], 1, x, x + padded);
        float amplitude = view->amplitudes[codec->has_gain ? code[n_bytes] : 128] / growth;
        for (size_t j = 0; j < features; j++) x[j] = stretch[j] * (amplitude * x[j]);
        lengths[i] = dot(x, x, features);
        for (size_t j = 0; j < features; j++) out[i * features + j] = shift[j] + x[j];
    }
}

static const ob_loops LOOPS = {
    add_to_window, encode,         decode, label_rows, rotate_centres, label_codes,
    signs_times,   signs_weighted, absorb, grow_cells};
