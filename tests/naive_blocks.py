"""A slow, obvious reader of packets of blocks. It follows docs/packets.md, not the library."""

import zlib
from itertools import pairwise

import naive
import numpy as np
from scipy.fft import idct

BAND_STARTS = [1, 3, 6, 10, 16, 24, 36, 56, 84]


class Bits:
    def __init__(self, data):
        self.bits, self.at = np.unpackbits(np.frombuffer(data, "u1"), bitorder="little"), 0

    def take(self, count):
        self.at += count
        return sum(int(bit) << i for i, bit in enumerate(self.bits[self.at - count : self.at]))

    def count(self, order):
        length = order
        while not self.take(1):
            length += 1
        return 2**length + self.take(length) - 2**order

    def signed(self, order):
        count = self.count(order)
        return -(count + 1) // 2 if count % 2 else count // 2

    def varint(self):
        byte = self.take(8)
        return byte if byte < 128 else byte - 128 + 128 * self.varint()

    def bytes(self, count):
        return bytes(self.take(8) for _ in range(count))


def mean_of(bits):
    """With the unit of its last digit, and the least that a reading can be."""
    unit, _, has_negatives = 2.0 ** (bits.signed(2) - 3), bits.take(1), bits.take(1)
    digits = bits.signed(2) + 6
    size = 2 ** (digits - 1) + bits.take(digits - 1) if digits else 0
    sign = -1 if digits and has_negatives and bits.take(1) else 1
    return sign * size * unit, unit, -np.inf if has_negatives else 0


def deviation(unit, gain):
    return unit * 2 ** ((gain - 3) / 2) * (gain > 0)


def quiet(bits, rows, key):
    if bits.take(1):
        return np.zeros(len(rows))
    mean, unit, least = mean_of(bits)
    gain = bits.signed(1) + 7 if bits.take(1) else 0
    words = np.array([naive.splitmix(key, 12 + int(row)) for row in rows], "u8").view("u2")
    noise = (words.reshape(-1, 4).sum(axis=1, dtype=int) - 131070) / 37837
    return np.maximum(mean + deviation(unit, gain) * noise * (len(rows) >= 6), least)


def shaped(bits, n, key):
    mean, unit, least = mean_of(bits)
    starts = [1] + [start for start in BAND_STARTS[1:] if 4 * n >= 5 * start]
    bands, gains = [np.arange(*ends) for ends in pairwise([*starts, n])], [17]
    for _ in bands:
        gains.append(gains[-1] - bits.signed(2))
    gains, left, rounds = gains[1:], n * (3 if bits.take(1) else 10) // 8, [0] * len(bands)
    while True:
        untold = [
            (2 * gain - 3 * done) * (done < 12 and len(band) <= left)
            for band, gain, done in zip(bands, gains, rounds, strict=True)
        ]
        if max(untold) <= 0:
            break
        rounds[best := int(np.argmax(untold))] += 1
        left -= len(bands[best])
    cosines = np.zeros(n)
    for r in range(max(rounds)):
        members = np.concatenate([b for b, own in zip(bands, rounds, strict=True) if own > r])
        signs = np.array([2 * bits.take(1) - 1 for _ in members])
        turn = naive.rotation(1, naive.splitmix(key, r), 0, len(members))
        cosines[members] += 0.79 * 0.62**r * turn.T @ signs
    for band, gain in zip(bands, gains, strict=True):
        cosines[band] *= deviation(unit, gain) / 8
    return np.maximum(mean + np.sqrt(n) * idct(cosines, norm="ortho"), least)


def channel(bits, n, key):
    readings, rows = np.full(n, np.nan), np.arange(n)
    while (kind := bits.take(2)) == 2:
        is_resting, resting = bits.take(1), []
        while len(resting) < len(rows):
            resting += [is_resting] * (bits.count(3) or len(rows) - len(resting))
            is_resting = not is_resting
        own, rows = rows[np.array(resting, bool)], rows[~np.array(resting, bool)]
        readings[own] = quiet(bits, own, key)
    if kind < 2:
        readings[rows] = shaped(bits, len(rows), key) if kind else quiet(bits, rows, key)
    return readings


def rows_of(packets):
    """Of one sensor with unnamed channels, whose packets have one section each."""
    blocks = []
    for packet in filter(None, packets):
        assert (packet[0], zlib.crc32(packet[:-4])) == (0xB8, int.from_bytes(packet[-4:], "little"))
        bits = Bits(packet[1:-4])
        _, _, row, flags = bits.varint(), bits.take(32), bits.varint(), bits.varint()
        if flags & 1:
            record = Bits(bits.bytes(bits.varint())[4:])
            record.bytes(record.take(8) + 1)
            seed, p = record.varint(), record.varint()
        if flags & 2:
            bits.bytes(bits.varint())
        while bits.at < len(bits.bits):
            n = 64 * (bits.count(1) + 1) if bits.take(1) else bits.count(4) + 1
            keys = (naive.splitmix(naive.splitmix(seed, row), j) for j in range(p))
            blocks.append(np.column_stack([channel(bits, n, key) for key in keys]))
            row, bits.at = row + n, -(-bits.at // 8) * 8
    return np.concatenate(blocks)
