/* Weighted k-means on the few coordinates of a spectral embedding, stored a coordinate to a row. */
#ifndef OB_KMEANS_H
#define OB_KMEANS_H

#include "lanes.h"

static inline void distances_to(const float *points, size_t n, size_t d, const float *centre,
                                float *restrict out)
{
    size_t j = 0;
    memset(out, 0, n * sizeof *out);
    for (; j + 4 <= d; j += 4)
        for (size_t i = 0; i < n; i++) {
            float a = points[j * n + i] - centre[j], b = points[(j + 1) * n + i] - centre[j + 1];
            float c = points[(j + 2) * n + i] - centre[j + 2], e = points[(j + 3) * n + i] - centre[j + 3];
            out[i] += (a * a + b * b) + (c * c + e * e);
        }
    for (; j < d; j++)
        for (size_t i = 0; i < n; i++)
            out[i] += (points[j * n + i] - centre[j]) * (points[j * n + i] - centre[j]);
}

static inline void take_closer(const float *restrict distances, size_t n, int32_t cell,
                               float *restrict nearest, int32_t *restrict labels)
{
    for (size_t i = 0; i < n; i++) {
        labels[i] += (cell - labels[i]) * (distances[i] < nearest[i]);
        nearest[i] = distances[i] < nearest[i] ? distances[i] : nearest[i];
    }
}

/* Move each of k cells to its mean and relabel. An empty cell takes no rows. */
static inline void lloyd_step(const float *points, const float *weights, size_t n, size_t d, size_t k,
                              int32_t *labels, float *nearest, float *trial, float *sums)
{
    memset(sums, 0, k * (d + 1) * sizeof *sums);
    for (size_t i = 0; i < n; i++) {
        float *sum = sums + (size_t)labels[i] * (d + 1);
        for (size_t j = 0; j < d; j++) sum[j] += weights[i] * points[j * n + i];
        sum[d] += weights[i], nearest[i] = 3e38f;
    }
    for (size_t c = 0; c < k; c++, sums += d + 1) {
        if (!(sums[d] > 0)) continue;
        for (size_t j = 0; j < d; j++) sums[j] /= sums[d];
        distances_to(points, n, d, sums, trial);
        take_closer(trial, n, (int32_t)c, nearest, labels);
    }
}

/* From labels below `given`, seed more cells up to k by greedy k-means++, then take Lloyd steps.
 * `draws` holds `tries` uniform numbers for each new cell; `scratch`, 3 n + k (d + 1) floats. */
static void grow_cells(const float *points, const float *weights, size_t n, size_t d, size_t given,
                       size_t k, const double *draws, size_t tries, size_t steps, int32_t *labels,
                       float *scratch)
{
    float *nearest = scratch, *trial = nearest + n, *best = trial + n, *centre = best + n;
    lloyd_step(points, weights, n, d, given, labels, nearest, trial, centre);
    for (size_t c = given; c < k; c++) {
        float total = dot(weights, nearest, n), lowest = total;
        for (size_t t = 0; t < tries; t++) {
            size_t pick = 0;
            float left = (float)*draws++ * total;
            while (pick + 1 < n && (left -= weights[pick] * nearest[pick]) >= 0) pick++;
            for (size_t j = 0; j < d; j++) centre[j] = points[j * n + pick];
            distances_to(points, n, d, centre, trial);
            for (size_t i = 0; i < n; i++) trial[i] = trial[i] < nearest[i] ? trial[i] : nearest[i];
            float cost = dot(weights, trial, n);
            if (cost < lowest) lowest = cost, memcpy(best, trial, n * sizeof *best);
        }
        if (lowest < total) take_closer(best, n, (int32_t)c, nearest, labels);
    }
    while (steps--) lloyd_step(points, weights, n, d, k, labels, nearest, trial, centre);
}

#endif
