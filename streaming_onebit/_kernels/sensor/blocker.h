/* Rows become blocks. One ends when it has news or is full; quiet ones run on as one. */
#ifndef OB_BLOCKER_H
#define OB_BLOCKER_H

#include "news.h"

#define OB_WIDE_BLOCK 64     /* rows, with three channels or more, which share a packet's header */
#define OB_SHORTEST_BLOCK 3  /* that news ends */
#define OB_NEWS_SHARE 0.1f   /* of the channels, that must have news */
#define OB_INCOME 20         /* eighths of a bit that each reading earns. Codes spend them, */
#define OB_MOST_DEBT 2048    /* and at so many for each channel, news must wait. On the way there, */
#define OB_PICKY_SHARE 0.2f  /* it must move up to so many more of the channels, */
#define OB_LEAN_FROM 0.3f    /* and from this share of the way on, it comes with fewer signs. */
#define OB_RANGE_ROWS 1e6f   /* over which a range is forgotten */
#define OB_LARGEST_READING 1e17f /* so that a block's squares fit a float */
/* The most bytes that one row can bring about: the quiet rows that were held, and a block. */
#define OB_ROW_ROOM(channels) (8 + 192 * (size_t)(channels))

typedef struct {
    uint64_t first_row;     /* of the rows that have no code yet */
    int32_t n_held, n_open; /* quiet rows, of which only the moments are kept; and the rows after them */
    int32_t debt;
    int32_t n_without_news; /* rows, up to twice the longest block; movement sets it back */
} ob_block_clock;

typedef struct {
    uint64_t seed;
    size_t n_channels;
    ob_block_clock *clock;
    ob_block_channel *channels;
    float *readings; /* OB_BLOCK for each channel */
} ob_blocker;

static inline float ob_debt_share(const ob_blocker *b) { return (float)b->clock->debt / (float)(OB_MOST_DEBT * b->n_channels); }

static inline void ob_write_length(ob_writer *out, int32_t n_rows)
{
    ob_write(out, n_rows % 64 == 0, 1);
    if (n_rows % 64) ob_write_count(out, (uint32_t)n_rows - 1, 4);
    else ob_write_count(out, (uint32_t)n_rows / 64 - 1, 1);
}

static inline void ob_end_code(ob_blocker *b, ob_writer *out, size_t start, int32_t n_rows)
{
    out->n_bits = (out->n_bits + 7) / 8 * 8;
    int32_t debt = b->clock->debt + 8 * (int32_t)(out->n_bits - start), most = 2 * OB_MOST_DEBT * (int32_t)b->n_channels;
    b->clock->debt = debt < most ? debt : most;
    b->clock->first_row += (uint64_t)n_rows;
}

static inline void ob_send_held(ob_blocker *b, ob_writer *out)
{
    size_t start = out->n_bits;
    if (!b->clock->n_held) return;
    ob_write_length(out, b->clock->n_held);
    for (const ob_block_channel *c = b->channels; c < b->channels + b->n_channels; c++) {
        ob_level level = {c->held_mean, c->held_variance, c->held_low, 0};
        ob_write(out, c->is_held_present ? OB_QUIET : OB_ABSENT, 2);
        if (c->is_held_present) ob_write_quiet(out, level, ob_scale_of(c));
    }
    ob_end_code(b, out, start, b->clock->n_held);
    b->clock->n_held = 0;
}

static inline void ob_send_open(ob_blocker *b, ob_writer *out, int is_lean)
{
    size_t start = out->n_bits, n = (size_t)b->clock->n_open;
    ob_write_length(out, b->clock->n_open);
    for (size_t j = 0; j < b->n_channels; j++) {
        const ob_block_channel *c = b->channels + j;
        uint64_t key = ob_channel_key(b->seed, b->clock->first_row, j);
        if (c->is_present) ob_write_channel(out, b->readings + j * OB_BLOCK, n, ob_scale_of(c), ob_has_news(c), is_lean, key);
        else ob_write(out, OB_ABSENT, 2);
    }
    ob_end_code(b, out, start, b->clock->n_open);
}

static inline void ob_hold_open(ob_blocker *b)
{
    int32_t n_held = b->clock->n_held, n_open = b->clock->n_open;
    float share = (float)n_open / (float)(n_held + n_open);
    for (size_t j = 0; j < b->n_channels; j++) {
        ob_block_channel *c = b->channels + j;
        ob_level level = ob_level_of(b->readings + j * OB_BLOCK, (size_t)n_open);
        float gap = level.mean - c->held_mean;
        c->held_variance = share * level.variance + (1 - share) * (c->held_variance + share * gap * gap);
        c->held_mean = n_held ? c->held_mean + share * gap : level.mean;
        c->held_low = n_held ? ob_lesser(c->held_low, level.low) : level.low;
        c->is_held_present = c->is_present;
    }
    b->clock->n_held += n_open;
}

/* Quiet rows are held, unless they are to be sent at once. */
static inline void ob_end_block(ob_blocker *b, ob_writer *out, int is_urgent)
{
    ob_block_clock *clock = b->clock;
    int is_quiet = 1, goes_on = 1, has_gone = 0;
    for (size_t j = 0; clock->n_open && j < b->n_channels; j++) {
        ob_block_channel *c = b->channels + j;
        goes_on &= c->is_present == c->is_held_present;
        has_gone |= c->was_present && !c->is_present, c->was_present = c->is_present;
        if (!c->is_present) continue;
        ob_level level = ob_level_of(b->readings + j * OB_BLOCK, (size_t)clock->n_open);
        float unseen = ob_scale_of(c).unseen;
        is_quiet &= level.variance <= unseen * unseen && !ob_has_news(c);
        goes_on &= ob_size(level.mean - c->held_mean) <= unseen;
    }
    if (!is_quiet || !goes_on) ob_send_held(b, out);
    if (!is_quiet) ob_send_open(b, out, is_urgent && ob_debt_share(b) > OB_LEAN_FROM);
    else if (clock->n_open) ob_hold_open(b);
    /* The wait doubles: at first a receiver needs rows to make a regime of, and it must tell quiet from dead. */
    if (!is_quiet && clock->n_without_news > OB_BLOCK) clock->n_without_news = OB_BLOCK;
    int is_due = 2 * clock->n_held >= clock->n_without_news || clock->n_held + OB_BLOCK > OB_LONGEST_BLOCK;
    if (is_urgent || is_due || has_gone) ob_send_held(b, out);
    for (ob_block_channel *c = b->channels; clock->n_open && c < b->channels + b->n_channels; c++) {
        float fading = (c->top - c->floor) * (float)clock->n_open / OB_RANGE_ROWS;
        c->floor += fading, c->top -= fading;
        c->is_present = c->has_step = c->has_woken_or_slept = c->has_risen = 0, c->step_size = 0;
    }
    clock->n_open = 0;
}

/* A missing reading repeats the last one, unless the whole block lacks the channel. */
static inline void ob_take_block_row(ob_blocker *b, const float *row, ob_writer *out)
{
    ob_block_clock *clock = b->clock;
    int32_t p = (int32_t)b->n_channels;
    float news = 0;
    for (size_t j = 0; j < b->n_channels; j++) {
        ob_block_channel *c = b->channels + j;
        float *readings = b->readings + j * OB_BLOCK;
        if (row[j] == row[j]) {
            float reading = ob_greater(ob_lesser(row[j], OB_LARGEST_READING), -OB_LARGEST_READING);
            for (int32_t i = 0; !c->n_rows && i < clock->n_open; i++) readings[i] = reading;
            news += ob_news_after(c, reading);
        }
        readings[clock->n_open] = c->last;
    }
    clock->n_open++;
    clock->debt = clock->debt > OB_INCOME * p ? clock->debt - OB_INCOME * p : 0;
    float debt = news > 0 ? ob_debt_share(b) : 1;
    float enough = OB_NEWS_SHARE * (float)p + OB_PICKY_SHARE * debt * debt * (float)(p - 1);
    int is_urgent = debt < 1 && news > enough && clock->n_open >= OB_SHORTEST_BLOCK;
    clock->n_without_news = is_urgent ? 0 : clock->n_without_news + (clock->n_without_news < 2 * OB_LONGEST_BLOCK);
    if (is_urgent || clock->n_open >= (p > 2 ? OB_WIDE_BLOCK : OB_BLOCK)) ob_end_block(b, out, is_urgent);
}

#endif
