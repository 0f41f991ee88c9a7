/* A code's noise grows with its row's distance from the centre. So where the landmarks fall into
 * groups that lie far apart, each group becomes an anchor, and a row is coded from the nearest. */
#ifndef OB_ANCHORS_H
#define OB_ANCHORS_H

#include "landmarks.h"

#define OB_FEWEST_SAMPLES 4 /* in a group that gets an anchor: no lone glitch does */
#define OB_FAR_APART 64     /* scatters: the squared gap at which a code from between would blur two groups */
#define OB_SPARE_BITS 400   /* the same times the features, since narrow rows have bits to spare */
#define OB_NARROW 2         /* features, in which levels can outnumber the landmarks. So these... */
#define OB_NARROW_APART 2   /* ...stay anchors at this squared gap, or evenly spaced levels would blur into one */
#define OB_FAR_OUT 16       /* scatters from every anchor in use, at which a group needs its own */

/* With a step's worth for each feature that has steps, which are not to be resolved. */
static inline double scatter_of(const ob_moments *s, const double *landmark, const double *metric)
{
    double scatter = 0;
    for (size_t j = 0; j < s->features; j++)
        scatter += (landmark[2 * s->features + j] + s->steps[j] * s->steps[j] / 4) * metric[j] * metric[j];
    return scatter;
}

/* The landmarks, as they are merged in `groups`. One that has gone has no weight. */
typedef struct {
    size_t count;
    double weights[OB_LANDMARKS], samples[OB_LANDMARKS], scatters[OB_LANDMARKS], gaps[OB_LANDMARKS][OB_LANDMARKS];
} ob_groups;

static inline double *group_of(const ob_moments *s, size_t a) { return s->groups + 3 * a * s->features; }

static void measure_group(const ob_moments *s, ob_groups *g, size_t a, const double *metric)
{
    size_t p = s->features;
    g->scatters[a] = scatter_of(s, group_of(s, a), metric);
    for (size_t b = 0; b < g->count; b++)
        if (g->weights[b]) g->gaps[b][a] = g->gaps[a][b] = gap_between(s, group_of(s, a) + p, group_of(s, b) + p, metric);
}

/* Whether a code from between two groups would have more noise than they have spread. */
static inline int need_own_anchors(const ob_groups *g, size_t a, size_t b, size_t features)
{
    double wide = fmax(g->scatters[a], g->scatters[b]), gap = g->gaps[a][b];
    double fewer = fmin(g->samples[a], g->samples[b]), ratio = fmax(OB_FAR_APART, OB_SPARE_BITS / (double)features);
    if (fmax(g->samples[a], g->samples[b]) < OB_FEWEST_SAMPLES || (wide == 0 && fewer < 2)) return 0;
    if (features <= OB_NARROW && fewer >= OB_FEWEST_SAMPLES && gap > OB_NARROW_APART * wide && OB_RULE(narrow_anchors)) return 1;
    return gap > ratio * wide;
}

/* Merges the nearest two groups that can share an anchor. Returns whether there were any. */
static int merge_near_groups(const ob_moments *s, ob_groups *g, const double *metric)
{
    double lowest = DBL_MAX;
    size_t first = 0, second = 0;
    for (size_t a = 0; a < g->count; a++)
        for (size_t b = a + 1; b < g->count && g->weights[a]; b++) {
            if (!g->weights[b] || !(g->gaps[a][b] < lowest) || need_own_anchors(g, a, b, s->features)) continue;
            lowest = g->gaps[a][b];
            first = a;
            second = b;
        }
    if (!second) return 0;
    merge_landmarks(s->features, group_of(s, first), group_of(s, second));
    g->weights[first] += g->weights[second];
    g->samples[first] += g->samples[second];
    g->weights[second] = g->samples[second] = 0;
    measure_group(s, g, first, metric);
    return 1;
}

/* Sets `anchors`, heaviest first, and their `scatters`. Returns how many: 0 if one centre will do. */
static size_t choose_anchors(const ob_moments *s, double *scatters, double *metric)
{
    size_t p = s->features, n = (size_t)s->span->n_landmarks;
    ob_groups g = {0};
    for (size_t j = 0; j < p; j++) metric[j] = metric_of(s, j);
    memcpy(s->groups, s->landmarks, 3 * n * p * sizeof *s->groups);
    for (; g.count < n; g.count++) {
        g.weights[g.count] = s->landmark_weights[g.count];
        g.samples[g.count] = s->landmark_weights[OB_LANDMARKS + g.count];
        measure_group(s, &g, g.count, metric);
    }
    while (merge_near_groups(s, &g, metric)) continue;
    for (size_t count = 0;; count++) {
        size_t next = n;
        for (size_t a = 0; a < n; a++)
            if (g.samples[a] >= OB_FEWEST_SAMPLES && (next == n || g.weights[a] > g.weights[next])) next = a;
        if (next == n) return count > 1 ? count : 0;
        memcpy(s->anchors + count * p, group_of(s, next) + p, p * sizeof *s->anchors);
        scatters[count] = g.scatters[next];
        g.samples[next] = 0;
    }
}

/* Sets the anchors, and then the level, by the tightest of them. Returns whether the calibration in
 * use leaves one of them far out, or has anchors that no longer follow the stream. */
static int lacks_anchors(ob_moments *s, double *metric)
{
    size_t p = s->features;
    double scatters[OB_LANDMARKS], tightest = DBL_MAX, reach = 0, units = 0;
    fade_landmarks(s);
    s->n_anchors = choose_anchors(s, scatters, metric);
    if (!s->n_anchors) return s->n_sent > 1 && s->span->allowance >= 1;
    int is_lacking = 0;
    for (size_t j = 0; j < p; j++) units += (s->scale[j] * metric[j]) * (s->scale[j] * metric[j]);
    for (size_t a = 0; a < s->n_anchors; a++) {
        double nearest = DBL_MAX, rounding = ldexp(units / 64, 2 * s->sent_level);
        for (size_t b = 0; s->sent_centre && b < s->n_sent; b++)
            nearest = fmin(nearest, gap_between(s, s->anchors + a * p, s->sent_centre + b * p, metric));
        is_lacking |= nearest > OB_FAR_OUT * scatters[a] + (s->n_sent > 1 ? rounding : 0);
        tightest = scatters[a] > 0 ? fmin(tightest, scatters[a]) : tightest;
        reach = fmax(reach, gap_between(s, s->anchors + a * p, s->anchors, metric));
    }
    /* Whole numbers of steps must reach every anchor, and the gain every row of the widest. */
    double typical = tightest < DBL_MAX ? fmax(tightest, reach * 1e-20) : reach * 1e-6;
    for (size_t a = 0; a < s->n_anchors; a++) typical = fmax(typical, scatters[a] * 1e-7);
    if (typical / units > 0 && typical / units <= DBL_MAX) s->level = (int)rint(log2(typical / units) / 2);
    return is_lacking;
}

#endif
