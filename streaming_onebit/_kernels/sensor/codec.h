/* Everything that turns a row into a code: one calibration, in the form the loops use. */
#ifndef OB_CODEC_H
#define OB_CODEC_H

#include <stddef.h>
#include <stdint.h>

enum { OB_NONE, OB_HADAMARD, OB_HAAR };     /* rotations */
enum { OB_FLIPS, OB_DITHER, OB_GAUSSIANS }; /* independent streams drawn from one seed */

#define OB_LANDMARKS 10 /* and so the most anchors */
#define OB_VARIANTS 31  /* rotations: a prime, so that periodic data does not lock on to a few */

#ifdef __cplusplus
#define OB_RESTRICT __restrict
#else
#define OB_RESTRICT restrict
#endif

#ifdef OB_DEVICE /* whose FPU has no doubles */
typedef struct {
    float high, low;
} ob_wide;
#else
typedef double ob_wide;
#endif

/* z = (x - centre) * inverse_unit. The narrow copies are NULL unless they give the same z. */
typedef struct {
    size_t features;
    const ob_wide *centre, *inverse_unit;
    const float *narrow_centre, *narrow_inverse_unit;
} ob_scaling;

typedef struct {
    ob_scaling scaling;
    size_t n_bits, width; /* width is the larger of n_bits and the number of features */
    float clip;
    int rotation;
    const float *haar; /* the matrix, then its transpose */
    uint32_t variants; /* row r takes rotation number r % variants */
    uint64_t seed;
    float fixed_dither, relative_dither; /* lambda = fixed + relative * the row's RMS */
    int has_gain;
    size_t n_anchors; /* if not 0, the scaling has so many centres, and a last byte says which */
} ob_codec;

/* Floats of scratch space for one row, with room to run past the end in whole vectors. */
#define OB_PADDED(width) (((width) + 31) / 32 * 32)

static inline size_t ob_code_size(const ob_codec *codec)
{
    return (codec->n_bits + 7) / 8 + (size_t)codec->has_gain + (codec->n_anchors > 0);
}

#endif
