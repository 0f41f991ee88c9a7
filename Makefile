PYTHON ?= python3
EXTRAS ?= test
BIN := .venv/bin
WAIT := @echo "Fetching the dependencies and compiling the C core. This takes a minute or two, once." >&2
SOURCES := pyproject.toml setup.py $(wildcard streaming_onebit/_kernels/*.h streaming_onebit/_kernels/*/*.[ch] streaming_onebit/_kernels/python/*)

.PHONY: install demo test lint wheel clean

demo: .venv/installed
	$(BIN)/streaming-onebit demo

install: .venv/installed

test: .venv/installed-$(EXTRAS)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup $(PYTEST_FLAGS)

lint: .venv/installed-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf .venv build dist *.egg-info streaming_onebit/_kernels/*.so

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | $(BIN)/pip
	$(WAIT)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-%: $(SOURCES) | $(BIN)/pip
	$(WAIT)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/installed

# Clang, by way of Zig, links against an old C library, so the wheel needs no container to build.
ZIG := $(CURDIR)/$(BIN)/python -m ziglang cc -target $(shell uname -m)-linux-gnu.2.17
wheel: | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check build auditwheel patchelf ziglang
	rm -rf dist
	CC="$(ZIG)" LDSHARED="$(ZIG) -shared -s" $(BIN)/python -m build --outdir dist/built >/dev/null
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --wheel-dir dist dist/built/*.whl
