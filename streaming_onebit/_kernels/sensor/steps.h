/* Tells a sensor's last digit, or a count, from a reading that really has a few states. */
#ifndef OB_STEPS_H
#define OB_STEPS_H

#include "state.h"

#define OB_MOST_LEVELS 16  /* with more, the steps are too fine to pass for regimes */
#define OB_SAME_STEP 1.02  /* a change within this factor of the least is that step, badly rounded */
#define OB_OFF_LATTICE 0.1 /* of a step */
#define OB_CHANGE_ROWS 256 /* over which the share of changes is taken */
#define OB_DECIMAL 0.1     /* of the reading, below which a fractional step is a last digit; its square for a whole step */
#define OB_OFTEN 0.1       /* of its readings, at which a count changes and a selector does not */

/* `levels` is five rows: a feature's lowest and highest reading, its least change, the share of its
 * readings that were changes, and how many it has had. The least change is -1 once the readings are
 * off any lattice of a few levels. */
static void note_levels(const ob_moments *s, const double *row, double *previous)
{
    size_t p = s->features;
    double *low = s->levels, *high = low + p, *least = high + p, *changes = least + p, *count = changes + p;
    for (size_t j = 0; j < p; j++) {
        double x = row[j];
        if (x != x || least[j] < 0) continue;
        if (!count[j]) low[j] = high[j] = previous[j] = x;
        double change = fabs(x - previous[j]), finest = least[j] > 0 && least[j] < OB_SAME_STEP * change ? least[j] : change;
        count[j] += count[j] < OB_CHANGE_ROWS;
        changes[j] += ((change > 0) - changes[j]) / count[j];
        previous[j] = x;
        if (!(change > 0)) continue;
        double coarser = fmax(change, least[j]), multiple = coarser / finest;
        /* The first changes may be of two steps and of three. */
        if (fabs(multiple - floor(multiple) - 0.5) < OB_SAME_STEP - 1) finest /= 2;
        multiple = coarser / finest;
        low[j] = fmin(low[j], x);
        high[j] = fmax(high[j], x);
        least[j] = high[j] - low[j] < OB_MOST_LEVELS * finest && fabs(multiple - rint(multiple)) < OB_OFF_LATTICE ? finest : -1;
    }
}

/* A step is a last digit if it is small beside the reading. It is a count if it is at most 1, has
 * three levels, and is taken often. A switch, or a selector that stays put, is neither. */
static inline double step_of(const ob_moments *s, size_t j)
{
    size_t p = s->features;
    double low = s->levels[j], high = s->levels[p + j], step = s->levels[2 * p + j], size = fmin(fabs(low), fabs(high));
    int is_digit = step < (step < 0.99 ? OB_DECIMAL : OB_DECIMAL * OB_DECIMAL) * size;
    int is_count = step < 1.01 && high - low > 1.5 * step && s->levels[3 * p + j] > OB_OFTEN;
    return step > 0 && (is_digit || is_count) ? step : 0;
}

#endif
