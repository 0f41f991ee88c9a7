/* Runs every loop at many widths on buffers of the exact size, and prints a digest of the results.
 * Sanitizers then see any overrun, and two builds can be compared bit for bit. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "loops.h"

enum { ROWS = 71, PASSES = 14, SLOTS = 704 };
static uint64_t state = 1, digest;
static void *blocks[128];
static size_t n_blocks;

static float uniform(void)
{
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (float)(state >> 40) / 8388608 - 1;
}

static void *zeros(size_t count, size_t size) { return blocks[n_blocks++] = calloc(count, size); }
#define ZEROS(field, count) (field = zeros(count, sizeof *field))

static float *floats(size_t count)
{
    float *values = zeros(count, sizeof *values);
    for (size_t i = 0; i < count; i++) values[i] = uniform();
    return values;
}

static void note(const void *data, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++) digest = (digest ^ ((const uint8_t *)data)[i]) * 1099511628211u;
}

/* On a copy of the rows, with gaps for it to fill. */
static void run_sensor(const ob_loops *loops, const double *values, size_t p, int is_standardized)
{
    ob_span span = {.due = 1, .sampled_share = 1, .usual_energy = 1, .clip = 1, .allowance = 3};
    ob_moments s = {.features = p, .is_standardized = is_standardized, .span = &span};
    ZEROS(s.origin, p), ZEROS(s.inverse_spread, p), ZEROS(s.sums, 3 * p), ZEROS(s.history, 3 * p);
    ZEROS(s.landmarks, 3 * OB_LANDMARKS * p), ZEROS(s.groups, 3 * OB_LANDMARKS * p), ZEROS(s.anchors, OB_LANDMARKS * p);
    ZEROS(s.landmark_weights, 2 * OB_LANDMARKS), ZEROS(s.levels, 6 * p), ZEROS(s.last, p), ZEROS(s.steps, p);
    s.sent_centre = s.origin, s.sent_scale = ZEROS(s.scale, p), s.sent_steps = s.steps, s.n_sent = 1;
    for (size_t j = 0; j < p; j++) s.inverse_spread[j] = OB_ASLEEP;
    double *copy = zeros(ROWS * p, 8);
    float *scratch = zeros(12 * OB_PADDED(p), 4);
    for (size_t j = 0; j < ROWS * p; j++) copy[j] = j % 29 == 28 ? NAN : values[j] + 99 * (j / p % 3 == 0);
    for (size_t seen = 0, taken; seen < ROWS; seen += taken + 1)
        loops->follow(&s, (ob_rows){(char *)(copy + seen * p), ROWS - seen, p, 1}, 1, &taken, scratch);
    note(s.origin, p * 8), note(s.sums, 3 * p * 4), note(&span, sizeof span);
    note(s.landmarks, 3 * OB_LANDMARKS * p * 8), note(s.anchors, s.n_anchors * p * 8);
}

static void run_windows(const ob_loops *loops, ob_rows rows, size_t length)
{
    size_t size = 4, n_bands = length / 4, stride = (rows.width + OB_LANES - 1) / OB_LANES * OB_LANES;
    while (size < length) size *= 2;
    uint32_t *edges = zeros(n_bands + 1, 4);
    for (size_t b = 0; b <= n_bands; b++) edges[b] = (uint32_t)(b < n_bands ? b : size / 2) + 1;
    float *taper = floats(length), *cosines = floats(3 * size / 4 + 1);
    ob_window_plan plan = {length, 9, size, n_bands, edges, taper, cosines};
    ob_windows w = {&plan, rows.width, NULL, stride, NULL, 0, length};
    size_t count = ((ROWS - length) / 9 + 1) * rows.width * (1 + n_bands);
    double *features = zeros(count, 8);
    ZEROS(w.ring, length * stride), ZEROS(w.channels, rows.width);
    loops->slide(&w, rows, 0, zeros(size * OB_LANES, 4), features);
    for (size_t j = 0; j < count; j++) features[j] = features[j] == features[j] ? features[j] : 0;
    note(features, count * 8);

    int32_t *labels = zeros(ROWS, 4);
    loops->best_path(floats(ROWS * n_bands), ROWS, n_bands, 0.3f, zeros(n_bands, sizeof(float)), 1, labels), note(labels, ROWS * 4);
}

/* Under a given number of clusters, or if that is a multiple of 3, up to it. */
static void run_receiver(const ob_loops *loops, const ob_view *view, const uint8_t *codes, ob_rows rows, size_t k)
{
    size_t p = rows.width, size = ob_code_size(view->codec), stride = OB_STRIDE(p), cells = OB_EIGHTS(3 * k);
    ob_clock clock = {.n_clusters = 1, .review_row = 1, .row_weight = 1, .thinness = 1};
    ob_model model = {.features = p, .stride = stride, .most_cells = cells, .fewest_clusters = k % 3 ? k : 1, .most_clusters = k,
                      .capacity = SLOTS, .code_size = size, .widest = p > 8 * size ? p : 8 * size,
                      .halflife = 700, .growth = 1.001, .seed = 3, .clock = &clock}, *m = &model;
    ZEROS(m->origin, p), ZEROS(m->unit, p), ZEROS(m->cells, cells + 1), ZEROS(m->distances, cells * cells);
    ZEROS(m->means, (cells + 1) * stride), ZEROS(m->variances, (cells + 1) * stride), ZEROS(m->clusters, k);
    ZEROS(m->centres, OB_EIGHTS(k) * stride), ZEROS(m->recents, OB_EIGHTS(k) * stride);
    ZEROS(m->moves, stride), ZEROS(m->events, OB_EVENTS);
    ZEROS(m->slots, SLOTS), ZEROS(m->codes, SLOTS * size), ZEROS(m->centre_codes, OB_VARIANTS * k * size);
    ob_lay_out(m, zeros(ob_lay_out(m, NULL), 1));

    ob_track track = {0};
    ob_source source = {&track, zeros(OB_STRIDE(k), 4), zeros(OB_STRIDE(k), 4), zeros(OB_STRIDE(k), 4)};
    int64_t *ids = zeros(ROWS, 8);
    float *far = zeros(ROWS, 4);
    loops->rescale(m, view), loops->look_through(m, view);
    for (int pass = 0; pass < PASSES; pass++) {
        loops->learn(m, view, source, codes, ROWS, 5, ids, far);
        note(far, ROWS * 4);
        note(ids, ROWS * 8);
    }
    ob_cell cell = {.weight = 2, .mass = 2, .concentration = 1, .scatter = 1};
    loops->deposit(m, &cell, floats(p), zeros(p, 4), 1);
    int32_t *labels = zeros(ROWS > cells ? ROWS : cells, 4);
    loops->regroup(m, 1), loops->try_steps(m, 1, 2, labels), loops->remeasure(m);
    note(m->centres, k * stride * 4), note(m->distances, cells * cells * 4), note(m->codes, SLOTS * size);

    float *decoded = zeros(ROWS * p, 4), *distances = zeros(ROWS * k, 4);
    loops->decode_all(m, view, codes, ROWS, size, zeros(ROWS, 1), decoded, zeros(ROWS, 4),
                      zeros(2 * OB_PADDED(view->codec->width), 4));
    ob_scaling scaling = {p, m->origin, m->inverse_unit, NULL, NULL};
    float *scratch = zeros(3 * stride + 3 * OB_EIGHTS(k), 4);
    loops->label_rows(m, &scaling, rows, labels, NULL, scratch), note(labels, ROWS * 4);
    loops->label_rows(m, &scaling, rows, labels, distances, scratch);
    note(decoded, ROWS * p * 4), note(distances, ROWS * k * 4);

    /* The same cells, as if they were from labels. */
    m->n_axes = (p + 1) / 2;
    float *variances = zeros(cells * axis_stride(m), 4), *axes = zeros(m->n_axes * stride, 4);
    for (size_t i = 0; i < cells * axis_stride(m); i++) variances[i] = 2 + uniform();
    for (size_t i = 0; i < m->n_axes; i++) axes[i * stride + i] = 1;
    m->axes = axes, m->cell_variances = m->reaches = variances, clock.is_pinned = 1, clock.coded_row = 0;
    ob_lay_out(m, zeros(ob_lay_out(m, NULL), 1));
    for (size_t j = 0; j < p; j++) m->inverse_unit[j] = ob_inverse(m->unit[j]);
    scaling.inverse_unit = m->inverse_unit;
    loops->remeasure(m), loops->place_cells(m), loops->look_through(m, view);
    loops->learn(m, view, source, codes, ROWS, 5, ids, far), note(ids, ROWS * 8), note(far, ROWS * 4);
    loops->weigh_rows(m, &scaling, rows, NULL, labels, far, distances), note(far, ROWS * 4);
}

static void run(const ob_loops *loops, size_t p, size_t n_bits, size_t k, int rotation)
{
    size_t width = p > n_bits ? p : n_bits, n_anchors = k == 5 ? 3 : 0;
    double *centre = zeros(n_anchors ? n_anchors * p : p, 8), *inverse = zeros(p, 8), *unit = zeros(p, 8), *wide = zeros(ROWS * p, 8);
    float *x = floats(ROWS * p), *centres = floats(k * p), *amplitudes = zeros(256, 4);
    for (size_t j = 0; j < p; j++) centre[j] = uniform() / 9, inverse[j] = 2 + uniform(), unit[j] = 1 / inverse[j];
    for (size_t j = 0; j < ROWS * p; j++) x[j] = x[j] / 9 + centres[j % (k * p)];
    for (size_t j = p; j < n_anchors * p; j++) centre[j] = centres[j];
    x[3 * p] = NAN, x[5 * p] = 1e30f;
    for (size_t j = 0; j < ROWS * p; j++) wide[j] = x[j];
    for (int gain = 0; gain < 256; gain++) amplitudes[gain] = gain ? amplitudes[gain - 1] * 1.0905f : 1.9e-5f;
    float *noises = zeros(256, 4);
    for (int gain = 0; gain < 256; gain++) noises[gain] = amplitudes[gain] * amplitudes[gain] / 100;
    ob_scaling scaling = {p, centre, inverse, NULL, NULL};
    ob_codec codec = {scaling, n_bits, width, 4, rotation, NULL, OB_VARIANTS, 7, 0.1f, 0.25f, k % 2, n_anchors};
    if (rotation == OB_HAAR) codec.haar = floats(2 * width * width);
    ob_rows rows = {k % 2 ? (char *)x : (char *)wide, ROWS, p, k % 2 == 0};

    size_t size = ob_code_size(&codec);
    uint8_t *codes = zeros(ROWS, size);
    loops->encode(&codec, rows, 5, codes, zeros(2 * OB_PADDED(width), 4));
    note(codes, ROWS * size);
    run_sensor(loops, wide, p, k % 3 == 0);
    run_windows(loops, rows, 2 + 3 * k);
    ob_view view = {&codec, centre, unit, zeros(p, 8), NULL, amplitudes, noises, k % 3 == 0, k % 4 == 2 ? 4 : 0, 1};
    run_receiver(loops, &view, codes, rows, k);

    double *sums = zeros(8 * size, 8), *weights = zeros(ROWS, 8);
    for (size_t i = 0; i < ROWS; i++) weights[i] = uniform();
    loops->signs_weighted(codes, ROWS, size, weights, sums);
    loops->signs_times(codes, ROWS, size, sums, weights);
    note(weights, ROWS * 8);
    while (n_blocks) free(blocks[--n_blocks]);
}

int main(void)
{
    static const size_t WIDTHS[] = {1, 2, 7, 31, 33, 64, 65, 100, 255, 256, 1025};
    const ob_loops *paths[] = {ob_portable_loops(), ob_avx2_loops()};
    for (int path = 0; path < 2 && paths[path]; path++) {
        state = 1, digest = 0;
        for (size_t i = 0; i < sizeof WIDTHS / sizeof *WIDTHS; i++) {
            size_t p = WIDTHS[i];
            run(paths[path], p, p, 1 + i, OB_HADAMARD);
            run(paths[path], p, p < 64 ? 64 : p / 3, 2 + i, OB_HADAMARD);
            run(paths[path], p, p, 3, p < 200 ? OB_HAAR : OB_NONE);
        }
        printf("%016llx\n", (unsigned long long)digest);
    }
    return 0;
}
