"""The compiled extension; all else is in pyproject.toml."""

import os
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = "streaming_onebit/_kernels"
# A fused multiply-add rounds differently, and every machine must give the same bits.
FLAGS = (
    ["/O2", "/std:c11", "/fp:precise"]
    if os.name == "nt"
    else ["-O3", "-ffp-contract=off", "-fno-trapping-math", "-fno-wrapv", "-g0"]
)

binding = Extension(
    "streaming_onebit._kernels.binding",
    [f"{KERNELS}/binding.pyx", f"{KERNELS}/portable.c", f"{KERNELS}/avx2.c"],
    depends=sorted(glob(f"{KERNELS}/*.h") + glob(f"{KERNELS}/*.px[di]")),
    include_dirs=[KERNELS, numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
    extra_compile_args=FLAGS,
)
setup(ext_modules=cythonize([binding], build_dir="build"))
