/* The loops that the binding calls. bodies.h defines them, once for each instruction set. */
#ifndef OB_LOOPS_H
#define OB_LOOPS_H

#include "../receiver/model.h"
#include "../sensor/state.h"
#include "../sensor/window_state.h"

/* `encode`, `label_rows` and `weigh_rows` return whether they stopped at a row that overflows. */
typedef struct {
    int (*follow)(ob_moments *, ob_rows, int, size_t *, float *);
    int (*encode)(const ob_codec *, ob_rows, uint64_t, uint8_t *, float *);
    void (*slide)(ob_windows *, ob_rows, int, float *, double *);

    void (*look_through)(ob_model *, const ob_view *);
    void (*rescale)(ob_model *, const ob_view *);
    size_t (*learn)(ob_model *, const ob_view *, ob_source, const uint8_t *, size_t, uint64_t, int64_t *, float *);
    void (*deposit)(ob_model *, const ob_cell *, const float *, const float *, size_t);
    void (*remeasure)(ob_model *);
    void (*regroup)(ob_model *, int);
    void (*try_steps)(ob_model *, size_t, int, int32_t *);

    void (*decode_all)(ob_model *, const ob_view *, const uint8_t *, size_t, size_t, const uint8_t *, float *,
                       float *, float *);
    int (*label_rows)(const ob_model *, const ob_scaling *, ob_rows, int32_t *, float *, float *);
    void (*place_cells)(ob_model *);
    int (*weigh_rows)(ob_model *, const ob_scaling *, ob_rows, const float *, int32_t *, float *, float *);
    void (*best_path)(float *, size_t, size_t, float, float *, int, int32_t *);
    void (*signs_times)(const uint8_t *, size_t, size_t, const double *, double *);
    void (*signs_weighted)(const uint8_t *, size_t, size_t, const double *, double *);
} ob_loops;

const ob_loops *ob_portable_loops(void);
const ob_loops *ob_avx2_loops(void); /* NULL where the processor or the compiler lacks AVX2 */

#endif
