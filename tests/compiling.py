"""Building and running C without Python."""

import subprocess

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-ffp-contract=off"]
SANITIZED = [
    "-O1",
    "-fno-inline",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
]


def run(*command, data=None):
    done = subprocess.run(command, input=data, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def build(folder, compiler, *arguments):
    run(compiler, *STRICT, *arguments, "-I", folder, "-o", folder / "program", "-lm")
    return folder / "program"
