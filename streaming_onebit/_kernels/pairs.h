/* How the stored rows lie along the line from their own group's centre, at 0, to each other's, at 1. */
#ifndef OB_PAIRS_H
#define OB_PAIRS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* `scores` (count, k) holds half of each row's squared distances, less any constant, and is overwritten.
   `gaps` (k, k) holds the centres' squared distances, and `follows` (count,) whether a row came right
   after the one before. `own` (count,) is room. The results are weighted sums, which must start at zero:
   `totals` (3, k): a group's rows, those that follow any row, and those that follow one of its own;
   `tables` (5, k, k): the mean place, squares about it, squared steps, rows past a third of the way,
   and rows within a sixth of the mean. */
static void tally_pairs(double *scores, size_t count, size_t k, const double *gaps, const double *weights,
                        const uint8_t *follows, int32_t *own, double *totals, double *tables)
{
    double *means = tables, *squares = means + k * k, *steps = squares + k * k;
    double *middles = steps + k * k, *peaks = middles + k * k;
    for (size_t i = 0; i < count; i++) {
        double *places = scores + i * k, weight = weights[i], least = places[0];
        size_t g = 0;
        for (size_t h = 1; h < k; h++)
            if (places[h] < least) least = places[h], g = h;
        for (size_t h = 0; h < k; h++) {
            double place = 0.5 - (places[h] - least) / gaps[g * k + h];
            places[h] = place > -2 ? place : -2;
            means[g * k + h] += weight * places[h];
        }
        own[i] = (int32_t)g, totals[g] += weight;
    }
    for (size_t at = 0; at < k * k; at++) means[at] /= totals[at / k] + 1e-30;
    for (size_t i = 0; i < count; i++) {
        size_t g = (size_t)own[i], at = g * k;
        const double *places = scores + i * k, *before = i ? places - k : places;
        double weight = weights[i], following = i && follows[i] ? weight : 0;
        double staying = i && own[i - 1] == own[i] ? following : 0;
        for (size_t h = 0; h < k; h++) {
            double offset = places[h] - means[at + h], step = places[h] - before[h];
            squares[at + h] += weight * offset * offset;
            steps[at + h] += staying * step * step;
        }
        for (size_t h = 0; h < k; h++) {
            middles[at + h] += places[h] > 1. / 3 ? weight : 0;
            peaks[at + h] += fabs(places[h] - means[at + h]) < 1. / 6 ? weight : 0;
        }
        totals[k + g] += following, totals[2 * k + g] += staying;
    }
}

#endif
