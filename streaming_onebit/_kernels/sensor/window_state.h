/* What the loops of window.h work on. It stands apart so that they can be compiled for each path. */
#ifndef OB_WINDOW_STATE_H
#define OB_WINDOW_STATE_H

#include "codec.h"

#ifdef OB_DEVICE
#define OB_LANES 1
#define OB_READING float
#else
#define OB_LANES 8
#define OB_READING double
#endif
#define OB_MOST_BANDS 16

typedef struct {
    size_t length, hop;
    size_t size; /* of the transform: the next power of two */
    size_t n_bands;
    const uint32_t *edges; /* each band's first bin, then the end of the last */
    const float *taper;    /* `length` weights, whose squares sum to 1 / size */
    const float *cosines;  /* cos(2 pi k / size) for k up to 3 size / 4; the sine lags by a quarter */
} ob_window_plan;

typedef struct {
    OB_READING step;   /* its resolution: the least RMS that a window can have. 0 until it has moved */
    uint32_t absence;  /* rows since its last reading, up to the window's length */
    uint8_t has_begun; /* whether it has had a reading */
    uint8_t was_still; /* whether a window has ended before it first moved */
} ob_channel;

typedef struct {
    const ob_window_plan *plan;
    size_t n_channels;
    OB_READING *ring; /* `length` rows of `stride` readings, the last `length` to have come */
    size_t stride;    /* a multiple of OB_LANES */
    ob_channel *channels;
    size_t head, countdown; /* the oldest row of the ring; the rows until the next window ends */
} ob_windows;

#endif
