# Each target sets up what it needs in .venv. AGP_DATA may name a folder of public data sets, for the
# tests that use them.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench recovery install-check

demo: .venv/.has-core
	$(BIN)/agp demo

test: .venv/.has-dev
	$(BIN)/pytest

lint: .venv/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: .venv/.has-bench
	$(BIN)/pytest bench --benchmark-columns=min,median,max,rounds

recovery: .venv/.has-core
	$(BIN)/python bench/recovery.py

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
