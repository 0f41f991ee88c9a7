/* What a sensor follows in each channel: its scale, and whether it has news that should not wait. */
#ifndef OB_NEWS_H
#define OB_NEWS_H

#include "block_encode.h"

#define OB_UNSEEN 0.01f     /* of a channel's range: a deviation that is sent as white noise */
#define OB_LAST_DIGIT 0.08f /* a least move under this share of the reading is rounding, and no switch */
#define OB_STEP_MOVES 12    /* a step is so many usual moves, which no wave makes, */
#define OB_STEP_SHARE 0.1f  /* and this share of its height over the floor, */
#define OB_CALM_ROWS 3      /* after so many rows without one */
#define OB_FIRST_ROWS 8     /* show the usual move, */
#define OB_MOVE_ROWS 32     /* which then follows so many */
#define OB_ASLEEP_BELOW 0.01f /* shares of the range over the floor */
#define OB_AWAKE_ABOVE 0.02f
#define OB_RISEN_ABOVE 0.1f
#define OB_SLEEP_ROWS 12    /* at the floor; a wave's trough is briefer */

typedef struct {
    float last, before; /* readings */
    float level, earlier_level; /* medians of three, which no glitch moves */
    float floor, top;   /* of those */
    float least_move, usual_move;
    float stepped_from, step_size; /* in this block */
    float held_mean, held_variance, held_low;
    int32_t n_moves, n_least_moves, n_rows, n_calm, n_asleep;
    int32_t does_sleep, is_rising;
    int32_t has_step, has_woken_or_slept, has_risen, is_present; /* in this block */
    int32_t was_present, is_held_present; /* in the last block, and in the rows that are held */
} ob_block_channel;

static inline ob_scale ob_scale_of(const ob_block_channel *c)
{
    ob_scale scale = {c->floor, ob_greater(c->top - c->floor, 0), 0, 0};
    /* A count or a rounded reading has a resolution. A switch has none: its steps are states. */
    int is_ladder = 4 * c->n_least_moves > 3 * c->n_moves && scale.range > 2.5f * c->least_move;
    scale.resolution = is_ladder || c->least_move < OB_LAST_DIGIT * ob_size(c->last) ? c->least_move : 0;
    scale.unseen = ob_greater(OB_UNSEEN * scale.range, 0.6f * scale.resolution);
    return scale;
}

static inline void ob_note_move(ob_block_channel *c, float move)
{
    if (!(move > 0)) return;
    if (!c->n_moves || 1.5f * move < c->least_move) c->least_move = move, c->n_least_moves = 0;
    c->n_least_moves += move < 1.5f * c->least_move;
    if (++c->n_moves >= 1024) c->n_moves /= 2, c->n_least_moves /= 2;
}

/* Over two rows, since one may lie halfway. */
static inline void ob_watch_for_step(ob_block_channel *c, ob_scale scale, float level)
{
    float from = c->earlier_level, jump = ob_size(level - from), height = ob_greater(level, from) - scale.floor;
    float least = ob_greater(ob_greater(1.5f * scale.resolution, scale.range / 2048), OB_STEP_SHARE * height);
    int is_known = c->n_rows >= OB_FIRST_ROWS, has_jumped = is_known && jump > ob_greater(least, OB_STEP_MOVES * c->usual_move);
    if (has_jumped && c->n_calm >= OB_CALM_ROWS && !c->has_step) c->has_step = 1, c->stepped_from = from;
    if (c->has_step) c->step_size = ob_greater(c->step_size, ob_size(level - c->stepped_from));
    c->n_calm = has_jumped ? 0 : c->n_calm + (c->n_calm < OB_CALM_ROWS);
    /* No step may raise the usual move by much. */
    float move = is_known ? ob_lesser(jump, 3 * c->usual_move + least / OB_STEP_MOVES) : jump;
    c->n_rows += c->n_rows < OB_MOVE_ROWS;
    c->usual_move += (move - c->usual_move) / (float)c->n_rows;
}

/* A channel that sleeps at its floor has news when it wakes, has risen, or is back, however gently. */
static inline void ob_watch_for_waking(ob_block_channel *c, ob_scale scale, float level)
{
    float height = level - scale.floor;
    int was_asleep = c->n_asleep > 0, is_asleep = height <= (was_asleep ? OB_AWAKE_ABOVE : OB_ASLEEP_BELOW) * scale.range;
    if (was_asleep && !is_asleep) c->does_sleep = c->n_asleep >= OB_SLEEP_ROWS;
    c->n_asleep = is_asleep ? c->n_asleep + (c->n_asleep < OB_SLEEP_ROWS) : 0;
    c->has_woken_or_slept ^= is_asleep != was_asleep && c->does_sleep && scale.range > 4 * scale.resolution;
    c->is_rising |= is_asleep;
    if (c->is_rising && c->does_sleep && height > OB_RISEN_ABOVE * scale.range)
        c->is_rising = 0, c->has_risen = !c->has_woken_or_slept && !c->has_step;
}

static inline int ob_has_news(const ob_block_channel *c) { return c->has_step || c->has_woken_or_slept; }

/* Takes a reading. Returns, from 0 to 1, how much a receiver would learn if the block ended now. */
static inline float ob_news_after(ob_block_channel *c, float reading)
{
    if (!c->n_rows) c->last = c->before = c->level = c->earlier_level = c->floor = c->top = reading;
    ob_note_move(c, ob_size(reading - c->last));
    ob_scale scale = ob_scale_of(c);
    float level = ob_greater(ob_lesser(c->before, c->last), ob_lesser(ob_greater(c->before, c->last), reading));
    ob_watch_for_step(c, scale, level);
    ob_watch_for_waking(c, scale, level);
    c->before = c->last, c->last = reading, c->earlier_level = c->level, c->level = level;
    c->floor = ob_lesser(c->floor, level), c->top = ob_greater(c->top, level);
    c->is_present = 1;
    if (c->has_woken_or_slept || c->has_risen) return 1;
    float away = ob_size(level - c->stepped_from);
    return c->has_step && 2 * away > c->step_size ? away / ob_greater(c->top - c->floor, away) : 0;
}

#endif
