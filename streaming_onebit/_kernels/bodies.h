/* All the loops as one table, for portable.c and avx2.c to compile. */
#include "absorb.h"
#include "assign.h"
#include "kmeans.h"
#include "moments.h"
#include "signs.h"

static void encode(const ob_codec *codec, ob_rows rows, uint64_t sequence, uint8_t *codes, float *scratch)
{
    for (size_t i = 0; i < rows.count; i++)
        encode_row(codec, ob_row(rows, i), rows.is_double, sequence + i, scratch,
                   codes + i * ob_code_size(codec));
}

/* out = shift + stretch * amplitude * R' b, for codes that lie `stride` bytes apart. */
static void decode(const ob_codec *codec, const uint8_t *codes, size_t count, size_t stride,
                   const int32_t *variants, const float *amplitudes, const float *stretch,
                   const float *shift, float *restrict out, float *x)
{
    size_t padded = OB_PADDED(codec->width), n_bits = codec->n_bits, n_bytes = (n_bits + 7) / 8;
    size_t features = codec->features;
    for (size_t i = 0; i < count; i++, codes += stride, out += features) {
        for (size_t j = 0; j < n_bytes; j++) signs8(codes[j], x + 8 * j);
        for (size_t j = n_bits; j < padded; j++) x[j] = 0;
        rotate(codec, (uint32_t)variants[i], 1, x, x + padded);
        float amplitude = amplitudes[codec->has_gain ? codes[n_bytes] : 128];
        for (size_t j = 0; j < features; j++) out[j] = shift[j] + stretch[j] * (amplitude * x[j]);
    }
}

static const ob_loops LOOPS = {
    first_beyond, add_to_window, encode,         decode, label_rows, rotate_centres,
    label_codes,  signs_times,   signs_weighted, absorb, grow_cells};
