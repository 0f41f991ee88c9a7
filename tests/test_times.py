"""Times in packets."""

import contextlib
import datetime
import zlib

import naive
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from streams import blobs

from streaming_onebit import OneBitClusterer, OneBitQuantizer, PacketError
from streaming_onebit._read.formats.packet_file import read_packets
from streaming_onebit._read.text.stream import Stream
from streaming_onebit._wire.packet import split, unpack

X = blobs(400, 5, 2)[0]
DATES = np.datetime64("2026-03-02T09:00:00") + np.arange(400) * np.timedelta64(10, "s")


def sensor(**options):
    return OneBitQuantizer(seed=0, boot=1, **options)


def times_in(*packets):
    return [time for packet in packets for own in unpack(packet) for time in own.times.values()]


@pytest.mark.parametrize(
    ("times", "second"),
    [
        (DATES[:3], "2026-03-02T09:00:10"),
        (DATES[:3].tolist(), "2026-03-02T09:00:10"),
        (DATES[:3].astype(str), "2026-03-02T09:00:10"),
        (pd.date_range("2026-03-02 09:00", periods=3, freq="250ms"), "2026-03-02T09:00:00.250"),
        (pd.Series(DATES[:3]).dt.tz_localize("Europe/Rome"), "2026-03-02T08:00:10Z"),
        (pl.Series(DATES[:3].tolist()).dt.replace_time_zone("Europe/Rome"), "2026-03-02T08:00:10Z"),
        ([datetime.date(2026, 3, day) for day in (1, 2, 9)], "2026-03-02T00:00:00"),
        ([1772442000.1, 1772442000.2, 1772442007], 1772442000.2),
        (np.array([3, 1772442000123456789, -5]), 1772442000123456789),
    ],
)
def test_times_of_every_kind(times, second):
    assert times_in(sensor().encode_many(X[:3], times=times))[1] == second
    assert times_in(sensor().encode_one({"a": 1}, time=list(times)[1])) == [second]


@given(st.lists(st.integers(-(2**60), 2**60), min_size=1, max_size=40), st.integers(100, 400))
def test_any_times_come_back_exactly_and_follow_the_manual(ticks, room):
    packet = sensor().encode_many(X[: len(ticks)], times=ticks)
    assert times_in(packet) == naive.ticks_of(packet, len(ticks)) == ticks
    pieces = split(packet, room)
    assert times_in(*pieces) == ticks and max(map(len, pieces)) <= max(room, 160)


@pytest.mark.parametrize(("times", "most"), [(DATES, 9), (1.7e9 + np.arange(400) / 44_100, 13)])
def test_regular_times_cost_a_few_bytes_and_change_no_code(times, most):
    timed, plain = sensor(), sensor()
    for start in range(0, 400, 100):
        rows = slice(start, start + 100)
        packets = timed.encode_many(X[rows], times=times[rows]), plain.encode_many(X[rows])
        assert 0 < len(packets[0]) - len(packets[1]) <= most and packets[1][0] >> 1 & 7 < 3
        for first, second in zip(*map(unpack, packets), strict=True):
            assert first[:2] == second[:2] and np.array_equal(first.codes, second.codes)


def test_a_window_has_the_time_of_its_last_row(tmp_path):
    windowed = sensor(window=16, hop=5)
    packets = [windowed.encode_one({"a": X[i, 0]}, time=i) for i in range(37)]
    packets += [windowed.encode_many(pd.DataFrame({"a": X[37:, 0]}), times=np.arange(37, 400))]
    (tmp_path / "file").write_bytes(b"".join(packets))
    with (tmp_path / "file").open("rb") as file:
        assert times_in(*read_packets(Stream(file))) == list(range(15, 400, 5))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (DATES[:2], "one for each of 3 rows"),
        ([1, np.nan, 3], "row 1 is missing"),
        (pd.to_datetime(["2026-03-02", None, "2026-03-04"]), "row 1 is missing"),
        (["2026-03-02", "noon", "2026-03-04"], "'noon'"),
        (["2026-03-02T09:00", "2026-03-02T09:00Z", "2026-03-02T09:00"], "time zone"),
        ([1, 2, 1e300], "below 2e18"),
        ([True, False, True], "dates or numbers"),
    ],
)
def test_bad_times_are_named_and_change_nothing(times, cause):
    quantizer = sensor()
    with pytest.raises((ValueError, TypeError), match=cause):
        quantizer.encode_many(X[:3], times=times)
    assert quantizer.__getstate__() == sensor().__getstate__()


@given(st.integers(5, 16), st.binary(min_size=1, max_size=12))
def test_forged_times_are_refused_or_harmless(at, junk):
    packet = sensor().encode_many(X[:4], times=DATES[[0, 1, 5, 6]])
    body = packet[:at] + junk + packet[at + len(junk) : -4]
    with contextlib.suppress(PacketError):
        assert len(times_in(body + zlib.crc32(body).to_bytes(4, "little"))) == 4


def test_an_event_names_its_row_and_is_still_a_tuple_of_four():
    model, rows = OneBitClusterer("auto", seed=0), X + 99 * (np.arange(400) >= 300)[:, None]
    model.learn_packet(OneBitQuantizer(boot=2).encode_many(X[:50]))
    model.learn_packet(sensor(source="pump").encode_many(rows, times=DATES))
    event = model.clone(include_attributes=True).events[-1]
    kind, row, _, _ = event
    assert (kind, event.source, event.boot, event.sequence) == ("appeared", "pump", 1, row - 51)
    assert event.time == str(DATES[event.sequence])
