/* The fields of a packet, as a device writes them: docs/packets.md. */

#define OB_MOST_TIME_BYTES 22
#define OB_EMPTY_PACKET 9 /* the length of one without codes, which need not be sent */

/* Since 1970 in UTC; or, with OB_SINCE_ANY subtracted, since any moment, such as the reset. */
enum { OB_SECONDS = 2, OB_MILLISECONDS = 6, OB_MICROSECONDS = 10, OB_SINCE_ANY = 2 };

static inline uint8_t *ob_put(uint8_t *at, uint64_t value, int bytes)
{
    for (; bytes--; value >>= 8) *at++ = (uint8_t)value;
    return at;
}

static inline uint8_t *ob_put_varint(uint8_t *at, uint64_t value)
{
    for (; value > 127; value >>= 7) *at++ = (uint8_t)(value | 128);
    *at = (uint8_t)value;
    return at + 1;
}

/* Evenly spaced. Ticks are doubled, since the format also has negative ones. */
static inline uint8_t *ob_put_times(uint8_t *start, uint8_t unit, uint64_t first, uint64_t step, size_t count)
{
    uint8_t *at = ob_put_varint(ob_put(start + 1, unit, 1), 2 * first);
    if (count > 1) at = ob_put_varint(at, 2 * step * (count - 1));
    *start = (uint8_t)(at - start - 1);
    return at;
}

static inline uint32_t ob_crc32(const uint8_t *at, const uint8_t *end)
{
    uint32_t crc = 0xFFFFFFFFu;
    while (at < end) {
        crc ^= *at++;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (0xEDB88320u & -(crc & 1));
    }
    return ~crc;
}

/* Adds the checksum, and returns the packet's length. */
static inline size_t ob_seal(uint8_t *packet, uint8_t *end) { return (size_t)(ob_put(end, ob_crc32(packet, end), 4) - packet); }

static inline size_t ob_empty_packet(uint8_t *packet) { return ob_seal(packet, ob_put(ob_put(packet, 0xB3, 1), OB_EMPTY_PACKET, 4)); }

/* The end of a record. */
static inline uint8_t *ob_put_origin(uint8_t *at, const char *source, size_t source_length)
{
    at = ob_put(at, source_length, 1);
    memcpy(at, source, source_length);
    memcpy(at + source_length, OB_CALIBRATION, sizeof OB_CALIBRATION);
    return at + source_length + sizeof OB_CALIBRATION;
}

/* Whether a record is sent again when so many packets have referred to it. */
static inline int ob_is_repeat_age(uint32_t age)
{
    for (size_t i = 0; i < sizeof OB_REPEAT_AGES / sizeof *OB_REPEAT_AGES; i++)
        if (age == OB_REPEAT_AGES[i]) return 1;
    return 0;
}
