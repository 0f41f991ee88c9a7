import os
import shutil

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and threads only wait
os.environ.setdefault("SCIPY_ARRAY_API", "1")  # or scikit-learn skips one of its checks

import pytest
from hypothesis import HealthCheck, settings

from streaming_onebit._kernels import binding

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail where a tool is missing")


@pytest.fixture(scope="session")
def missing(request):
    """Ends a test that lacks something, and says what."""
    return pytest.fail if request.config.getoption("--no-skips") else pytest.skip


@pytest.fixture(scope="session")
def tool(missing):
    def find(name, package):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
        return path or missing(f"{name} is not installed (Debian: {package})")

    return find


@pytest.fixture(params=binding.available_paths())
def kernel_path(request):
    before = binding.current_path()
    binding.use_path(request.param)
    yield request.param
    binding.use_path(before)
