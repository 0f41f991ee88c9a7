"""The commands in the docs. Those that need a broker are in test_mqtt.py."""

import re
import subprocess

import pytest
from streams import ROOT, commands_in

README = (ROOT / "README.md").read_text("utf-8")


def test_the_readme_shows_what_its_command_prints(tool):
    tool("make", "make")
    [command] = re.findall(r"^    (make.* watch .*)", README, re.MULTILINE)
    done = subprocess.run(command, shell=True, cwd=ROOT, capture_output=True, text=True, check=True)
    summary = done.stderr[done.stderr.index("columns used") :]  # after whatever pip had to say
    assert done.stdout + summary == re.search(r"```text\n(.*?)```", README, re.DOTALL)[1]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_each_tables_rows_fit_its_header(page):
    for table in re.findall(r"(?:^\|.*\n)+", page.read_text("utf-8"), re.MULTILINE):
        lines = table.replace("\\|", "").splitlines()
        assert [i for i, line in enumerate(lines) if re.fullmatch("[-:|]+", line)] == [1], lines[0]
        assert [line for line in lines if line.count("|") != lines[0].count("|")] == []


def test_the_commands_in_the_manual(tmp_path):
    lines = commands_in("command-line.md", tmp_path)
    assert lines
    for line in lines:
        done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, "rows: 1,268" in done.stderr) == (0, True), done.stderr
