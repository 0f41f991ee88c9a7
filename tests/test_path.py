"""From a report to a model, another day's file and packets, through the commands."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from compressor import STATES, day, write
from streams import movements

from streaming_onebit import OneBitClusterer
from streaming_onebit._cli.main import main

RNG = np.random.default_rng(3)
(MONDAY, FIRST), (TUESDAY, SECOND) = day(RNG), day(RNG, has_fault=True)
NAMES = np.array([*STATES[:3], "unknown"])


def run(line, *more, status=0):
    result = CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def names_by_row(result):
    segments = table(result)
    return segments["name"].repeat(segments["rows"]).to_numpy()


@pytest.fixture(autouse=True)
def days(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("monday.csv", "2026-03-02", MONDAY)
    write("tuesday.csv", "2026-03-03", TUESDAY)


@pytest.fixture
def saved():
    result = run("regimes monday.csv --save model -o segments.csv")
    run("name model 0=off 1=idle 2=loaded")
    return result


def test_another_day_gets_the_names_and_its_fault_is_unknown(saved):
    assert re.search(
        r"single rows, at 2\.\d bits a reading, .* (100|99\.9\d)% .* 0 alarms", saved.stderr
    )
    frame = pd.read_csv("tuesday.csv").rename(columns=str.upper).assign(extra=RNG.normal(size=8640))
    frame.iloc[:, ::-1].to_csv("tuesday.csv", index=False)
    before, result = Path("model").read_bytes(), run("regimes tuesday.csv --model model")
    assert np.mean(names_by_row(result) == NAMES[SECOND]) > 0.998
    assert table(result).query("cluster == -1")["name"].tolist() == ["unknown"]
    assert "extra (not in the model)" in result.stderr and "regime 2 (loaded): " in result.stderr
    assert Path("model").read_bytes() == before


def test_the_report_says_why_and_calls_blank_rows_no_data(saved):
    frame = pd.read_csv("tuesday.csv")
    frame.iloc[6000:6500, 1:], frame.loc[7000:7299, "shake"] = np.nan, np.nan
    frame.to_csv("tuesday.csv", index=False)
    result = run("regimes tuesday.csv --model model")
    none = table(result).query("cluster == -1")
    assert none[["name", "rows"]].values.tolist()[1:] == [["no data", 500], ["no data", 300]]
    times, reasons = zip(*re.findall(r"alarm at (\S+), for .*?: (.*)", result.stderr), strict=True)
    assert list(times) == none["start"].tolist() and reasons[2] == "no readings of shake"
    assert reasons[0].startswith("like loaded, but shake")
    assert table(run("regimes tuesday.csv")).query("cluster == -1")["rows"].tolist() == [500]


@pytest.mark.parametrize(("typed", "n_regimes"), [("hot", 4), ("LOADED", 3)])
def test_that_was_fine_adds_a_regime_or_widens_one_without_the_old_log(saved, typed, n_regimes):
    Path("edited.csv").write_text(
        run("regimes tuesday.csv --model model").stdout.replace(",-1,", f",{typed},")
    )
    monday = Path("monday.csv").rename("elsewhere.csv")
    run("teach tuesday.csv --segments edited.csv --add-to model")
    assert (
        list(OneBitClusterer.load("model").names.items())
        == [*enumerate([*NAMES[:3], "hot"])][:n_regimes]
    )
    result = run("regimes tuesday.csv --model model")
    expected = np.array([*NAMES[:3], typed.lower()])[SECOND]
    assert "alarm at" not in result.stderr and np.mean(names_by_row(result) == expected) > 0.995
    assert np.mean(names_by_row(run(f"regimes {monday} --model model")) == NAMES[FIRST]) > 0.998


def test_name_describes_a_model_and_checks_its_pairs(saved):
    assert re.search(
        r"2 = loaded: \d\d% of the rows; amps (40|39\.9), bar (8|7\.99)", run("name model").stdout
    )
    assert "1 = regime 1:" in run("name model 1=").stdout
    assert "no regime 9" in run("name model 0=on 9=x", status=1).stderr
    assert "such as 0=off" in run("name model off", status=2).stderr
    run("name model 1==SUM(A1)")
    assert OneBitClusterer.load("model").names == {0: "off", 1: "=SUM(A1)", 2: "loaded"}
    assert ",'=SUM(A1)\n" in run("regimes monday.csv --model model").stdout


def test_several_files_are_one_log():
    pd.read_csv("tuesday.csv").drop(columns="bar").to_csv("tuesday.csv", index=False)
    result = run("regimes monday.csv tuesday.csv")
    assert table(result).groupby("file")["rows"].sum().to_dict() == {
        "monday.csv": 8640,
        "tuesday.csv": 8640,
    }
    assert "not every file has it: bar" in result.stderr and "-k 4 goes finer" in result.stderr
    finer = table(run("regimes monday.csv tuesday.csv -k 4")).query("cluster == 3")
    assert finer[["file", "rows"]].values.tolist() == [["tuesday.csv", 120]]


def renamed(segments):
    return segments.assign(cluster=NAMES[segments["cluster"]])


def as_excel_saves(segments):
    times = {
        key: pd.to_datetime(segments[key]).dt.strftime("%d.%m.%Y %H:%M") for key in ("start", "end")
    }
    renamed(segments).assign(**times).to_csv(
        "edited.csv", sep=";", index=False, encoding="utf-8-sig"
    )


def moved(segments):
    segments.loc[1, "start"] = "2026-03-02T00:10:00"  # into the one before, whose end stays
    renamed(segments).drop(index=5).to_csv("edited.csv", index=False)


def in_a_workbook_under_a_title(segments):
    times = {key: pd.to_datetime(segments[key]) for key in ("start", "end")}
    with pd.ExcelWriter("edited.xlsx") as book:
        pd.DataFrame({"notes": ["checked"]}).to_excel(book, sheet_name="notes")
        renamed(segments).assign(**times).to_excel(book, startrow=2, startcol=1, index=False)
    Path("edited.xlsx").rename("edited.csv")


def with_serial_dates_and_any_case(segments):
    days = {
        key: (pd.to_datetime(segments[key]) - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D")
        for key in ("start", "end")
    }
    edited = renamed(segments).assign(**days).drop(columns="rows").round(6)
    edited.loc[1, "cluster"] = "\uff29DLE"
    Path("edited.csv").write_text("Compressor 2\n\n" + edited.to_csv(index=False).rstrip())


def typed_over_ids_beside_names(segments):
    renamed(segments).assign(name="regime 0").to_csv("edited.csv", index=False)


EDITS = as_excel_saves, moved, in_a_workbook_under_a_title
EDITS += with_serial_dates_and_any_case, typed_over_ids_beside_names


@pytest.mark.parametrize("edit", EDITS)
def test_edited_segments_teach(saved, edit):
    edit(segments := pd.read_csv("segments.csv"))
    result = run("teach monday.csv --segments edited.csv -o own")
    sizes = OneBitClusterer.load("own").sizes
    counts = np.bincount(FIRST, minlength=3)
    if edit is moved:
        counts += [60 - segments["rows"][0], segments["rows"][0] - 60 - segments["rows"][5], 0]
        assert f"left out: {segments['rows'][5]}" in result.stderr
    assert np.allclose(
        np.array([*sizes.values()]) / sum(sizes.values()), counts / counts.sum(), atol=1e-3
    )
    assert np.mean(names_by_row(run("regimes tuesday.csv --model own")) == NAMES[SECOND]) > 0.8


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to\n1,2\n", "needs the columns start, end"),
        ("start,end,name\nnoon,2026-03-02T01:00,a\n", "line 2: 'noon' is no time"),
        ("start,end,name\n2027-01-01T00:00,2027-01-01T01:00,a\n", "line 2, from 2027"),
        ("start,end,name\n2026-03-02T00:00,2026-03-02T01:00,unknown\n", "names no regime"),
    ],
)
def test_bad_segments_are_named(text, cause):
    Path("bad.csv").write_text(text)
    assert cause in run("teach monday.csv --segments bad.csv -o own", status=1).stderr
    assert not Path("own").exists()


def test_a_column_teaches_and_its_window_reaches_the_sensor():
    for name, seed in (("first", 0), ("second", 1)):
        X, truth = movements(seed)
        kinds = np.where(
            np.arange(len(truth)) < 100, "", np.array(["slow", "brisk", "fast"])[truth]
        )
        pd.DataFrame(X, columns=[*"xyz"]).assign(kind=kinds).to_csv(f"{name}.csv", index=False)
    assert "from windows of" in run("teach first.csv --labels kind -o own").stderr
    run("encode second.csv --model own -o packets")
    found = table(run("cluster packets --checkpoint own"))
    assert np.mean(found["name"] == kinds[found["first_row"].clip(100)]) > 0.95
    assert (
        "was made with window"
        in run("encode second.csv --model own --window 9 -o x", status=2).stderr
    )


@pytest.mark.parametrize("file", ["packets", "tuesday.csv"])
def test_live_labels_have_names_times_distances_and_alarms(saved, file):
    run("encode tuesday.csv --model model -o packets")
    result = run(f"cluster {file} --checkpoint model")
    found, is_fault = table(result), SECOND == 3
    assert found["time"].tolist() == pd.read_csv("tuesday.csv")["time"].tolist()
    assert np.mean((found["name"] == NAMES[SECOND])[~is_fault]) > 0.998
    assert found["distance"][is_fault].min() > 3 > found["distance"][~is_fault].quantile(0.97)
    [start] = re.findall(r"alarm at (\S+): ", result.stderr)
    assert start == found["time"][is_fault.argmax() + 4] and "alarm over" in result.stderr


def test_packets_of_another_machine_are_counted_and_passed_over(saved):
    pd.read_csv("tuesday.csv").rename(columns={"bar": "flow"}).to_csv("pump.csv", index=False)
    run("encode pump.csv --source pump -o theirs")
    run("encode tuesday.csv --times -o ours")
    Path("both").write_bytes(Path("theirs").read_bytes() + Path("ours").read_bytes())
    result = run("cluster both --checkpoint model")
    assert (len(table(result)), result.stderr.count("sends 'flow'")) == (8640, 1)
    assert "8,640 refused" in result.stderr
    assert "every packet was refused" in run("cluster theirs --checkpoint model", status=1).stderr
    assert (
        "not here: no columns are named 'bar'"
        in run("regimes pump.csv --model model", status=1).stderr
    )


def test_times_keep_their_zone_and_a_bad_one_is_told():
    Path("log.csv").write_text(
        "t,a\n"
        + "".join(f"2026-03-29T0{h}:00:00+0{z}:00,{h % 2}\n" for h, z in ((0, 1), (1, 1), (3, 2)))
    )
    run("encode log.csv --times -o packets")
    assert table(run("cluster packets"))["time"].str[11:].tolist() == [
        "23:00:00Z",
        "00:00:00Z",
        "01:00:00Z",
    ]
    Path("monday.csv").write_text(Path("monday.csv").read_text().replace("T20:00:00", "T99"))
    assert "64 rows have no times" in run("encode monday.csv --times -o packets").stderr
    np.save("plain.npy", MONDAY)
    assert "no column of times" in run("encode plain.npy --times -o x", status=1).stderr


@pytest.fixture
def browser(tool):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=tool("chromium", "chromium"))
        yield chromium.new_context(offline=True).new_page()
        chromium.close()


def test_the_page_works_offline_zooms_and_keeps_text_as_text(browser):
    markup = "</script><img src=x onerror=alert(1)>$$x$$"
    Path("monday.csv").write_text(Path("monday.csv").read_text().replace("amps", markup))
    run("regimes monday.csv --save model")
    run("name model", f"0={markup}")
    run("regimes monday.csv --model model --plot report.html")
    troubles = []
    for kind in ("pageerror", "dialog", "requestfailed"):
        browser.on(kind, lambda trouble: troubles.append(trouble))
    browser.goto(Path("report.html").resolve().as_uri())
    browser.wait_for_function("Bokeh.documents.length && Bokeh.documents[0].is_idle")
    spans = "Bokeh.documents[0].roots().map(plot => plot.x_range.end - plot.x_range.start)"
    assert browser.evaluate(spans) == pytest.approx([86_390_000] * 4)
    box = browser.locator(".bk-Figure").first.bounding_box()
    browser.mouse.move(box["x"] + 300, box["y"] + 60)
    browser.mouse.down()
    browser.mouse.move(box["x"] + 350, box["y"] + 70, steps=5)
    browser.mouse.up()
    browser.wait_for_function(f"{spans}.every(span => span < 8e6)")
    browser.mouse.dblclick(box["x"] + 300, box["y"] + 60)
    browser.wait_for_function(f"{spans}.every(span => span > 8e7)")
    assert browser.locator("h3").first.inner_text() == markup
    assert browser.locator("td").first.inner_text().strip() == markup
    assert not browser.locator("pre").is_visible()
    browser.locator("summary").click()
    assert f"regime 0 ({markup}): " in browser.locator("pre").inner_text()
    assert (troubles, browser.locator("img").count()) == ([], 0)


def test_the_page_leads_with_the_regimes_and_then_the_days_and_the_alarms(saved, browser):
    run("regimes monday.csv tuesday.csv --model model --plot report.html")
    browser.goto(Path("report.html").resolve().as_uri())
    headings = browser.locator("h2").all_inner_texts()
    assert headings == ["Regimes", "Hours in each regime", "Alarms", "Signals"]
    regimes, days, alarms = (
        [line.split() for line in own.splitlines() if line.strip()]
        for own in browser.locator("table").all_inner_texts()
    )
    assert [line[0] for line in regimes] == ["Regime", *NAMES]
    assert days[1] == ["2026-03-02", *(f"{n / 360:.1f}" for n in np.bincount(FIRST, None, 4))]
    start = np.datetime64("2026-03-03T00:00:00") + 10 * (SECOND == 3).argmax()
    assert [line[0] for line in alarms] == ["From", str(start)]


def test_the_page_of_a_million_rows_stays_small_and_shows_a_spike():
    from streaming_onebit._regimes.drawing import axis_of
    from streaming_onebit._regimes.log import Log
    from streaming_onebit._regimes.page import _signals, page
    from streaming_onebit._regimes.report import Report

    n, names = 1_000_000, tuple("abcdefghi")
    values = RNG.normal(size=(n, 9))
    values[654_321, 0] = 9
    log = Log.of_values([*names], values)
    report = Report.of(log, RNG.integers(3, size=n), [], None)
    assert len(page(report, "log", []).encode()) < 10**7
    assert _signals(values, [0], axis_of(report.timeline))[0].data["y0"].max() == 9
