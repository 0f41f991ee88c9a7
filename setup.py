"""The compiled extension; all else is in pyproject.toml."""

import os
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = "streaming_onebit/_kernels"
BINDING = f"{KERNELS}/python"
# A fused multiply-add rounds differently, and every machine must give the same bits.
FLAGS = (
    ["/O2", "/std:c11", "/fp:precise"]
    if os.name == "nt"
    else ["-O3", "-ffp-contract=off", "-fno-trapping-math", "-fno-wrapv", "-g0"]
)

binding = Extension(
    "streaming_onebit._kernels.binding",
    [f"{BINDING}/binding.pyx", f"{BINDING}/portable.c", f"{BINDING}/avx2.c"],
    depends=sorted(glob(f"{KERNELS}/**/*.h", recursive=True) + glob(f"{BINDING}/*.px[di]")),
    include_dirs=[BINDING, numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
    extra_compile_args=FLAGS,
)
setup(ext_modules=cythonize([binding], build_dir="build", include_path=[BINDING]))
