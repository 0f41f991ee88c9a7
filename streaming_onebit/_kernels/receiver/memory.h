/* The stored codes: a ring of the latest, and a quarter of the slots for a sample of the past. */
#ifndef OB_MEMORY_H
#define OB_MEMORY_H

#include "../sensor/rotate.h"
#include "model.h"

#define OB_LN2 0.693

static inline size_t ring_size(const ob_model *m) { return m->capacity - m->capacity / 4; }

static inline void copy_code(uint8_t *to, const uint8_t *from, size_t size)
{
    size_t j = 0; /* a call to memcpy would cost more than the copy */
    for (; j + 8 <= size && j < 64; j += 8) memcpy(to + j, from + j, 8);
    if (j + 1 == size)
        to[j] = from[j];
    else
        memcpy(to + j, from + j, size - j);
}

/* A code that leaves the ring may replace an older one, as in reservoir sampling. The odds stop
 * falling where the sample fades as the rows' weights do. */
static inline void store(ob_model *m, ob_slot slot, const uint8_t *code, size_t size)
{
    size_t ring = ring_size(m), head = (size_t)m->clock->head, older = m->capacity - ring, to = head;
    m->clock->head = head + 1 < ring ? (int64_t)head + 1 : 0;
    if ((size_t)m->clock->n_stored < m->capacity) {
        to = (size_t)m->clock->n_stored++;
    } else {
        uint64_t random = ob_splitmix(m->seed, (uint64_t)slot.number);
        double passed = (double)(slot.number + 1) - (double)ring, life = m->halflife / OB_LN2;
        if ((double)(uint32_t)random * (passed < life ? passed : life) < 0x1p32 * (double)(int64_t)older)
            to = ring + (size_t)((random >> 32) * older >> 32);
    }
    if (to != head) {
        m->slots[to] = m->slots[head];
        copy_code(m->codes + to * m->code_size, m->codes + head * m->code_size, m->code_size);
    }
    m->slots[head] = slot;
    copy_code(m->codes + head * m->code_size, code, size);
}

#endif
