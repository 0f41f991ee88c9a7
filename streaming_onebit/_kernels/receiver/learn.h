/* The way of one code: decode it, label it, add it to the accumulator, and store it. */
#ifndef OB_LEARN_H
#define OB_LEARN_H

#include "hamming.h"
#include "memory.h"
#include "space.h"
#include "steady.h"

#define OB_LONGEST_RUN 16    /* rows that arrive as their mean, where regimes are sure to last */
#define OB_LONG_RUN 4        /* beyond which thinning would save little more */
#define OB_RESCALE_TURNS 4   /* regroupings between looks at the units; twice as many for windows */
#define OB_THINNESS_ONE_IN 4 /* rows */
/* A row's surprise is its squared distance over its cluster's scatter. */
#define OB_ORDINARY 1.5f      /* more adds to the CUSUM, and is never thinned out */
#define OB_MOST_SURPRISE 3      /* that a row's surprise counts for, so that a lone glitch alarms nobody */
#define OB_GLITCH 9           /* a centre moves no more for a row than for one of this surprise */
#define OB_MOVE_ONE_IN 13     /* rows, once there have been... */
#define OB_MOVE_ROWS 64       /* ...as many as its mean is over */
#define OB_HEAVIEST_ROW 1e6   /* beside the last regrouping's rows, or a short half-life would overflow the floats */
#define OB_FIRST_ROWS 16      /* before which nothing is usual yet */
#define OB_EVENTFUL_WINDOWS 2 /* between regroupings: windows are few, and each stands for many readings */
#define OB_CALM_WINDOWS 8

/* Squared distances that leave out the features which the row lacks. */
static void partial_distances(ob_model *m)
{
    for (size_t c = 0; c < n_clusters_of(m); c++) {
        m->to_clusters[c] = 0;
        for (size_t j = 0; j < m->features; j++) {
            float gap = m->row[j] - centre_of(m, c)[j];
            m->to_clusters[c] += gap == gap ? gap * gap : 0;
        }
    }
}

/* Sets `to_clusters`, and returns the nearest. What the row lacks is then filled in from that centre.
 * The distances are hollowed too: in many dimensions a young centre's own noise would send every row
 * to the old ones. */
static inline size_t nearest_centre(ob_model *m, const ob_view *view)
{
    size_t k = n_clusters_of(m);
    float *distances = m->to_clusters, *row = m->row;
    squared_distances(row, m->centres, (k + 3) / 4 * 4, m->stride, distances);
    int is_partial = view->where && distances[0] != distances[0];
    if (is_partial) partial_distances(m);
    for (size_t c = 0; c < k && OB_RULE(hollowed_labels); c++) distances[c] -= m->clusters[c].concentration * m->clusters[c].scatter;
    for (size_t c = k; c < OB_EIGHTS(k); c++) distances[c] = INFINITY;
    size_t nearest = least_of(distances, k);
    for (size_t j = 0; is_partial && j < m->features; j++) row[j] = row[j] == row[j] ? row[j] : centre_of(m, nearest)[j];
    return nearest;
}

/* Rows that keep lying far out bring the next regrouping forward. */
static inline void note_surprise(ob_clock *clock, float surprise)
{
    double cusum = clock->cusum + lesser(surprise, OB_MOST_SURPRISE) - OB_ORDINARY;
    clock->cusum = OB_RULE(misfits_hurry) ? lesser(greater(cusum, 0), 2 * OB_MISFIT_LIMIT) : 0;
}

/* Compares the row with the one before, which is decoded again. A jump counts only so far. */
static void note_move(ob_model *m, const ob_view *view, const uint8_t *code)
{
    ob_clock *clock = m->clock;
    size_t last = (clock->head ? (size_t)clock->head : ring_size(m)) - 1;
    if (!clock->n_rows || m->slots[last].calibration != view->number) return;
    const uint8_t *earlier = m->codes + last * m->code_size;
    float *restrict before = m->earlier_row, *restrict moves = m->moves, share = (float)(1 / lesser((double)clock->n_rows, OB_MOVE_ROWS));
    float noise = view->noises[gain_in(view->codec, code)] + view->noises[gain_in(view->codec, earlier)];
    decode(m, view, earlier, m->slots[last].variant, before, m->rotated);
    for (size_t j = 0; j < m->features; j++) {
        float move = (m->row[j] - before[j]) * (m->row[j] - before[j]), coding = noise * m->stretch[j] * m->stretch[j];
        float usual = moves[j] > 0 ? moves[j] + coding : coding, most = clock->n_rows < OB_FIRST_ROWS ? 1e30f : OB_GLITCH * usual;
        if (coding < 1e30f && move == move) moves[j] += share * ((move < most ? move : most) - coding - moves[j]);
    }
}

/* The centre follows at once. The mean of the last visits follows each new one. */
static inline void follow_row(ob_model *m, size_t label, float surprise, int is_new_visit)
{
    ob_cluster *cluster = m->clusters + label;
    float trust = surprise > OB_GLITCH && cluster->scatter > 0 && OB_RULE(glitch_trust) ? OB_GLITCH / surprise : 1;
    cluster->weight += m->clock->row_weight;
    if (OB_RULE(centres_follow)) move_towards(centre_of(m, label), m->row, trust * (float)(m->clock->row_weight / cluster->weight), m->stride);
    if (!is_new_visit) return;
    move_towards(recent_of(m, label), m->row, trust / OB_DRIFT_VISITS, m->stride);
    cluster->visits++;
}

static inline int is_sampled(const ob_model *m, size_t label)
{
    return ob_golden((uint32_t)m->clock->n_rows) / 4294967296.0 * m->clusters[label].one_in < 1;
}

/* The mass with which an ordinary row arrives: its own and that of those before it, or none as yet. */
static inline double thinned(ob_cluster *cluster, const ob_clock *clock, int arrives)
{
    double waiting = cluster->skipped + clock->row_weight;
    double mass = arrives ? lesser(waiting, 2 * OB_MOST_THINNING * clock->row_weight) : 0;
    cluster->skipped = waiting - mass;
    return mass;
}

/* Runs grow with the square of the persistence, since a mean of rows from two regimes does more harm
 * than a lone row's noise. Such a mean would fill a valley, so counting has none. */
static inline double longest_run(const ob_model *m, float lasting)
{
    return OB_RULE(runs) && !m->is_symmetric && !is_counted(m) ? lasting * lasting * OB_LONGEST_RUN : 0;
}

/* The row joins the open run. Long runs save work as thinning does, and lose no row. */
static inline void accumulate(ob_model *m, size_t label, float surprise, float noise, double longest, int is_alone, int is_clear)
{
    int arrives = longest > OB_LONG_RUN || is_sampled(m, label);
    double mass = surprise > OB_ORDINARY ? m->clock->row_weight : thinned(m->clusters + label, m->clock, arrives);
    if (!(mass > 0)) return;
    ob_cell one = {mass, mass * freshness_now(m), mass, 1, 0, noise, 0, (int32_t)label};
    int is_glitch = surprise > OB_GLITCH && !m->clock->overlap; /* which would drag a run's mean into the void */
    if (m->cells[m->most_cells].cluster != one.cluster || is_glitch) close_run(m);
    extend_run(m, m->row, &one);
    if ((double)m->clock->run_rows >= longest || is_glitch) land_run(m, is_alone, is_clear);
    if (m->is_symmetric) oppose_centres(m);
}

static inline float surprise_at(const ob_model *m, size_t nearest) { return m->to_clusters[nearest] / (m->clusters[nearest].scatter + 1e-30f); }

/* What a decoded row teaches. */
static inline void learn_row(ob_model *m, const ob_view *view, const uint8_t *code, const ob_track *track, size_t label,
                             float surprise, float lasting, int is_new_visit, int is_clear)
{
    int64_t n_rows = m->clock->n_rows;
    if (n_rows % OB_THINNESS_ONE_IN == 0 && n_clusters_of(m) > 1) note_thinness(m, label, n_rows / OB_THINNESS_ONE_IN + 1);
    if (is_counted(m) && (n_rows % OB_MOVE_ONE_IN == 1 || n_rows < OB_MOVE_ROWS)) note_move(m, view, code);
    if (!m->is_symmetric) follow_row(m, label, surprise, is_new_visit);
    accumulate(m, label, surprise, noise_of(m, view, code), longest_run(m, lasting), OB_RULE(shuffled_rows) && is_shuffled(m, track), is_clear);
}

/* These two return the code's steady label. `distance`, unless it is NULL, gets its squared distance.
 * A row that thinning would skip is decoded only if its bits alone leave doubt. */
static inline size_t learn_code(ob_model *m, const ob_view *view, ob_source source, const uint8_t *code, uint32_t variant, float *distance)
{
    float lasting = persistence(m, source.track);
    size_t k = n_clusters_of(m), nearest = has_centre_codes(m->clock, view) ? nearest_by_bits(m, view, code, variant) : k;
    int is_clear = nearest < k && surprise_at(m, nearest) <= OB_ORDINARY, is_decoded = !is_clear || is_sampled(m, nearest);
    if (is_decoded) decode(m, view, code, variant, m->row, m->rotated);
    if (!is_clear) nearest = nearest_centre(m, view);
    size_t before = (size_t)source.track->cluster, label = steady_label(m, source, nearest, lasting);
    float surprise = surprise_at(m, nearest);
    note_nearest(m, source, nearest);
    if (distance) *distance = squared_distance_of(m, noise_of(m, view, code));
    int is_suspect = surprise > OB_ORDINARY && (can_alarm(m) || source.track->is_unknown);
    float far = is_suspect ? alarming_distance(m, source.track, noise_of(m, view, code)) : 0;
    if (!watch(m, source.track, view->codec, code, far, label) && m->clock->is_pinned) return label;
    note_surprise(m->clock, surprise);
    if (is_decoded)
        learn_row(m, view, code, source.track, label, surprise, lasting, label != before || lasting == 0, is_clear);
    else
        m->clusters[label].skipped += m->clock->row_weight;
    return label;
}

static size_t follow_code(ob_model *m, const ob_view *view, ob_source source, const uint8_t *code, uint32_t variant, float *distance)
{
    float noise = noise_of(m, view, code), far;
    decode(m, view, code, variant, m->row, m->rotated);
    size_t cell = weigh(m, noise, &far), nearest = (size_t)m->cells[cell].cluster;
    size_t label = steady_label(m, source, nearest, persistence(m, source.track));
    note_nearest(m, source, nearest);
    if (watch(m, source.track, view->codec, code, far, label) && label == nearest && far < OB_FOLLOWED_WITHIN) follow_drift(m, cell, noise);
    if (distance) *distance = far;
    return label;
}

/* Regroupings come often at first. Then they wait a row for each cell, and longer while they change
 * nothing and the rows fit. */
static inline int is_regroup_due(const ob_model *m)
{
    const ob_clock *clock = m->clock;
    int64_t waited = clock->n_rows - clock->regrouped_row, patience = rows_misfit(clock) ? 0 : clock->patience;
    int is_eventful = clock->cusum > 0 || clock->n_rows < OB_FIRST_ROWS;
    if (clock->overlap) return waited >= (is_eventful ? OB_EVENTFUL_WINDOWS : OB_CALM_WINDOWS) || !clock->regrouped_row;
    return waited >= (int64_t)m->most_cells << patience || 8 * (waited + 1) > clock->regrouped_row || clock->row_weight > OB_HEAVIEST_ROW;
}

/* Learn codes of one calibration from one source, and give each one's id before it is learned, and its
 * squared distance unless `distances` is NULL. Returns how many were taken: all, unless the paper's model is due to restart. */
static size_t learn(ob_model *m, const ob_view *view, ob_source source, const uint8_t *codes, size_t count,
                    uint64_t sequence, int64_t *ids, float *distances)
{
    ob_clock *clock = m->clock;
    size_t size = ob_code_size(view->codec), i = 0;
    uint32_t variant = (uint32_t)(sequence % view->codec->variants);
    int64_t rescale_turns = clock->overlap ? 2 * OB_RESCALE_TURNS : OB_RESCALE_TURNS;
    for (; i < count && !is_restart_due(m); i++) {
        const uint8_t *code = codes + i * size;
        float *distance = distances ? distances + i : NULL;
        int64_t number = clock->n_rows;
        clock->row_weight *= m->growth;
        size_t label = is_taught(m) ? follow_code(m, view, source, code, variant, distance) : learn_code(m, view, source, code, variant, distance);
        store(m, (ob_slot){number, view->number, (int16_t)label, (uint8_t)variant}, code, size);
        m->clusters[label].last_row = clock->n_rows++;
        clock->current = (int64_t)label;
        ids[i] = m->clusters[label].id;
        variant = variant + 1 < view->codec->variants ? variant + 1 : 0;
        if (!is_regroup_due(m)) continue;
        if (view->codec->n_anchors && !view->overlap && !is_taught(m) && OB_RULE(blur_discounted)) discount_blurred(m);
        regroup(m, 0);
        code_centres(m, view);
        if (is_taught(m) || clock->n_regroups % rescale_turns) continue;
        rescale(m, view);
        look_through(m, view);
    }
    return i;
}

#endif
