# Each target sets up what it needs in .venv. AGP_DATA may name a folder of public data sets, for the
# tests and studies that use them, and AGP_SCOREBOARD the peers' folder (see docs/accuracy.md).
PYTHON ?= python3
BIN := .venv/bin
SCOREBOARD = $(if $(AGP_SCOREBOARD),--scoreboard "$(AGP_SCOREBOARD)")

.PHONY: demo test lint bench accuracy mutants paper-speed scaling reproduce reproduce-quick install-check

demo: .venv/.has-core
	$(BIN)/agp demo --report demo.html

# The two workers share the cores, so their idle threads must not spin.
test: .venv/.has-dev
	OMP_WAIT_POLICY=passive $(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.has-bench
	$(BIN)/python -m bench.speed --docs docs $(SCOREBOARD)

accuracy: .venv/.has-bench
	$(BIN)/python -m bench.accuracy --out results/accuracy $(SCOREBOARD)

mutants: .venv/.has-dev
	$(BIN)/python -m bench.mutants

paper-speed: .venv/.has-bench
	$(BIN)/python -m bench.paper_speed

scaling: .venv/.has-bench
	$(BIN)/python -m bench.scaling --out results/scaling

REPRODUCE = $(BIN)/python -m bench.reproduce $(if $(AGP_DATA),--data "$(AGP_DATA)")

reproduce: .venv/.has-bench
	$(REPRODUCE) --replicates 50 --out results/reproduce

reproduce-quick: .venv/.has-bench
	$(REPRODUCE) --replicates 5 --out results/reproduce-quick

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@ .venv/.has-core
