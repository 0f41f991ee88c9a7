"""Slow, obvious twins. The format's parts follow docs/packets.md, not the library's code."""

import json
import struct
import zlib
from itertools import product

import numpy as np
from scipy.linalg import hadamard
from scipy.special import erf

MASK = 2**64 - 1


def splitmix(key, index):
    z = (key + (index + 1) * 0x9E3779B97F4A7C15) & MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & MASK
    return z ^ z >> 31


def hash32(h):
    h &= 0xFFFFFFFF
    h = (h ^ h >> 16) * 0x85EBCA6B & 0xFFFFFFFF
    h = (h ^ h >> 13) * 0xC2B2AE35 & 0xFFFFFFFF
    return h ^ h >> 16


def flips(key, n):
    return np.array([-1 if splitmix(key, j // 64) >> j % 64 & 1 else 1 for j in range(n)])


def haar(seed, width):
    key = splitmix(seed, 2)
    u = np.array([((splitmix(key, i) >> 12) + 0.5) / 2**52 for i in range(2 * width**2)])
    gaussian = np.sqrt(-2 * np.log(u[::2])) * np.cos(2 * np.pi * u[1::2])
    q, r = np.linalg.qr(gaussian.reshape(width, width))
    return q * np.sign(np.diag(r))


def rotation(kind, seed, variant, width):
    """The dense matrix. `kind` is 0 for none, 1 for Hadamard, 2 for Haar."""
    keys = splitmix(splitmix(seed, 0), variant)
    if kind == 2:
        return haar(seed, width) * flips(splitmix(keys, 0), width)
    matrix = np.eye(width)
    block, half = 2 ** int(np.log2(width)), width // 2
    for step in range(6 * kind):
        if step % 3 and block == width:
            continue
        if step % 3 == 2:
            first, last = matrix[:half].copy(), matrix[width - half :].copy()
            matrix[:half], matrix[width - half :] = (first + last) / 2**0.5, (first - last) / 2**0.5
        else:
            part = matrix[:block] if step % 3 == 0 else matrix[width - block :]
            part[:] = hadamard(block) * flips(splitmix(keys, step), block) @ part / block**0.5
    return matrix


def dither(seed, sequence, n):
    counter = splitmix(splitmix(seed, 1), sequence)
    words = [
        hash32(counter + j // 16 * 8 + j % 8) << j // 8 % 2 * 16 & 0xFFFFFFFF for j in range(n)
    ]
    return np.array(words, np.uint32).view(np.int32) / 2**31


class Calibration:
    def __init__(self, packed):
        fields = json.loads(zlib.decompress(packed, wbits=-15))
        self.seed, standardize, level_of_dither, self.kind, n_bits, self.symmetric = fields[:6]
        level, _, scales, centre = fields[6:10]
        standardize = standardize or any(fields[10:11])
        self.unit = np.array([0 if s is None else 2 ** (s / 8 + level) for s in scales])
        self.n_anchors = fields[12] if fields[12:] else None
        self.anchors = np.array(centre, float).reshape(self.n_anchors or 1, -1)
        self.anchors *= np.where(self.unit, self.unit / 8, 1)
        self.n_bits = n_bits or max(len(scales), 1 if self.symmetric else 64)
        self.width = max(self.n_bits, len(scales))
        self.variants = 1 if self.symmetric or not self.kind else 31
        self.clip = 16 / 2**level if standardize else 1e15
        self.fixed = (level_of_dither or 0) / 2**level
        auto = 0.25 if self.kind else 1.5 * np.sqrt(self.width / max(len(scales), 1))
        self.relative = auto if level_of_dither is None else 0

    def rotation(self, sequence):
        return rotation(self.kind, self.seed, sequence % self.variants, self.width)[: self.n_bits]

    def margins(self, row, sequence):
        """The values whose signs are the bits, over the row's RMS; and the gain before rounding."""
        offsets = (row - self.anchors) / np.where(self.unit, self.unit, np.inf)
        z = offsets[np.nansum(offsets**2, axis=1).argmin()]
        z = np.pad(np.nan_to_num(z).clip(-self.clip, self.clip), (0, self.width - len(z)))
        rms = max(np.sqrt(np.mean(z**2)), 2.0**-16)
        gain = min(128 + 8 * np.log2(rms), 255)
        level = self.fixed + self.relative * 2 ** ((round(gain) - 128) / 8)
        noise = dither(self.seed, sequence, self.n_bits)
        return (self.rotation(sequence) @ z - level * noise) / rms, gain

    def signs(self, code):
        return np.array([1 if code[j // 8] >> j % 8 & 1 else -1 for j in range(self.n_bits)])


def rows_of(packets):
    """(source, boot, sequence, packed calibration, code) for each row."""
    records = {}
    for packet in packets:
        body = packet[:-4]
        assert zlib.crc32(body) == int.from_bytes(packet[-4:], "little")
        if body[0] in (0xB2, 0xB4):
            sections = [(*struct.unpack_from("<IH", body, 1), [body[7:]])]
        else:
            assert struct.unpack_from("<BI", body) in [(0xB3, len(packet)), (0xB5, len(packet))]
            sections, body = [], body[5:]
            while body:
                tag, offset, last, size, length = struct.unpack_from("<IHHHI", body)
                record, body = body[14 : 14 + length], body[14 + length :]
                records[zlib.crc32(record)] = record
                codes = [body[i * size : (i + 1) * size] for i in range(last + 1)]
                sections.append((tag, offset, codes))
                body = body[(last + 1) * size :]
        for tag, offset, codes in sections:
            boot, first, length = struct.unpack_from("<IQB", records[tag])
            source, packed = records[tag][13 : 13 + length].decode(), records[tag][13 + length :]
            for i, code in enumerate(codes):
                yield source, boot, first + offset + i, packed, code


def decoded(packets):
    """The unbiased estimate of each row, in the input's units."""
    rows, calibrations, rotations = [], {}, {}
    for _, _, sequence, packed, code in rows_of(packets):
        twin = calibrations.get(packed) or calibrations.setdefault(packed, Calibration(packed))
        if (key := (twin.seed, twin.n_bits, twin.width, sequence % twin.variants)) not in rotations:
            rotations[key] = twin.rotation(sequence)
        gain, anchor = code[-2:] if twin.n_anchors else (code[-1], 0)
        rms = 2 ** ((gain - 128) / 8) if gain else 0
        amplitude = rms * twin.relative / erf(twin.relative / 2**0.5) * twin.width / twin.n_bits
        z = amplitude * twin.signs(code) @ rotations[key]
        rows.append(twin.anchors[anchor] + twin.unit * z[: len(twin.unit)])
    return np.array(rows)


def window_features(X, length, hop, n_bands):
    """For each window and channel: the mean, then each band's power in decibels."""
    size = 2 ** int(np.ceil(np.log2(length)))
    edges = [1]
    for band in range(1, n_bands + 1):
        edges.append(max(edges[-1] + 1, 1 + round(size / 2 * (band / n_bands) ** 2)))
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    steps, rows = np.full(X.shape[1], np.inf), []
    for start in range(0, len(X) - length + 1, hop):
        rows.append([])
        for c, x in enumerate(X[start : start + length].T):
            changes = np.abs(np.diff(x))
            if changes.any():
                steps[c] = min(
                    steps[c], max(changes[changes > 0].min(), np.abs(x - x[0]).max() / 128)
                )
            power = np.abs(np.fft.rfft((x - x.mean()) * taper, size)) ** 2 / (taper @ taper) / size
            power[:-1] *= 2
            bands = np.add.reduceat(power, edges[:-1])
            floor = (steps[c] ** 2 + 0.03 * bands.sum()) / n_bands
            rows[-1] += [x.mean(), *10 * np.log10(bands + floor)]
    return np.array(rows)


def best_path(costs, penalty):
    def total(path):
        return costs[range(len(costs)), path].sum() + penalty * np.count_nonzero(np.diff(path))

    return min(product(range(costs.shape[1]), repeat=len(costs)), key=total)


def hollow_gram(rows):
    gram = np.asarray(rows, float) @ np.asarray(rows, float).T
    return gram - np.diag(np.diag(gram))


def lloyd(rows, n_iter, orientation=1):
    gram = hollow_gram(rows)
    labels = np.where(orientation * np.linalg.eigh(gram)[1][:, -1] >= 0, 1, -1)
    for _ in range(n_iter):
        labels = np.where(gram @ labels >= 0, 1, -1)
    return labels


def squared_distances(rows, centres):
    return np.nansum((rows[:, None].astype(float) - centres) ** 2, axis=2)


def ticks_of(packet, n):
    """The times of the n rows in a packet of version 3, as docs/packets.md states them."""
    data = iter(packet[5 if packet[0] & 1 else 7 :])

    def varint():
        byte = next(data)
        return byte if byte < 128 else byte - 128 + 128 * varint()

    def signed():
        number = varint()
        return -(number + 1) // 2 if number % 2 else number // 2

    _, head, first = varint(), next(data), signed()
    span, offsets = signed() if n > 1 else 0, [0] * n
    for i in range(1, n - 1 if head & 16 else 0):
        offsets[i] = offsets[i - 1] + signed()
    return [first + span * i // max(n - 1, 1) + offsets[i] for i in range(n)]
