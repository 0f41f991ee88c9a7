/* Viterbi's algorithm for a jump model: the labels with the least cost, if each change costs a penalty. */
#ifndef OB_JUMPS_H
#define OB_JUMPS_H

#include <stddef.h>
#include <stdint.h>

static inline size_t lowest_of(const float *costs, size_t k)
{
    size_t best = 0;
    for (size_t c = 1; c < k; c++) best = costs[c] < costs[best] ? c : best;
    return best;
}

/* `costs` has k for each of `count` rows, and is overwritten with those of the best paths there. */
static void best_path(float *costs, size_t count, size_t k, float penalty, int32_t *labels)
{
    for (size_t i = 0; i < count; i++) {
        float *row = costs + i * k, least = row[lowest_of(row, k)];
        for (size_t c = 0; c < k; c++) row[c] -= least; /* or a glitch would round the past away */
        for (size_t c = 0; i && c < k; c++) row[c] += (row - k)[c] < penalty ? (row - k)[c] : penalty;
        labels[i] = (int32_t)lowest_of(row, k);
        least = row[labels[i]];
        for (size_t c = 0; c < k; c++) row[c] -= least;
    }
    for (size_t i = count; i > 1; i--)
        if (costs[(i - 2) * k + (size_t)labels[i - 1]] < penalty) labels[i - 2] = labels[i - 1];
}

#endif
