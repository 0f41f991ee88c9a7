/* Rows enter the bounded memory, at a cost that does not depend on the stream's length.
 * _cluster/memory.py describes the layout. */
#ifndef OB_ABSORB_H
#define OB_ABSORB_H

#include "loops.h"
#include "rotate.h"

static inline void copy_code(uint8_t *to, const uint8_t *from, size_t size)
{
    size_t j = 0; /* a call to memcpy would cost more than the copy */
    for (; j + 16 <= size && j < 64; j += 16) memcpy(to + j, from + j, 16);
    if (j + 1 == size)
        to[j] = from[j];
    else
        memcpy(to + j, from + j, size - j);
}

static inline void copy_row(ob_memory *m, size_t to, size_t from)
{
    uint32_t next = m->slots[to].next;
    m->slots[to] = m->slots[from];
    m->slots[to].next = next;
    copy_code(m->codes + to * m->stride, m->codes + from * m->stride, m->stride);
}

/* One of two rows stands for both, chosen by weight, so that weighted sums stay unbiased. */
static inline void merge_rows(ob_memory *m, size_t into, size_t from, uint32_t random)
{
    double total = m->slots[into].weight + m->slots[from].weight;
    if (random * total < m->slots[from].weight * 4294967296.0) copy_row(m, into, from);
    m->slots[into].weight = total;
}

/* Links may come from a file, so none is followed out of the older slots. */
static inline size_t older(const ob_memory *m, uint64_t slot)
{
    return slot - m->recent < m->capacity - m->recent ? (size_t)slot : m->recent;
}

static inline ob_slot *cursor(ob_memory *m, size_t cluster)
{
    return m->slots + older(m, (uint64_t)m->cursors[cluster]);
}

/* A cluster's older slots form a circle, and take turns. */
static inline size_t next_turn(ob_memory *m, size_t cluster)
{
    return (size_t)(m->cursors[cluster] = (int64_t)older(m, cursor(m, cluster)->next));
}

/* Move a row from the ring of recent rows to the older ones. */
static inline void age_row(ob_memory *m, size_t from, uint32_t random)
{
    size_t cluster = (size_t)m->slots[from].cluster, donor = 0, slot;
    if (cluster >= m->k) return;
    if (m->size < m->capacity) {
        slot = m->size++;
    } else if ((size_t)(m->counts[cluster] + 1) * m->k > m->capacity - m->recent) {
        merge_rows(m, next_turn(m, cluster), from, random);
        return;
    } else { /* under its fair share: the largest cluster gives up a slot */
        for (size_t c = 1; c < m->k; c++) donor = m->counts[c] > m->counts[donor] ? c : donor;
        slot = older(m, cursor(m, donor)->next);
        cursor(m, donor)->next = m->slots[slot].next;
        merge_rows(m, next_turn(m, donor), slot, random);
        m->counts[donor]--;
    }
    copy_row(m, slot, from);
    if (!m->counts[cluster]++) m->cursors[cluster] = (int64_t)slot;
    m->slots[slot].next = cursor(m, cluster)->next;
    cursor(m, cluster)->next = (uint32_t)slot;
    m->cursors[cluster] = (int64_t)slot;
}

/* `first` gives the number, calibration and rotation of the first row. Stops when a refit is due. */
static size_t absorb(ob_memory *memory, ob_alarm *shared_alarm, const float *spreads,
                     const uint8_t *codes, size_t count, size_t size, ob_slot first,
                     uint32_t variants, const int32_t *labels, const float *nearest)
{
    ob_memory m = *memory; /* copies, which no store to the codes can change */
    ob_alarm alarm = *shared_alarm;
    size_t i = 0, head = (size_t)((uint64_t)first.number % m.recent);
    uint32_t variant = (uint32_t)first.variant;
    for (int64_t number = first.number; i < count && number < alarm.due; i++, number++) {
        if (m.size < m.recent)
            head = m.size++;
        else
            age_row(&m, head, (uint32_t)splitmix(m.seed, (uint64_t)number));
        ob_slot *slot = m.slots + head;
        slot->weight = m.weight *= m.growth, slot->number = number, slot->cluster = labels[i];
        slot->calibration = first.calibration, slot->variant = (int32_t)variant;
        copy_code(m.codes + head * m.stride, codes + i * size, size);
        head = head + 1 < m.recent ? head + 1 : 0;
        variant = variant + 1 < variants ? variant + 1 : 0;

        double surprise = (nearest[i] / spreads[labels[i]] - 1) * alarm.sensitivity;
        alarm.strain += (surprise < alarm.largest ? surprise : alarm.largest) - alarm.slack;
        alarm.strain = (alarm.strain + fabs(alarm.strain)) / 2; /* at least zero, without a branch */
        if (alarm.strain > alarm.limit && number + 1 >= alarm.earliest) alarm.due = (double)number + 1;
    }
    *memory = m, *shared_alarm = alarm;
    return i;
}

#endif
