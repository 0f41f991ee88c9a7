/* Runs every loop at many widths on buffers of the exact size, and prints a digest of the results.
 * Sanitizers then see any overrun, and two builds can be compared bit for bit. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "loops.h"

enum { ROWS = 71, VARIANTS = 31, SLOTS = 48 };
static uint64_t state = 1, digest;
static void *blocks[64];
static size_t n_blocks;

static float uniform(void)
{
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (float)(state >> 40) / 8388608 - 1;
}

static void *zeros(size_t count, size_t size) { return blocks[n_blocks++] = calloc(count, size); }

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

static void run(const ob_loops *loops, size_t p, size_t n_bits, size_t k, int rotation)
{
    size_t width = p > n_bits ? p : n_bits, padded = OB_PADDED(width), eights = OB_EIGHTS(k);
    double *centre = zeros(p, 8), *inverse = zeros(p, 8), *wide = zeros(ROWS * p, 8);
    float *x = floats(ROWS * p), *table = floats(256), *centres = floats(k * p);
    for (size_t j = 0; j < p; j++) centre[j] = uniform(), inverse[j] = 2 + uniform();
    x[3 * p] = NAN, x[5 * p] = 1e30f;
    for (size_t j = 0; j < ROWS * p; j++) wide[j] = x[j];
    ob_scaling scaling = {p, centre, inverse, NULL, NULL};
    ob_codec codec = {scaling, n_bits, width, 16, rotation, NULL, VARIANTS, 7, 0.1f, 0.25f, k % 2};
    if (rotation == OB_HAAR) codec.haar = floats(2 * width * width);
    ob_rows rows = {k % 2 ? (char *)x : (char *)wide, ROWS, p, k % 2 == 0};

    size_t size = ob_code_size(&codec), taken;
    uint8_t *codes = zeros(ROWS, size);
    float *scratch = zeros(2 * padded, 4);
    loops->encode(&codec, rows, 5, codes, scratch);
    note(codes, ROWS * size);

    ob_watch watch = {0, 0, 0, 0, 60, 0.5, 1e3, 4, 8, 4, 1.5, 24};
    ob_window window = {scaling, zeros(3 * p, 4), &watch};
    loops->add_to_window(&window, rows, &taken, zeros(2 * OB_PADDED(p), 4));
    note(window.sums, 3 * p * 4);

    int32_t *members = zeros(ROWS, 4), *labels = zeros(ROWS, 4);
    for (int32_t i = 0; i < ROWS; i++) members[i] = i;
    float *decoded = zeros(ROWS * p, 4), *nearest = zeros(ROWS, 4), *distances = zeros(ROWS * k, 4);
    ob_view view = {table, floats(p), floats(p)};
    loops->decode(&codec, &view, codes, size, members, members, ROWS, decoded, nearest, scratch);
    note(decoded, ROWS * p * 4), note(nearest, ROWS * 4);

    ob_points points = {scaling, k, floats(eights * OB_PADDED(p)), floats(eights)};
    loops->label_rows(&points, rows, labels, distances, zeros(3 * OB_PADDED(p) + 2 * eights, 4));

    size_t slots = VARIANTS * eights;
    ob_targets targets = {k, zeros(slots, OB_PADDED(n_bits)), zeros(slots, 4), zeros(slots, 4),
                          points.norms, table, table};
    loops->rotate_centres(&codec, centres, &targets, scratch);
    loops->label_codes(&codec, &targets, codes, ROWS, 5, labels, nearest, distances,
                       zeros(eights + OB_PADDED(n_bits) / 32, 4));
    note(labels, ROWS * 4), note(distances, ROWS * k * 4);

    ob_memory memory = {zeros(SLOTS, sizeof(ob_slot)), zeros(SLOTS, size), zeros(k, 8), zeros(k, 8),
                        0, SLOTS, SLOTS / 4, size, k, 1, 1.01, 3};
    ob_alarm alarm = {1e9, 1e9, 0, 1, 4, 0.5, 20};
    ob_slot first = {0, 0, 0, 0, 5, 0};
    float *spreads = floats(k);
    for (int pass = 0; pass < 3; pass++, first.number += ROWS) {
        loops->absorb(&memory, &alarm, spreads, codes, ROWS, size, first, VARIANTS, labels, nearest);
        memory.cursors[0] = -9, memory.slots[20].next = 4000000000u; /* as from a forged file */
    }
    note(memory.slots, SLOTS * sizeof(ob_slot)), note(memory.codes, SLOTS * size);

    double *sums = zeros(8 * size, 8), *weights = zeros(ROWS, 8), draws[6] = {0, 0.2, 0.4, 0.6, 0.8, 1};
    for (size_t i = 0; i < ROWS; i++) weights[i] = uniform(), nearest[i] = 1, labels[i] = 0;
    loops->signs_weighted(codes, ROWS, size, weights, sums);
    loops->signs_times(codes, ROWS, size, sums, weights);
    note(weights, ROWS * 8);
    loops->grow_cells(floats(ROWS * k), nearest, ROWS, k, 1, 4, draws, 2, 3, labels,
                      zeros(3 * ROWS + 4 * (k + 1), 4));
    note(labels, ROWS * 4);
    while (n_blocks) free(blocks[--n_blocks]);
}

int main(void)
{
    static const size_t WIDTHS[] = {1, 2, 7, 31, 33, 64, 65, 100, 128, 255, 256, 1025, 2100};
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
