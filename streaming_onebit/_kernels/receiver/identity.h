/* Ids that outlive a regrouping, and the feed of what happened to them. */
#ifndef OB_IDENTITY_H
#define OB_IDENTITY_H

#include "partition.h"

#define OB_NEWCOMER 0.001 /* the say of a fresh row in where an id goes */

static inline void record_event(ob_model *m, int kind, int64_t cluster, int64_t other)
{
    int64_t n_rows = m->clock->n_rows + (kind >= OB_UNKNOWN); /* an alarm comes before its row is counted */
    ob_event event = {kind, n_rows, cluster, other};
    m->events[m->clock->n_events++ % OB_EVENTS] = event;
}

/* With a given K, the lowest id that the `k` clusters leave free. Otherwise ids never return. */
static inline int64_t free_id(ob_model *m, const ob_cluster *clusters, size_t k)
{
    if (is_counted(m)) return m->clock->next_id++;
    for (int64_t id = 0;; id++) {
        size_t c = 0;
        while (c < k && clusters[c].id != id) c++;
        if (c == k) return id;
    }
}

/* Ids stay with the rows that earned them, so newcomers have little say. */
static inline double vote_of(const ob_cell *cell) { return cell->weight - (1 - OB_NEWCOMER) * cell->fresh; }

/* Sets `sources` and `heirs`. */
static void match(const ob_model *m, const ob_partition *p)
{
    int32_t *source = m->sources, *heir = m->heirs;
    double *from_source = m->from_sources, *to_heir = m->to_heirs;
    for (size_t g = 0; g < p->stride; g++) source[g] = heir[g] = -1;
    for (size_t a = 0; a < p->n; a++) {
        int32_t old = m->cells[a].cluster, group = p->labels[a];
        double shared = 0;
        for (size_t b = 0; b < p->n; b++)
            if (p->labels[b] == group && m->cells[b].cluster == old) shared += vote_of(m->cells + b);
        if (source[group] < 0 || shared > from_source[group]) {
            source[group] = old;
            from_source[group] = shared;
        }
        if (heir[old] < 0 || shared > to_heir[old]) {
            heir[old] = group;
            to_heir[old] = shared;
        }
    }
}

static inline int is_fresh(const ob_model *m, const ob_partition *p, size_t group)
{
    double excess = 0;
    for (size_t a = 0; a < p->n; a++)
        if ((size_t)p->labels[a] == group) excess += 2 * m->cells[a].fresh - m->cells[a].weight;
    return excess > 0;
}

static inline int goes_on(const ob_model *m, size_t group) { return m->heirs[m->sources[group]] == (int32_t)group; }

/* Each group's place in the list of clusters: that of the cluster which goes on in it, if it can be. */
static void choose_places(const ob_model *m, const ob_partition *p)
{
    int32_t *place = m->new_places, *is_taken = m->is_taken;
    memset(is_taken, 0, p->stride * sizeof *is_taken);
    for (size_t g = 0; g < p->k; g++) {
        place[g] = goes_on(m, g) && (size_t)m->sources[g] < p->k ? m->sources[g] : -1;
        if (place[g] >= 0) is_taken[place[g]] = 1;
    }
    for (size_t g = 0, next = 0; g < p->k; g++) {
        while (place[g] < 0 && is_taken[next]) next++;
        if (place[g] < 0) place[g] = (int32_t)next++;
    }
}

/* What became of the old clusters, and where the new ones came from. */
static void record_events(ob_model *m, const ob_partition *p, const int32_t *place)
{
    const ob_cluster *old = m->clusters, *now = m->new_clusters;
    for (size_t c = 0; c < n_clusters_of(m); c++)
        if (m->heirs[c] < 0)
            record_event(m, OB_RETIRED, old[c].id, -1);
        else if (m->sources[m->heirs[c]] != (int32_t)c)
            record_event(m, OB_MERGED, old[c].id, now[place[m->heirs[c]]].id);
    for (size_t g = 0; g < p->k; g++) {
        if (goes_on(m, g)) continue;
        if (is_fresh(m, p, g))
            record_event(m, OB_APPEARED, now[place[g]].id, -1);
        else
            record_event(m, OB_SPLIT, now[place[g]].id, old[m->sources[g]].id);
    }
}

/* The groups become the clusters. A cluster goes on in the group that has most of it, unless that
 * has more of another. Returns whether any came or went. */
static int adopt(ob_model *m, const ob_partition *p)
{
    size_t n_same = 0;
    int32_t *place = m->new_places;
    int64_t n_events = m->clock->n_events;
    ob_cluster *clusters = m->new_clusters, unborn = {.id = -1, .last_row = m->clock->n_rows};
    while (n_same < p->n && m->cells[n_same].cluster == p->labels[n_same]) n_same++;
    if (n_same == p->n && p->k == n_clusters_of(m)) return 0;
    match(m, p);
    choose_places(m, p);
    for (size_t g = 0; g < p->k; g++) clusters[place[g]] = goes_on(m, g) ? m->clusters[m->sources[g]] : unborn;
    for (size_t c = 0; c < p->k; c++)
        if (clusters[c].id < 0) clusters[c].id = free_id(m, clusters, p->k);
    for (size_t c = 0; c < n_clusters_of(m); c++)
        if (m->heirs[c] >= 0 && m->sources[m->heirs[c]] != (int32_t)c) clusters[place[m->heirs[c]]].skipped += m->clusters[c].skipped;
    record_events(m, p, place);
    for (size_t a = 0; a < p->n; a++) m->cells[a].cluster = place[p->labels[a]];
    m->clock->current = m->heirs[m->clock->current] < 0 ? 0 : place[m->heirs[m->clock->current]];
    memcpy(m->clusters, clusters, p->k * sizeof *clusters);
    m->clock->n_clusters = (int64_t)p->k;
    return m->clock->n_events > n_events;
}

#endif
