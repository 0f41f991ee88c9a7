import json
import pickle
import struct
import zlib

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streams import agreement, blobs, packets_of

from streaming_onebit import OneBitClusterer, OneBitQuantizer, PacketError
from streaming_onebit._clusterer import core_of
from streaming_onebit._wire import receiver
from streaming_onebit._wire.ledger import Ledger
from streaming_onebit._wire.ordering import in_sequence
from streaming_onebit._wire.packet import pack, split, unpack
from streaming_onebit._wire.section import Section

X, TRUTH = blobs(12_800, 32, 3)
PACKETS = packets_of(X, boot=0)
ONE_ROW = packets_of(X[:300], 1, boot=0)
WIDE = list(range(100, 65_636))
GOOD = [0, False, None, 1, None, False, 0, None, [0, 0], [0, 0]]


pytestmark = pytest.mark.filterwarnings("ignore:.*shares no feature")  # fuzzed names


def sealed(body):
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


def packet_with(description, code_size=9):
    text = description if isinstance(description, bytes) else json.dumps(description).encode()
    record = struct.pack("<IQB", 0, 0, 0) + zlib.compress(text, wbits=-15)
    codes = np.random.default_rng(0).integers(256, size=(40, code_size), dtype=np.uint8)
    return pack([Section(zlib.crc32(record), 0, codes, record)], 1)


def received(packets, n_clusters=3):
    model = OneBitClusterer(n_clusters, seed=0)
    return [model.learn_packet(packet) for packet in packets], model


def test_a_one_row_packet_adds_eleven_bytes_to_its_code():
    assert np.median([len(packet) for packet in ONE_ROW]) == 9 + 11
    sensor = OneBitQuantizer(seed=0, boot=0)
    assert [sensor.encode_one(dict(enumerate(row))) for row in X[:300].tolist()] == ONE_ROW


def test_a_long_stream_costs_at_most_1_05_bits_an_entry():
    rows = blobs(40_000, 256, 4)[0]
    assert 8 * sum(map(len, packets_of(rows, 128))) / rows.size <= 1.05


@given(st.lists(st.integers(0, 59), max_size=30), st.sampled_from([1, 64]))
def test_the_shortcut_for_the_next_packet_does_what_the_long_way_does(strays, rows):
    packets = packets_of(np.sort(X[: 60 * rows], axis=0), rows, boot=0)
    order = [*range(60)]
    for at, stray in zip(strays[::2], strays[1::2], strict=False):
        order[at] = stray
    model, twin = (OneBitClusterer(3, seed=0) for _ in range(2))
    for i in order:
        expected = np.concatenate([own.labels for own in core_of(twin).receive(packets[i])])
        assert np.array_equal(model.learn_packet(packets[i]), expected)
    assert pickle.dumps(model) == pickle.dumps(twin)


def test_a_usual_packet_and_a_usual_array_take_their_shortcuts(monkeypatch):
    sensor, model = OneBitQuantizer(seed=0), OneBitClusterer(3, seed=0)
    model.learn_packet(sensor.encode_many(X[:5000]))
    monkeypatch.setattr("streaming_onebit._quantizer.batch_table", None)
    monkeypatch.setattr("streaming_onebit._core.unpack", None)
    assert agreement(TRUTH[5000:5064], model.learn_packet(sensor.encode_many(X[5000:5064]))) == 1


@pytest.mark.parametrize("form", [np.asfortranarray, np.ndarray.tolist, lambda X: X.astype(">f8")])
def test_an_array_in_any_form_gives_the_same_packets(form):
    sensor = OneBitQuantizer(seed=0, boot=0)
    assert [sensor.encode_many(form(X[i : i + 64])) for i in range(0, 640, 64)] == PACKETS[:10]


def test_a_table_that_is_encoded_in_parts_sends_its_calibration_once():
    sensor, rows = OneBitQuantizer(seed=0), blobs(600, 4096, 2)[0]
    sensor.encode_many(rows)
    sensor.freeze()
    assert len(unpack(sensor.encode_many(rows))) == 1


def test_a_packet_may_be_empty_or_outlast_a_record():
    labels, model = received(packets_of(np.tile(X, (11, 1)), 140_000))
    assert agreement(np.tile(TRUTH, 11)[1000:], np.concatenate(labels)[1000:]) > 0.99
    assert model.learn_packet(OneBitQuantizer().encode_many(X[:0])).tolist() == []


@pytest.mark.parametrize(
    ("packet", "cause"),
    [
        (b"\xb3", "cut"),
        (PACKETS[9][:-1], "cut"),
        (ONE_ROW[-1][:-1], "cut or corrupt"),
        (PACKETS[9] + b"x", "corrupt"),
        (PACKETS[9][:50] + b"?" + PACKETS[9][51:], "checksum"),
        (PACKETS[3][:-9] + b"?" + PACKETS[3][-8:], "checksum"),
        (b'{"temperature": 20}', "foreign"),
        (sealed(b"\xbb" + PACKETS[9][1:-4]), "newer format version 5"),
        (OneBitQuantizer(symmetric=True).encode_many(X[:5]), "symmetric=True"),
        (packet_with(GOOD, code_size=10), "do not fit"),
        (packet_with(GOOD, code_size=8195), "limit of 65536 bits"),
        (packet_with([*GOOD[:8], [0] * 70_000, [0] * 70_000]), "65536"),
        (packet_with([*GOOD[:3], 2, 60_000, *GOOD[5:]]), "at most 2048"),
        (packet_with([*GOOD[:4], 64, *GOOD[5:7], WIDE, [0] * 65_536, [0] * 65_536]), "model past"),
        (packet_with(b" " * 2**25), "longer than the limit"),
        (packet_with([*GOOD[:9], [10**400, 0]]), "out of range"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_packet_is_named_and_changes_nothing(packet, cause):
    _, model = received(PACKETS[:3])
    before = pickle.dumps(model)
    with pytest.raises(PacketError, match=cause):
        model.learn_packet(packet)
    assert pickle.dumps(model) == before


def test_every_cut_and_every_flipped_bit_is_caught():
    for packet in (ONE_ROW[0], ONE_ROW[-1]):
        number = int.from_bytes(packet)
        flipped = [(number ^ 1 << bit).to_bytes(len(packet)) for bit in range(8 * len(packet))]
        for bad in flipped + [packet[:size] for size in range(len(packet))]:
            with pytest.raises(PacketError):
                unpack(bad)


def assert_refused_or_learned(packet):
    _, model = received(PACKETS[:1])
    before = pickle.dumps(model)
    try:
        model.learn_packet(packet)
    except PacketError:
        assert pickle.dumps(model) == before
    else:
        model.restart()
        assert pickle.loads(pickle.dumps(model)).centers == model.centers


@settings(max_examples=150)
@given(
    packet=st.sampled_from([PACKETS[0], PACKETS[1], PACKETS[2], ONE_ROW[-1]]),
    edits=st.lists(st.tuples(st.integers(0, 40) | st.integers(0, 999), st.integers(0, 255))),
)
def test_fuzzed_packets_with_a_right_checksum(packet, edits):
    body = bytearray(packet[:-4])
    for at, value in edits:
        body[at % len(body)] = value
    assert_refused_or_learned(sealed(body))


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2), st.lists
)
scales = st.none() | st.integers(-4000, 4000)
plausible = {
    2: st.floats(0, 1e308),
    6: st.integers(-500, 500),
    7: st.sampled_from([["a", "b"], [1, 40], [0, 0]]),
    8: st.lists(scales, min_size=2, max_size=2),
    9: st.lists(st.floats() | st.integers(), min_size=2, max_size=2),
}


@settings(max_examples=150)
@given(
    st.fixed_dictionaries({}, optional={1: st.booleans(), **plausible}),
    st.dictionaries(st.integers(0, 9), anything, max_size=1),
)
def test_fuzzed_calibrations(fields, noise):
    assert_refused_or_learned(packet_with(list((dict(enumerate(GOOD)) | fields | noise).values())))


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 12))))
def test_the_ledger_is_a_set_of_rows(stretches):
    ledger, seen = Ledger(), set()
    for start, count in stretches:
        rows, newest = range(start, start + count), max(seen, default=-1)
        expected = ["duplicate" if r in seen else "late" if r < newest else "new" for r in rows]
        found = ledger.enter(rows.start, rows.stop)
        assert [status for a, b, status in found for _ in range(a, b)] == expected
        seen.update(rows)


def test_a_packet_delivered_twice_is_labelled_twice_and_learned_once():
    labels, twice = received([packet for packet in PACKETS[:20] for _ in range(2)])
    _, once = received(PACKETS[:20])
    assert (twice.centers, twice.sizes) == (once.centers, once.sizes)
    assert np.array_equal(labels[-1], labels[-2])
    assert twice.link[:5] == (1280, 1280, 0, 0, 0)


def test_late_and_lost_rows_are_counted():
    _, model = received([*PACKETS[:20], PACKETS[23], PACKETS[21]])
    assert model.link == (22 * 64, 0, 64, 128, 0, ())


@pytest.mark.parametrize("rows", [1, 64])
def test_a_late_receiver_waits_for_the_calibration_and_resumes_within_2048_rows(rows):
    packets = packets_of(X[:7000], rows)[4200 // rows :]
    [first], model = received(packets[:1])
    assert set(first) == {-1}
    assert model.link[:5] == (0, 0, 0, 0, rows)
    assert model.link.waiting_for == (unpack(packets[0])[0].tag,)
    labels = np.concatenate([model.learn_packet(packet) for packet in packets])
    assert rows <= (labels == -1).sum() == (labels >= 0).argmax() <= 2048
    assert model.link.waiting_for == ()


def test_a_missed_calibration_is_never_replaced_by_an_older_one():
    packets = packets_of(np.r_[X[:3200], X[3200:6400] + 500])
    plain = [p for p in packets[50:] if not any(section.record for section in unpack(p))]
    labels, _ = received(packets[:50] + plain[5:])
    assert set(np.concatenate(labels[50:])) == {-1}


def test_records_that_share_a_tag_are_not_guessed_between():
    model = pickle.loads(pickle.dumps(received(PACKETS[:9])[1]))
    [record] = core_of(model).receiver._records[unpack(PACKETS[9])[0].tag]
    core_of(model).receiver._records[record.tag].append(
        core_of(model).receiver.origins[0].records[0]
    )
    assert set(model.learn_packet(PACKETS[9])) == {-1}


def test_a_reboot_is_no_duplicate(tmp_path):
    sensor = OneBitQuantizer(seed=0, source="pump")
    sensor.save(tmp_path / "stale")
    resumed = OneBitQuantizer.load(tmp_path / "stale")
    resumed.reboot()
    boots = [sensor, OneBitQuantizer(seed=0, source="pump"), resumed]
    _, model = received([boot.encode_many(X[:100]) for boot in boots])
    assert model.link[:2] == (300, 0)


@pytest.mark.parametrize(("rows", "seed"), [(1, 0), (16, 1), (64, 2), (64, 3)])
def test_a_link_that_loses_a_tenth_and_reorders(rows, seed):
    rng, packets = np.random.default_rng(seed), packets_of(X, rows, seed=seed)
    order = np.argsort(np.arange(len(packets)) + 3 * rng.random(len(packets)) ** 4)
    order = order[rng.random(len(order)) >= 0.1]
    labels, _ = received([packets[i] for i in order])
    labels, truth = np.concatenate(labels), TRUTH.reshape(-1, rows)[order].ravel()
    right = sum(np.bincount(truth[labels == label]).max() for label in range(3))
    assert right / len(truth) >= 0.97


@pytest.mark.parametrize("standardize", [False, True])
def test_many_sensors_with_their_own_calibrations_feed_one_model(standardize):
    shards = [X[group == TRUTH][part::4][:960] for group in range(3) for part in range(4)]
    fleet = [
        packets_of(rows, 16, seed=i, source=f"s{i}", standardize=standardize, n_bits=64 + 8 * i)
        for i, rows in enumerate(shards)
    ]
    labels, _ = received([packet for turn in zip(*fleet, strict=True) for packet in turn])
    truth = np.tile(np.repeat([0, 1, 2], 64), 60)
    assert agreement(truth[3000:], np.concatenate(labels)[3000:]) > 0.99


def test_the_calibrations_of_one_packet_are_limited(monkeypatch):
    monkeypatch.setattr(receiver, "_MOST_FEATURES", 40)
    with pytest.raises(PacketError, match="40 features in all"):
        OneBitClusterer().learn_packet(PACKETS[0])


def test_sources_are_limited_but_old_boots_give_way(monkeypatch):
    monkeypatch.setattr(receiver, "MAX_SOURCES", 3)
    _, model = received([OneBitQuantizer(source=name).encode_many(X[:2]) for name in "aaaabc"])
    before = pickle.dumps(model)
    with pytest.raises(PacketError, match="limit of 3 sources"):
        model.learn_packet(OneBitQuantizer(source="d").encode_many(X[:2]))
    assert pickle.dumps(model) == before


@given(st.permutations([*ONE_ROW[:70], b"junk"]))
def test_a_heap_of_packets_is_put_in_sequence(heap):
    assert in_sequence(heap, receiver.Receiver()) == [*ONE_ROW[:70], b"junk"]


@given(st.integers(1, 3000), st.sampled_from([None, 16]))
def test_a_packet_that_is_split_holds_the_same_rows(room, window):
    [packet] = packets_of(blobs(300, 5, 3)[0], 300, window=window)
    pieces = split(packet, room)
    assert list(naive.rows_of(pieces)) == list(naive.rows_of([packet]))
    assert all(len(piece) <= room or len(unpack(piece)[0].codes) == 1 for piece in pieces)
