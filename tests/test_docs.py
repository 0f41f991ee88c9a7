"""The commands in the docs. Those that need a broker are in test_mqtt.py."""

import re
import subprocess

from streams import ROOT, commands_in

README = (ROOT / "README.md").read_text("utf-8")


def test_the_readme_shows_what_its_command_prints(tool):
    tool("make", "make")
    [command] = re.findall(r"^    (make.* regimes .*)", README, re.MULTILINE)
    done = subprocess.run(command, shell=True, cwd=ROOT, capture_output=True, text=True, check=True)
    summary = done.stderr[done.stderr.index("columns used") :]  # after whatever pip had to say
    assert done.stdout + summary == re.search(r"```text\n(.*?)```", README, re.DOTALL)[1]


def test_the_commands_in_the_manual(tmp_path):
    lines = commands_in("command-line.md", tmp_path)
    assert lines
    for line in lines:
        done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, "rows: 1,268" in done.stderr) == (0, True), done.stderr
