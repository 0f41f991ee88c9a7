"""The sensor of `window="auto"`, and its packets."""

import functools
import pickle
import re
import zlib

import naive_blocks
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streams import at_most_mebibytes, blocks_of, followed, machine, movements

from streaming_onebit import OneBitClusterer, OneBitQuantizer, PacketError
from streaming_onebit._varints import varint
from streaming_onebit._wire.packet import unpack
from streaming_onebit._wire.receiver import Receiver

X, TRUTH = machine(0)


def deliveries(packets):
    receiver = Receiver()
    for sections in map(unpack, packets):
        yield from receiver.accept(sections, receiver.resolve(sections))


def decoded(packets, is_filled=False):
    return np.concatenate(
        [d.codes.decoded(d.record.coding, d.sequence, is_filled) for d in deliveries(packets)]
    )


def bits_a_reading(X, rows=64):
    return 8 * sum(map(len, blocks_of(X, rows))) / X.size


def messy(seed, n, p):
    rng, t = np.random.default_rng(seed), np.arange(n)[:, None]
    waves = np.sin(t * rng.uniform(0.05, 2, p)) + rng.normal(size=(n, p)) * rng.uniform(0, 1, p)
    steps = rng.normal(0, 9, (n, p)) * (rng.random((n, p)) < 0.01)
    rows = (waves + steps.cumsum(axis=0)) * (t // rng.integers(9, 200, p) % 3 > 0)
    rows[rng.integers(n) :][:300, 0] = np.nan
    return rows * 10.0 ** rng.integers(-9, 9, p)


@given(st.integers(0, 2**32), st.integers(1, 700), st.integers(1, 4))
def test_the_format_is_as_its_page_says(seed, n, p):
    packets = blocks_of(rows := messy(seed, n, p), 50, seed=seed)
    size = np.abs(np.nan_to_num(rows)).max(axis=0) + 1e-30
    expected = naive_blocks.rows_of(packets)
    assert np.allclose(decoded(packets) / size, expected / size, atol=2e-3, equal_nan=True)


@given(st.integers(0, 2**32), st.integers(1, 300))
def test_the_codes_do_not_depend_on_how_the_rows_are_cut(seed, rows):
    log = messy(seed, 600, 3)
    cut, whole = (
        b"".join(d.codes.data for d in deliveries(blocks_of(log, n))) for n in (rows, 600)
    )
    assert cut == whole


def test_levels_pitch_shape_and_correlation_come_through():
    assert np.all(np.sqrt(np.mean((decoded(blocks_of(X)) - X) ** 2, axis=0)) < 0.06 * X.std(axis=0))
    waves = movements(0)[0]
    assert np.std(decoded(blocks_of(waves)) - waves) < 0.45 * waves.std()
    noise = np.random.default_rng(0).normal(size=(5000, 1)) * [1, -1]
    assert np.corrcoef(decoded(blocks_of(noise)).T)[0, 1] < -0.55
    assert decoded(blocks_of(noise), is_filled=True).std() == pytest.approx(1, abs=0.1)


def test_a_step_is_sent_within_a_few_rows_and_its_border_is_exact():
    sensor = OneBitQuantizer(seed=0, window="auto")
    packets = [sensor.encode_one(dict(enumerate(row))) for row in X.tolist()]
    sent = np.flatnonzero(list(map(len, packets)))
    for border in np.flatnonzero(np.diff(TRUTH)) + 1:
        assert sent[sent.searchsorted(border)] - border <= 3
    found = decoded([*filter(None, [*packets, sensor.flush()])])[:, 0]
    assert np.array_equal(np.digitize(found, [6, 26]), TRUTH)


def test_the_rate_holds_row_by_row_and_a_quiet_signal_costs_next_to_nothing():
    noise = np.random.default_rng(0).normal(size=(20_000, 8))
    assert bits_a_reading(noise, rows=1) < 2.3
    assert bits_a_reading(noise[:, :1], rows=1024) < 2
    assert bits_a_reading(np.full((20_000, 8), 21.5), rows=1) < 0.1
    chatter = 9 * (np.arange(20_000)[:, None] // 7 % 2) + noise / 100
    assert bits_a_reading(chatter, rows=1024) < 2.7


def test_a_channel_that_is_missing_stays_so_and_a_new_one_may_come():
    sensor = OneBitQuantizer(seed=0, window="auto")
    rows = [{"a": i % 5, "b": None if i >= 128 else 1.5} for i in range(256)]
    packets = [sensor.encode_one(row) for row in [*rows, *[{"a": 1, "b": 2, "c": 3}] * 9]]
    *sent, last = deliveries(filter(None, [*packets, sensor.flush()]))
    earlier = [d for d in sent if d.sequence < 256]
    found = np.concatenate([d.codes.decoded(d.record.coding, d.sequence, False) for d in earlier])
    assert np.array_equal(found[:, 1], np.repeat([1.5, np.nan], 128), equal_nan=True)
    assert (last.record.coding.features, last.sequence + len(last.codes)) == ((*"abc",), 265)


@pytest.mark.parametrize("jitter", [0, 2])
def test_times_are_exact_if_even_and_else_at_the_ends_of_blocks(jitter):
    times = 10 * np.arange(len(X)) + np.random.default_rng(0).integers(jitter + 1, size=len(X))
    sensor = OneBitQuantizer(seed=0, window="auto")
    packets = [
        sensor.encode_many(X[i : i + 50], times=times[i : i + 50]) for i in range(0, 3200, 50)
    ]
    own = list(deliveries(filter(None, [*packets, sensor.flush()])))
    found = np.concatenate([d.times.values() for d in own])
    ends = np.concatenate([d.sequence + d.codes.starts[1:] - 1 for d in own])
    assert np.abs(found - times).max() <= jitter and np.array_equal(found[ends], times[ends])


def test_a_sensor_goes_on_from_a_checkpoint_within_a_block():
    sensor = OneBitQuantizer(seed=0, window="auto")
    sensor.encode_many(X[:777], times=np.arange(777))
    twin, times = pickle.loads(pickle.dumps(sensor)), np.arange(777, len(X))
    assert twin.encode_many(X[777:], times=times) == sensor.encode_many(X[777:], times=times) != b""


def test_bad_rows_and_options_are_named_and_change_nothing():
    sensor = OneBitQuantizer(seed=0, window="auto")
    sensor.encode_many(X[:100])
    before = pickle.dumps(sensor)
    for rows, cause in (([[1, 2, 1e18]], "1e.17"), ([[1, 2, np.inf]], "finite"), ([[1]], "3")):
        with pytest.raises(ValueError, match=cause):
            sensor.encode_many(np.array(rows))
    assert pickle.dumps(sensor) == before
    with pytest.raises(ValueError, match="leave out n_bits=64"):
        OneBitQuantizer(window="auto", n_bits=64)


SENT = blocks_of(X[:700], 300, source="pump")
STARTED = pickle.dumps(followed(SENT[:1])[1])
deflated = functools.partial(zlib.compress, wbits=-15)


def assert_refused_whole_or_learned(body, model):
    """Time is bounded with the memory, since the work is linear in the rows that are labelled."""
    before = pickle.dumps(model)
    try:
        with at_most_mebibytes(64):
            model.learn_packet(bytes(body) + zlib.crc32(body).to_bytes(4, "little"))
    except PacketError as error:
        assert re.match("the packet|these bytes", str(error)) and pickle.dumps(model) == before
    assert pickle.loads(pickle.dumps(model)).history("pump") == model.history("pump")


@given(st.sampled_from(SENT), st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255))))
def test_a_spoiled_packet_is_refused_whole_or_leaves_a_model_that_can_be_saved(packet, edits):
    body = bytearray(packet[:-4])
    for at, byte in edits[:3]:
        body[at % len(body)] = byte
    assert_refused_whole_or_learned(body, pickle.loads(STARTED))


@settings(max_examples=100)
@given(st.data())
def test_the_same_for_sections_that_are_made_up_field_by_field(data):
    """Each field is mostly sound, so that the reader gets as far as the one that is not."""

    def field(sound, *others):
        return data.draw(st.one_of(others)) if data.draw(st.integers(0, 4)) == 4 else sound

    [section], numbers = unpack(blocks_of(X[:20])[0]), st.integers(0, 70) | st.integers(0, 2**70)
    names = st.sampled_from([b'["a","a"]', b"[" * 9999, b"[[[1]]]", b" " * 2**23, b'[0,1,"x"]'])
    channels = field(b"\3", numbers.map(varint), names.map(lambda text: b"\0" + deflated(text)))
    record = (
        field(b"\7\0\0\0\4pump\xff", st.binary(max_size=12)) + varint(field(0, numbers)) + channels
    )
    n_rows = field(len(section.codes), numbers)
    times = (
        bytes([field(0, st.integers(0, 255))])
        + varint(field(0, numbers))
        + varint(field(9, numbers))
    )
    fields = [
        zlib.crc32(record).to_bytes(4, "little"),
        varint(field(0, numbers)),
        varint(16 * n_rows + field(3, st.integers(0, 15))),
        varint(field(len(record), numbers)) + record,
        varint(field(len(times), numbers)) + times,
        field(section.codes.data, st.binary(max_size=60)),
    ]
    body = b"".join(fields)
    assert_refused_whole_or_learned(b"\xb8" + varint(len(body)) + body, pickle.loads(STARTED))


def test_a_model_takes_blocks_or_rows_and_says_so():
    by_rows, by_blocks = OneBitClusterer(seed=0), followed(SENT)[1]
    by_rows.learn_many(X)
    with pytest.raises(PacketError, match="its sensor has window='auto'"):
        by_rows.learn_packet(SENT[0])
    with pytest.raises(PacketError, match="this model has window='auto'"):
        by_blocks.learn_packet(OneBitQuantizer().encode_many(X))


def rows_that_send(X):
    sensor = OneBitQuantizer(seed=0, window="auto")
    return np.flatnonzero([len(sensor.encode_many(row[None])) for row in X])


def test_quiet_rows_wait_twice_as_long_each_time_but_not_once_a_channel_has_gone():
    still = np.ones((2500, 2))
    assert (rows_that_send(still) + 1).tolist() == [128, 256, 512, 1024, 2048]
    still[2200:, 1] = np.nan
    sent = decoded([OneBitQuantizer(seed=0, window="auto").encode_many(still)])
    assert len(sent) == 2432 and np.isnan(sent[-1, 1])


def test_a_gentle_start_is_sent_when_it_leaves_the_floor_and_again_when_it_has_risen():
    start = np.r_[np.zeros(300), np.arange(1, 201) / 200]
    sent = rows_that_send(np.r_[start, start[::-1], start][:, None]) - 1300
    assert sent[sent > 0][:2].tolist() == pytest.approx([5, 21], abs=2)


def test_a_last_digit_that_flickers_is_no_step_and_gets_no_signs():
    flicker = 21 + np.random.default_rng(0).integers(2, size=(20_000, 1)) / 10
    assert bits_a_reading(flicker) < 1.5


def test_a_level_near_the_floor_keeps_its_digits():
    watts = np.tile(np.repeat([0, 2000, 1.3], 256), 2)[:, None] * np.random.default_rng(0).normal(
        1, 0.01, (1536, 1)
    )
    assert decoded(blocks_of(watts))[-200:].mean() == pytest.approx(1.3, abs=0.3)


def test_in_debt_news_gets_fewer_signs_and_must_move_more_channels():
    rng, t = np.random.default_rng(0), np.arange(6000)[:, None]
    rows = rng.normal(90 * (t // 501 % 2), size=(6000, 8))
    rows[:, :1] = 9 * (t // 8 % 2)
    sent, borders = rows_that_send(rows), np.arange(501, 6000, 501)
    assert (sent[sent.searchsorted(borders)] - borders).max() <= 3
    rows = rng.normal(size=(6000, 8))
    rows[:, :1] = 9 * (t // 20 % 2)
    n_rows, n_bytes = np.hstack([np.diff(d.codes.edges) for d in deliveries(blocks_of(rows))])
    assert n_bytes[n_rows == 20].min() < 0.8 * n_bytes[n_rows == 20].max()
