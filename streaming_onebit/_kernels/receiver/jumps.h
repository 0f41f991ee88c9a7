/* The one way to smooth labels: a jump model, in which each change of label costs a penalty.
 * Viterbi's forward pass gives each row's label as it comes, and the backward pass adds hindsight. */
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

/* Takes one more row, and returns its label. A lag is what the best path to a label costs over the best of all. */
static inline size_t extend_paths(float *restrict lags, const float *restrict costs, size_t k, float penalty)
{
    float least = costs[lowest_of(costs, k)]; /* comes off first, or a glitch would round the past away */
    for (size_t c = 0; c < k; c++) lags[c] = (costs[c] - least) + (lags[c] < penalty ? lags[c] : penalty);
    size_t best = lowest_of(lags, k);
    least = lags[best];
    for (size_t c = 0; c < k; c++) lags[c] -= least;
    return best;
}

/* `costs` has k for each of `count` rows, and is overwritten with their lags. */
static void best_path(float *costs, size_t count, size_t k, float penalty, float *lags, int has_hindsight, int32_t *labels)
{
    for (size_t i = 0; i < count; i++) {
        labels[i] = (int32_t)extend_paths(lags, costs + i * k, k, penalty);
        for (size_t c = 0; c < k; c++) costs[i * k + c] = lags[c];
    }
    for (size_t i = count; i > 1 && has_hindsight; i--)
        if (costs[(i - 2) * k + (size_t)labels[i - 1]] < penalty) labels[i - 2] = labels[i - 1];
}

#endif
