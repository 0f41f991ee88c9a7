/* The way of one code: decode it, label it, add it to the accumulator, and store it. */
#ifndef OB_LEARN_H
#define OB_LEARN_H

#include "pool.h"

#define OB_LONGEST_RUN 16   /* rows that arrive as their mean, where regimes are sure to last */
#define OB_RESCALE_TURNS 4  /* regroupings between looks at the units */

/* Sets `to_clusters`, and returns the nearest. A feature that the row lacks is left out, and then
 * filled in from that centre. The distances are hollowed too: in many dimensions a young centre's
 * own noise would send every row to the old ones. */
static inline size_t nearest_centre(ob_model *m, const ob_view *view, float *row)
{
    size_t k = (size_t)m->clock->n_clusters;
    float *distances = m->to_clusters;
    squared_distances(row, m->centres, (k + 3) / 4 * 4, m->stride, distances);
    int is_partial = view->where && distances[0] != distances[0];
    for (size_t c = 0; is_partial && c < k; c++) {
        distances[c] = 0;
        for (size_t j = 0; j < m->features; j++) {
            float gap = row[j] - centre_of(m, c)[j];
            distances[c] += gap == gap ? gap * gap : 0;
        }
    }
    for (size_t c = 0; c < k; c++) distances[c] -= m->clusters[c].concentration * m->clusters[c].scatter;
    for (size_t c = k; c < OB_EIGHTS(k); c++) distances[c] = INFINITY;
    size_t nearest = least_of(distances, k);
    for (size_t j = 0; is_partial && j < m->features; j++) row[j] = row[j] == row[j] ? row[j] : centre_of(m, nearest)[j];
    return nearest;
}

/* Rows that keep lying far out bring the next regrouping and review forward. A lone glitch does not. */
static inline void note_strain(ob_clock *clock, float surprise)
{
    clock->strain += (surprise < 3 ? surprise : 3) - 1.5;
    clock->strain = clock->strain < 0 ? 0 : clock->strain < 2 * OB_STRAIN_LIMIT ? clock->strain : 2 * OB_STRAIN_LIMIT;
    if (clock->strain > OB_STRAIN_LIMIT && clock->n_rows >= clock->alarm_row) clock->review_row = clock->n_rows + 1;
}

/* Decodes a code into `row`, and gives its steady label. */
static inline size_t label_row(ob_model *m, const ob_view *view, ob_track *track, ob_visits *visits,
                               const uint8_t *code, uint32_t variant)
{
    ob_clock *clock = m->clock;
    float *row = m->row, lasting = persistence(m, track);
    decode(m, view, code, variant, row, m->rotated);
    size_t nearest = nearest_centre(m, view, row), before = (size_t)track->cluster;
    size_t label = steady_label(m, track, visits, nearest, lasting);
    float surprise = m->to_clusters[nearest] / (m->clusters[nearest].scatter + 1e-30f);
    note_nearest(m, track, visits, nearest), note_strain(clock, surprise);
    if (clock->n_rows % 4 == 0 && clock->n_clusters > 1) note_thinness(m, label, clock->n_rows / 4 + 1);
    if (m->is_symmetric) return label;

    /* The centre follows at once, but a glitch moves it no more than a row at three deviations. */
    ob_cluster *cluster = m->clusters + label;
    float trust = surprise > 9 && cluster->scatter > 0 ? 9 / surprise : 1;
    cluster->weight += clock->row_weight;
    move_towards(centre_of(m, label), row, trust * (float)(clock->row_weight / cluster->weight), m->stride);
    if (label != before || lasting == 0) {
        move_towards(recent_of(m, label), row, trust / OB_DRIFT_VISITS, m->stride);
        cluster->visits++;
    }
    return label;
}

/* The decoded row joins the open run. Runs grow with the square of the persistence, since a mean of
 * rows from two regimes does more harm than a lone row's noise. */
static inline void accumulate(ob_model *m, size_t label, float noise, float lasting)
{
    double weight = m->clock->row_weight;
    ob_cell one = {weight, weight * freshness_now(m), weight, 1, 0, noise, 0, (int32_t)label};
    if (m->cells[m->most_cells].cluster != one.cluster) close_run(m);
    extend_run(m, m->row, &one);
    if ((float)m->clock->run_rows >= lasting * lasting * OB_LONGEST_RUN || m->is_symmetric) close_run(m);
    if (m->is_symmetric) oppose_centres(m);
}

/* Regroupings come often at first. Then they wait a row for each cell, and longer while they change
 * nothing and the rows fit. Windows are few, and each stands for many readings. */
static inline int is_regroup_due(const ob_model *m)
{
    int64_t waited = m->clock->n_rows - m->clock->regrouped_row;
    if (m->clock->is_pooling) return waited >= pool_rows(m) || !m->clock->calm;
    int64_t patience = m->clock->strain > OB_STRAIN_LIMIT ? 0 : m->clock->patience;
    int is_eventful = m->clock->strain > 0 || m->clock->n_rows < 16;
    if (m->clock->overlap) return waited >= (is_eventful ? 2 : 8) || !m->clock->regrouped_row;
    return waited >= (int64_t)m->most_cells << patience || 8 * (waited + 1) > m->clock->regrouped_row;
}

static void regroup_and_rescale(ob_model *m, const ob_view *view)
{
    ob_clock *clock = m->clock;
    if (clock->is_pooling) drain_pool(m, view);
    regroup(m, 0);
    if (clock->revised_row == clock->n_rows) clock->calm = 0;
    if (!clock->calm) clock->is_pooling = 0;
    if (!clock->is_pooling && clock->n_regroups % (clock->overlap ? 2 * OB_RESCALE_TURNS : OB_RESCALE_TURNS) == 0) rescale(m, view), look_through(m, view);
    if (!clock->is_pooling && clock->calm == OB_CALM) open_pool(m, view);
}

/* Learn codes of one calibration from one source, and give each one's id before it is learned.
 * Returns how many were taken: all, unless a review falls due. */
static size_t learn(ob_model *m, const ob_view *view, ob_track *track, ob_visits *visits, const uint8_t *codes,
                    size_t count, uint64_t sequence, int64_t *ids)
{
    ob_clock *clock = m->clock;
    size_t size = ob_code_size(view->codec), i = 0, first_chosen = 0, n_chosen = 0;
    uint32_t variant = (uint32_t)(sequence % view->codec->variants);
    if (clock->calibration != view->number) clock->calibration = view->number, clock->calm = 0;
    for (; i < count && clock->n_rows < clock->review_row; i++, codes += size) {
        if (!clock->is_pooling)
            n_chosen = 0;
        else if (i - first_chosen >= n_chosen)
            first_chosen = i, n_chosen = choose_ahead(m, view, codes, count - i, variant);
        int is_pooled = n_chosen && is_clear(m, m->choices[i - first_chosen], OB_LEAD_TO_POOL), is_calm = is_pooled;
        size_t label = is_pooled ? m->choices[i - first_chosen].cluster : 0;
        clock->row_weight *= m->growth;
        if (!is_pooled || clock->n_rows % OB_POOL_SAMPLE == 0) label = label_row(m, view, track, visits, codes, variant);
        if (is_pooled) {
            m->clusters[label].pooled_mass += clock->row_weight;
            track->cluster = (int64_t)label, track->id = m->clusters[label].id;
        } else {
            is_calm = !clock->is_pooling && can_pool(m, view) && is_clear(m, choice_of(m, label), OB_LEAD_TO_OPEN);
            accumulate(m, label, noise_of(m, view, codes), persistence(m, track));
        }
        clock->calm = is_calm ? clock->calm + (clock->calm < OB_CALM) : clock->calm > OB_UNCLEAR ? clock->calm - OB_UNCLEAR : 0;
        ob_slot slot = {clock->n_rows, view->number, (int16_t)label, (uint8_t)variant, (uint8_t)is_pooled};
        store(m, slot, codes, size);
        m->clusters[label].last_row = clock->n_rows++, clock->current = (int64_t)label;
        ids[i] = m->clusters[label].id;
        if (is_regroup_due(m)) regroup_and_rescale(m, view);
        variant = variant + 1 < view->codec->variants ? variant + 1 : 0;
    }
    return i;
}

#endif
