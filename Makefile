PYTHON ?= python3
EXTRAS ?= test
BIN := .venv/bin
SOURCES := pyproject.toml setup.py $(wildcard streaming_onebit/_kernels/*.h streaming_onebit/_kernels/*/*.[ch] streaming_onebit/_kernels/python/*)

.PHONY: install demo test lint clean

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
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-%: $(SOURCES) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/installed
