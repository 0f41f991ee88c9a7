/* The distinct modes of sorted values: cut them too finely by Otsu's method, then join what is not apart. */
#ifndef OB_MODES_H
#define OB_MODES_H

#include <math.h>
#include <stddef.h>
#include <string.h>

#define OB_MOST_MODES 16
#define OB_PASSING 0.02 /* of two modes' rows; more between them may be a state */

/* Running sums over the values, from 0: of their weights, and of the weighted values and squares. */
typedef struct {
    const double *weights, *sums, *squares;
} ob_running;

typedef struct {
    double weight, mean, variance;
} ob_mode;

static ob_mode mode_between(ob_running values, size_t start, size_t stop)
{
    double weight = values.weights[stop] - values.weights[start];
    double mean = (values.sums[stop] - values.sums[start]) / weight;
    double variance = (values.squares[stop] - values.squares[start]) / weight - mean * mean;
    return (ob_mode){weight, mean, variance > 0 ? variance : 0};
}

/* The sum of squares that lies between two modes, which is Ward's cost of joining them. */
static double squares_between(ob_mode low, ob_mode high)
{
    return (high.mean - low.mean) * (high.mean - low.mean) * low.weight * high.weight / (low.weight + high.weight);
}

typedef struct {
    size_t at;
    double gain;
} ob_split;

static ob_split otsu(ob_running values, size_t start, size_t stop)
{
    ob_split best = {0, 0};
    ob_mode all = mode_between(values, start, stop);
    for (size_t at = start + 1; at < stop; at++) {
        double below = values.weights[at] - values.weights[start];
        double lack = all.mean * below - (values.sums[at] - values.sums[start]);
        double gained = lack * lack * all.weight, sizes = below * (all.weight - below);
        if (gained > best.gain * sizes) best = (ob_split){at, gained / sizes};
    }
    return best;
}

/* Halves whichever cell gains most, until none gains more than rounding does. */
static size_t cut_finely(ob_running values, size_t count, size_t *edges)
{
    ob_split splits[OB_MOST_MODES] = {otsu(values, 0, count)};
    size_t n_cells = 1;
    edges[0] = 0, edges[1] = count;
    for (; n_cells < OB_MOST_MODES; n_cells++) {
        size_t best = 0;
        for (size_t i = 1; i < n_cells; i++) best = splits[i].gain > splits[best].gain ? i : best;
        if (splits[best].gain <= 1e-12 * values.squares[count]) break;
        memmove(edges + best + 2, edges + best + 1, (n_cells - best) * sizeof *edges);
        memmove(splits + best + 1, splits + best, (n_cells - best) * sizeof *splits);
        edges[best + 1] = splits[best].at;
        for (size_t i = best; i < best + 2; i++) splits[i] = otsu(values, edges[i], edges[i + 1]);
    }
    return n_cells;
}

/* Their means and their separation: the gap over their standard deviation, or over `pooled` if that is more. */
static double describe(ob_mode low, ob_mode high, double pooled, double noise, double *out)
{
    out[0] = low.mean, out[1] = high.mean;
    return out[2] = (high.mean - low.mean) / sqrt(fmax((low.variance + high.variance) / 2, pooled) + noise * noise);
}

/* A few rows on the way between two levels make modes of their own, none of which is far from the next.
 * So the two heaviest modes are a pair too, if those between them are so few. */
static size_t across_passage(const ob_mode *modes, size_t n_modes, double pooled, double noise, double *out)
{
    size_t first = 0, second = n_modes - 1;
    for (size_t i = 0; i < n_modes; i++) first = modes[i].weight > modes[first].weight ? i : first;
    second = first == second ? 0 : second;
    for (size_t i = 0; i < n_modes; i++) second = i != first && modes[i].weight > modes[second].weight ? i : second;
    size_t low = first < second ? first : second, high = first + second - low;
    double passing = 0, mass = modes[low].weight + modes[high].weight;
    for (size_t i = low + 1; i < high; i++) passing += modes[i].weight;
    describe(modes[low], modes[high], pooled, noise, out);
    return passing > 0 && passing < fmin(modes[second].weight, OB_PASSING * mass);
}

/* `out` gets each two neighbouring modes, whose variance is at least that of all the modes.
 * Returns the number of such pairs. */
static size_t ob_modes(ob_running values, size_t count, double noise, double least_separation, double least_weight,
                       double *out)
{
    size_t edges[OB_MOST_MODES + 1], n_modes = cut_finely(values, count, edges);
    for (;; n_modes--) {
        ob_mode modes[OB_MOST_MODES];
        double pooled = 0, least_cost = INFINITY;
        size_t joined = 0;
        for (size_t i = 0; i < n_modes; i++) {
            modes[i] = mode_between(values, edges[i], edges[i + 1]);
            pooled += modes[i].variance * modes[i].weight / values.weights[count];
        }
        for (size_t i = 1; i < n_modes; i++) {
            ob_mode low = modes[i - 1], high = modes[i];
            double separation = describe(low, high, pooled, noise, out + 3 * i - 3), cost = squares_between(low, high);
            int is_apart = separation >= least_separation && fmin(low.weight, high.weight) >= least_weight;
            if (!is_apart && cost < least_cost) least_cost = cost, joined = i;
        }
        if (!joined) return n_modes - 1 + across_passage(modes, n_modes, pooled, noise, out + 3 * n_modes - 3);
        memmove(edges + joined, edges + joined + 1, (n_modes - joined) * sizeof *edges);
    }
}

#endif
