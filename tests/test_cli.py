import csv
import io
import re
import select
import signal
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from streams import COMMAND, agreement, blobs

from streaming_onebit import OneBitClusterer
from streaming_onebit._cli.main import main
from streaming_onebit._cli.report import Tally

X, TRUTH = blobs(900, 4, 3)
FRAME = pd.DataFrame(X.round(3) * [1, 100, 1e-3, 1], columns=[*"abcd"]).assign(kind=TRUTH)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("log.csv", index=False)


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def labels(result):
    return pd.read_csv(io.StringIO(result.stdout))["cluster"].tolist()


def test_cluster_writes_the_input_then_the_label_and_sums_up():
    result = run("cluster log.csv -k 3 --truth kind")
    assert [line.rpartition(",")[0] for line in result.stdout.splitlines()] == (
        Path("log.csv").read_text().splitlines()
    )
    assert agreement(TRUTH[100:], labels(result)[100:]) == 1
    assert "columns used (4): a, b, c, d\ncolumns left out: kind (--truth)" in result.stderr
    assert f"agreement with the truth: {agreement(TRUTH, labels(result)):.3f}" in result.stderr
    assert run("cluster log.csv -k 3 --truth kind").output == result.output


def test_names_and_their_absence_change_no_label():
    FRAME.to_csv("bare.tsv", sep="\t", header=False, index=False)
    expected = labels(run("cluster log.csv -k 5 --ignore kind"))
    assert labels(run("cluster bare.tsv -k 5 --ignore 5")) == expected


def test_relabel_uses_the_final_model_and_auto_is_the_default():
    assert agreement(TRUTH, labels(run("cluster log.csv --ignore kind --relabel"))) == 1


def test_a_checkpoint_joins_two_runs_into_one():
    FRAME[:400].to_csv("first.csv", index=False)
    FRAME[400:].rename(columns=str.upper).to_csv("second.csv", index=False)
    first = run("cluster first.csv -k 4 --ignore kind --checkpoint model")
    second = run("cluster second.csv --ignore kind --checkpoint model")
    assert labels(first) + labels(second) == labels(run("cluster log.csv -k 4 --ignore kind"))
    assert set(OneBitClusterer.load("model").centers[0]) == set("abcd")
    assert "n_clusters=4, not 2" in run("cluster log.csv -k 2 --checkpoint model", 2).stderr
    assert "only one of them has 'kind'" in run("cluster log.csv --checkpoint model", 1).stderr


def test_packets_give_the_labels_of_their_table():
    summary = run("encode log.csv --ignore kind --rows 1 --source =pump -o sent").stderr
    assert f"{Path('sent').stat().st_size:,} bytes sent" in summary
    for option in ("", "--relabel"):
        found = labels(run(f"cluster sent -k 3 {option}"))
        assert agreement(found, labels(run(f"cluster log.csv -k 3 --ignore kind {option}"))) == 1
    listing = pd.read_csv(io.StringIO(run("inspect sent").stdout))
    assert listing["sequence"].tolist() == list(range(900))
    assert (set(listing["source"]), listing["bytes"].median()) == ({"'=pump"}, 20)
    Path("cut").write_bytes(Path("sent").read_bytes()[:-3])
    assert re.search(r"cut: at byte [\d,]+, the packet is cut", run("inspect cut", 1).stderr)


def test_text_cannot_become_a_formula():
    notes = ["=1+1", "@SUM(A1)", "+x", "-x", "\t=1", "-1.5", "a\r=1", "x;=1+1", "x;=1;-2;"]
    pd.DataFrame({"=name": notes, "x": [-1, 4, 2, 9, 5, 1, 3, 0, 7]}).to_csv(
        "notes.csv", index=False, quoting=1
    )
    rows = list(csv.reader(io.StringIO(text := run("cluster notes.csv").stdout)))
    expected = ["'=name", "'=1+1", "'@SUM(A1)", "'+x", "'-x", "'=1", "-1.5", "a\n=1"]
    assert [row[0] for row in rows] == [*expected, "x;=1+1", "x;'=1;-2;"]
    assert '"x;=1+1"' in text
    assert rows[1][1] == "-1"


def test_a_failed_run_leaves_the_output_and_the_checkpoint_as_they_were():
    Path("log.csv").write_text(pd.concat([FRAME] * 6).to_csv(index=False) + "1,2,oops,4,0\n")
    Path("out.csv").write_text("before")
    error = run("cluster log.csv -o out.csv --checkpoint model", 1).stderr
    assert "log.csv: line 5402, column 'c'" in error
    assert Path("out.csv").read_text() == "before"
    assert {path.name for path in Path().iterdir()} == {"log.csv", "out.csv"}


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("cluster nothing.csv", 2, "does not exist"),
        ("cluster log.csv -k two", 2, "whole number"),
        ("cluster log.csv -k 5000", 1, "n_clusters must be"),
        ("cluster log.csv --ignore e", 1, "no columns are named 'e' among 'a', 'b'"),
        ("cluster log.csv -o log.csv", 2, "named twice"),
        ("cluster log.csv -o nowhere/out.csv", 1, "nowhere/out.csv: No such file"),
        ("cluster log.csv --encoding klingon", 2, "no text encoding"),
        ("cluster log.csv --plot out.pdf", 2, ".png"),
        ("cluster - --relabel", 2, "twice"),
        ("inspect log.csv", 1, "a table, not packets"),
        ("publish log.csv --broker mqtt://me:secret@127.0.0.1", 1, "credentials belong in"),
        ("serve --broker http://127.0.0.1", 1, "mqtt://HOST"),
    ],
)
def test_mistakes_get_a_message(line, status, message):
    assert message in run(line, status).stderr


def test_plot_writes_a_picture():
    run("cluster log.csv -k 3 --plot out.png -o out.csv")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_standard_input_is_answered_line_by_line_until_a_signal():
    lines, answers = Path("log.csv").read_text().splitlines(True)[:40], []
    command = [*COMMAND, "cluster", "-", "-k", "3", "--checkpoint", "model"]
    with subprocess.Popen(command, text=True, bufsize=1, **PIPES) as process:
        process.stdin.write(lines[0])
        for line in lines[1:]:
            process.stdin.write(line + "\n")
            answers += [process.stdout.readline() for _ in range(1 if answers else 2)]
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
        assert "rows: 39" in process.stderr.read()
    assert answers == run("cluster log.csv -k 3").stdout.splitlines(True)[:40]
    assert len(OneBitClusterer.load("model").labels) == 39


def test_a_steady_trickle_is_answered_before_a_whole_sample_has_come():
    with subprocess.Popen([*COMMAND, "cluster", "-"], text=True, bufsize=1, **PIPES) as process:
        for line in Path("log.csv").read_text().splitlines(True)[:190]:
            process.stdin.write(line)
            if answered := select.select([process.stdout], [], [], 0.1)[0]:
                break
        assert answered
        assert process.communicate()[0].startswith("a,b,c,d,kind,cluster")


def test_bad_lines_are_reported_as_they_come():
    lines = Path("log.csv").read_text().splitlines(True)
    command = [*COMMAND, "cluster", "-", "-k", "3", "--skip-bad-lines"]
    with subprocess.Popen(command, text=True, bufsize=1, **PIPES) as process:
        process.stdin.writelines([*lines[:20], "BUTTON PRESSED\n", '1,"2\n', lines[20]])
        assert "skipped: line 21 is a message" in process.stderr.readline()
        assert "skipped: line 22 has a quote" in process.stderr.readline()
        assert len([process.stdout.readline() for _ in range(21)][-1].split(",")) == 6
        assert "bad lines skipped: 2" in process.communicate()[1]


@pytest.mark.parametrize("arguments", [["--version"], ["regimes", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], *arguments]
    imported = re.findall(
        r"\| +(\w+)", subprocess.run(command, text=True, check=True, **PIPES).stderr
    )
    assert "click" in imported
    assert not {"numpy", "river", "scipy"} & set(imported)


def test_a_closed_pipe_is_quiet():
    pd.concat([FRAME] * 20).to_csv("log.csv", index=False)
    with subprocess.Popen([*COMMAND, "cluster", "log.csv"], **PIPES) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait(30)) == (b"", 0)


def test_memory_does_not_grow_with_the_file():
    peaks = []
    for copies in (15, 60):
        pd.concat([FRAME] * copies).to_csv("log.csv", index=False)
        tracemalloc.start()
        run("cluster log.csv -k 3 --truth kind -o out.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_the_agreement_is_the_adjusted_rand_index():
    first, second = np.random.default_rng(0).integers(4, size=(2, 300))
    tally = Tally()
    tally.add(first.tolist(), (first + second // 3).tolist())
    assert tally.adjusted_rand() == pytest.approx(agreement(first, first + second // 3))


def test_the_demo_clusters_the_shuttle():
    output = run("demo").stdout
    assert float(re.search(r"truth: ([\d.]+)", output)[1]) > 0.9
    assert "rows per second" in output
