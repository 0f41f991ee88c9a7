/* All the loops as one table, for portable.c and avx2.c to compile. */
#include "assign.h"
#include "jumps.h"
#include "learn.h"
#include "moments.h"
#include "pairs.h"
#include "signs.h"
#include "window.h"

static int encode(const ob_codec *codec, ob_rows rows, uint64_t sequence, uint8_t *codes, float *scratch)
{
    for (size_t i = 0; i < rows.count; i++, codes += ob_code_size(codec)) {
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

/* Codes lie `stride` bytes apart. Gives each one's row, and the noise that is expected in it. */
static void decode_all(ob_model *m, const ob_view *view, const uint8_t *codes, size_t count, size_t stride,
                       const uint8_t *variants, float *rows, float *noises, float *scratch)
{
    for (size_t i = 0; i < count; i++, codes += stride) {
        decode(m, view, codes, variants[i], rows + i * m->features, scratch);
        noises[i] = noise_of(m, view, codes);
    }
}

/* Cells from elsewhere arrive with the weights that they have. */
static void deposit(ob_model *m, const ob_cell *cells, const float *means, const float *variances, size_t count)
{
    size_t run = m->most_cells;
    close_run(m);
    for (size_t i = 0; i < count; i++) {
        m->cells[run] = cells[i];
        set_weight(m, run, cells[i].weight);
        memcpy(mean_of(m, run), means + i * m->features, m->features * sizeof *means);
        memcpy(variance_of(m, run), variances + i * m->features, m->features * sizeof *variances);
        measure_run(m);
        place_run(m, INFINITY);
    }
}

static const ob_loops LOOPS = {
    follow,  encode,  signs_times, signs_weighted, look_through, learn,       decode_all, label_rows,
    deposit, rescale, regroup,     cut_finer,      impose,       aim_targets, close_pool, remeasure,
    slide,   best_path, tally_pairs};
