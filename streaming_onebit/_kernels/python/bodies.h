/* All the loops as one table, for portable.c and avx2.c to compile. */
#include "../receiver/assign.h"
#include "../receiver/learn.h"
#include "../receiver/signs.h"
#include "../sensor/calibrating.h"
#include "../sensor/window.h"
#include "loops.h"

static int encode(const ob_codec *codec, ob_rows rows, uint64_t sequence, uint8_t *codes, float *scratch)
{
    for (size_t i = 0; i < rows.count; i++, codes += ob_code_size(codec)) {
        ob_fetch_ahead(rows, i);
        int is_unusual = ob_encode_row(codec, ob_row(rows, i), rows.is_double, sequence + i, scratch, codes);
        if (ob_overflows(rows, i, is_unusual)) return 1;
    }
    return 0;
}

/* `out` gets the features of each window that ends; if peeking, of one at every row. */
static void slide(ob_windows *w, ob_rows rows, int is_peeking, float *scratch, double *out)
{
    for (size_t i = 0; i < rows.count; i++) {
        const double *doubles = ob_row(rows, i);
        const float *floats = ob_row(rows, i);
        for (size_t c = 0; c < rows.width; c++) ob_take_reading(w, c, rows.is_double ? doubles[c] : floats[c]);
        int has_ended = ob_end_row(w);
        if (!has_ended && !is_peeking) continue;
        ob_describe(w, has_ended, scratch, out);
        out += w->n_channels * (1 + w->plan->n_bands);
    }
}

static const ob_loops LOOPS = {
    follow, encode, slide, look_through, rescale, learn, deposit, remeasure, regroup, try_steps,
    decode_all, label_rows, place_cells, weigh_rows, best_path, signs_times, signs_weighted};
