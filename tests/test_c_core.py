"""The C loops, built without Python."""

import platform

import pytest
from compiling import SANITIZED, build, run
from streams import ROOT

KERNELS = ROOT / "streaming_onebit" / "_kernels" / "python"
HARNESS = [
    ROOT / "tests" / "c_harness.c",
    KERNELS / "portable.c",
    KERNELS / "avx2.c",
    "-I",
    KERNELS,
]


@pytest.fixture(scope="module")
def digests(tmp_path_factory, tool):
    if platform.system() != "Linux":
        pytest.skip("the sanitizers and the cross-compilers are set up for Linux")
    return run(build(tmp_path_factory.mktemp("c"), tool("cc", "gcc"), *SANITIZED, *HARNESS)).split()


@pytest.mark.xdist_group("harness")
def test_the_loops_are_clean_under_sanitizers_and_the_paths_agree(digests):
    assert len(set(digests)) == 1


@pytest.mark.xdist_group("harness")
def test_aarch64_gives_the_same_bits(tmp_path, tool, digests):
    compiler = tool("aarch64-linux-gnu-gcc", "gcc-aarch64-linux-gnu libc6-dev-arm64-cross")
    program = build(tmp_path, compiler, "-O3", "-fno-trapping-math", "-static", *HARNESS)
    assert run(tool("qemu-aarch64", "qemu-user"), program).split() == digests[:1]
