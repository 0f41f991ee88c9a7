"""`watch` on files and pipes, and the other commands with `--window auto`."""

import io
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from compressor import write
from streams import COMMAND, agreement, machine
from test_path import run, table

from streaming_onebit import OneBitClusterer
from streaming_onebit._regimes import recent

X, TRUTH = machine(0)


def log(name, rows, date="2026-03-02"):
    write(name, date, np.column_stack([rows, np.ones(len(rows))]))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log("log.csv", X)


def test_each_change_is_a_line_and_the_summary_is_the_reports():
    result = run("watch log.csv")
    times = pd.read_csv("log.csv")["time"][::400]
    lines = [line.split(",")[0] for line in result.stdout.splitlines()]
    assert lines == [
        f"{time}  regime {regime}" for time, regime in zip(times, TRUTH[::400], strict=True)
    ]
    assert re.search(r"regime 1, new: \w+ [\d.]+ \(elsewhere", result.stdout)
    assert result.stdout.count("new") == 2
    assert result.stderr.splitlines()[-3:] == run("regimes log.csv").stderr.splitlines()[-3:]


def test_a_pipe_is_answered_as_it_comes():
    lines = Path("log.csv").read_text().splitlines(keepends=True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "watch", "-"], **pipes) as watcher:
        watcher.stdin.write("".join(lines[:1205]))
        watcher.stdin.flush()
        told = [watcher.stdout.readline() for _ in range(4)]
        watcher.stdin.close()
    assert told == run("watch log.csv").stdout.splitlines(keepends=True)[:4]


def test_a_checkpoint_goes_on_is_named_and_raises_alarms():
    assert (
        "there is no model, so a new model starts" in run("watch log.csv --checkpoint model").stderr
    )
    assert "2 = loaded: 25% of the rows; amps 40" in run("name model 0=off 1=idle 2=loaded").stdout
    log("later.csv", machine(1, (2, 3, 2, 0))[0], "2026-03-03")
    result = run("watch later.csv --checkpoint model")
    assert result.stdout.splitlines()[0] == "2026-03-03T00:00:00  regime 2 (loaded)"
    assert "alarm at 2026-03-03T01:07:20: like loaded, but bar 2" in result.stderr
    assert table(run("regimes later.csv --model model"))["name"].tolist() == [
        "loaded",
        "unknown",
        "loaded",
        "off",
    ]
    run("teach later.csv --add-to model")
    assert "alarm" not in run("watch later.csv --checkpoint model").stderr


def test_the_summary_of_a_long_stream_says_what_it_covers(monkeypatch):
    monkeypatch.setattr(recent, "_READINGS", 0)
    log("long.csv", machine(0, (0, 1, 2) * 12)[0])
    assert re.search("summary is of the last (8|9|10),", run("watch long.csv").stderr)


def test_a_model_of_single_rows_is_refused():
    run("cluster log.csv --checkpoint model")
    assert "without --window auto" in run("watch log.csv --checkpoint model", status=2).stderr
    assert "needs mqtt://" in run("watch log.csv --home-assistant", status=2).stderr


def test_cluster_writes_every_row_from_a_table_or_from_its_packets():
    by_rows = run("cluster log.csv --window auto")
    run("encode log.csv --window auto --times -o packets")
    by_packets, times = table(run("cluster packets")), pd.read_csv("log.csv")["time"].tolist()
    assert table(by_rows)["time"].tolist() == by_packets["time"].tolist() == times
    assert table(by_rows)["cluster"].equals(by_packets["cluster"])
    assert float(re.search(r"bits per row: ([\d.]+)", by_rows.stderr)[1]) < 4 * 2
    for file in ("packets", "log.csv --window auto"):
        assert agreement(TRUTH, table(run(f"cluster {file} --relabel"))["cluster"]) > 0.999
    assert table(run("inspect packets"))["rows"].sum() == len(X)


def test_a_file_of_packets_may_start_anywhere():
    run("encode log.csv --window auto -o packets")
    sizes = table(run("inspect packets"))["bytes"].cumsum()
    for skipped in sizes[6:12]:
        Path("rest").write_bytes(Path("packets").read_bytes()[skipped:])
        assert table(run("inspect rest"))["bytes"].sum() == sizes.iloc[-1] - skipped


def test_rows_wait_for_their_block_or_for_the_stated_time():
    command = [
        *COMMAND,
        "encode",
        "-",
        "--window",
        "auto",
        "--max-delay",
        "1s",
        "-o",
        "/dev/stdout",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as sensor:
        sensor.stdin.write(b"a,b\n" + b"1.5,2\n1.25,3\n" * 3)
        sensor.stdin.flush()
        packet = sensor.stdout.read1()
        for _ in range(20):
            sensor.stdin.write(b"1.5,2\n")
            sensor.stdin.flush()
            time.sleep(0.002)
        rest = sensor.communicate()[0]
    model = OneBitClusterer("auto")
    assert [len(model.learn_packet(own)) for own in (packet, rest)] == [6, 20]


def test_the_rows_before_a_bad_line_are_not_lost():
    Path("log.csv").write_text(Path("log.csv").read_text() + "2026-03-03T00:00:00,1,x,3,4\n")
    written = run("cluster log.csv --window auto", status=1).stdout
    assert len(pd.read_csv(io.StringIO(written))) == len(X)
