/* Ids that outlive a regrouping, and the feed of what happened to them. */
#ifndef OB_IDENTITY_H
#define OB_IDENTITY_H

#include "partition.h"

static inline void record_event(ob_model *m, int kind, int64_t cluster, int64_t other)
{
    ob_event event = {kind, m->clock->n_rows, cluster, other};
    m->events[m->clock->n_events++ % OB_EVENTS] = event;
}

/* With a given K, the lowest id that the `k` clusters leave free. Otherwise ids never return. */
static inline int64_t free_id(ob_model *m, const ob_cluster *clusters, size_t k)
{
    if (m->fewest_clusters < m->most_clusters) return m->clock->next_id++;
    for (int64_t id = 0;; id++) {
        size_t c = 0;
        while (c < k && clusters[c].id != id) c++;
        if (c == k) return id;
    }
}

/* Ids stay with the rows that earned them, so newcomers have little say. */
static inline double vote_of(const ob_cell *cell) { return cell->weight - 0.999 * cell->fresh; }

/* For each group, the old cluster that it has most from; for each old cluster, the group that has
 * most of it, or -1. */
static void match(const ob_model *m, const ob_partition *p)
{
    int32_t *source = p->source, *heir = p->heir;
    double *from_source = p->spare, *to_heir = p->spare2;
    for (size_t g = 0; g < p->stride; g++) source[g] = heir[g] = -1;
    for (size_t a = 0; a < p->n; a++) {
        int32_t old = m->cells[a].cluster, group = p->labels[a];
        double shared = 0;
        for (size_t b = 0; b < p->n; b++)
            if (p->labels[b] == group && m->cells[b].cluster == old) shared += vote_of(m->cells + b);
        if (source[group] < 0 || shared > from_source[group]) source[group] = old, from_source[group] = shared;
        if (heir[old] < 0 || shared > to_heir[old]) heir[old] = group, to_heir[old] = shared;
    }
}

static inline int is_fresh(const ob_model *m, const ob_partition *p, size_t group)
{
    double excess = 0;
    for (size_t a = 0; a < p->n; a++)
        if ((size_t)p->labels[a] == group) excess += 2 * m->cells[a].fresh - m->cells[a].weight;
    return excess > 0;
}

/* The groups become the clusters. A cluster goes on in the group that has most of it, unless that
 * has more of another. It keeps its place in the list if it can. Returns whether any came or went. */
static int adopt(ob_model *m, const ob_partition *p)
{
    size_t old_k = (size_t)m->clock->n_clusters, k = p->k, room = p->stride, n_kept = 0, same = 0;
    int32_t *source = p->source, *heir = p->heir, *place = p->members, *is_taken = p->undo;
    ob_cluster *clusters = m->new_clusters, unborn = {.id = -1, .last_row = m->clock->n_rows};
    while (same < p->n && m->cells[same].cluster == p->labels[same]) same++;
    if (same == p->n && k == old_k) return 0;
    match(m, p);
    memset(is_taken, 0, room * sizeof *is_taken);
    for (size_t g = 0; g < k; g++) {
        int stays = heir[source[g]] == (int32_t)g && (size_t)source[g] < k;
        place[g] = stays ? source[g] : -1;
        if (stays) is_taken[place[g]] = 1;
    }
    for (size_t g = 0, next = 0; g < k; g++) {
        while (place[g] < 0 && is_taken[next]) next++;
        if (place[g] < 0) place[g] = (int32_t)next++;
        int goes_on = heir[source[g]] == (int32_t)g;
        clusters[place[g]] = goes_on ? m->clusters[source[g]] : unborn;
        n_kept += (size_t)goes_on;
    }
    for (size_t c = 0; c < k; c++)
        if (clusters[c].id < 0) clusters[c].id = free_id(m, clusters, k);

    for (size_t c = 0; c < old_k; c++)
        if (heir[c] < 0)
            record_event(m, OB_RETIRED, m->clusters[c].id, -1);
        else if (source[heir[c]] != (int32_t)c)
            record_event(m, OB_MERGED, m->clusters[c].id, clusters[place[heir[c]]].id);
    for (size_t g = 0; g < k; g++) {
        if (heir[source[g]] == (int32_t)g) continue;
        if (is_fresh(m, p, g))
            record_event(m, OB_APPEARED, clusters[place[g]].id, -1);
        else
            record_event(m, OB_SPLIT, clusters[place[g]].id, m->clusters[source[g]].id);
    }
    for (size_t a = 0; a < p->n; a++) m->cells[a].cluster = place[p->labels[a]];
    m->clock->current = heir[m->clock->current] < 0 ? 0 : place[heir[m->clock->current]];
    memcpy(m->clusters, clusters, k * sizeof *clusters);
    m->clock->n_clusters = (int64_t)k;
    return n_kept < k || n_kept < old_k;
}

#endif
