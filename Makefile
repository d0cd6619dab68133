# Each target sets up what it needs in .venv. AGP_DATA may name a folder of public data sets, for the
# tests and studies that use them, and AGP_SCOREBOARD the peers' folder (see docs/accuracy.md).
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
NEWEST := .venv/newest
SCOREBOARD = $(if $(AGP_SCOREBOARD),--scoreboard "$(AGP_SCOREBOARD)")

# pip compiles no bytecode here, so Python must keep its own, or each process would take three times as long to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-lowest test-newest pins lint docs gallery bench accuracy mutants paper-speed scaling reproduce reproduce-quick install-check

demo: .venv/.has-core
	$(BIN)/agp demo --report demo.html

# The two workers share the cores, so their idle threads must not spin. They take the files in order, since the
# slowest have few tests and would otherwise be left to the end. TESTS may name some test files.
run-tests = OMP_WAIT_POLICY=passive $(1)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(TESTS)

test: .venv/.has-dev
	$(call run-tests,$(BIN))

test-slow: .venv/.has-dev
	$(call run-tests,$(BIN)) -m slow

test-lowest: $(LOWEST)/.has-test
	$(call run-tests,$(LOWEST)/bin)

# The newest release of everything, in an environment that is made afresh.
test-newest:
	$(PYTHON) -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet --no-compile --editable '.[dev,docs]' hatchling editables
	$(call run-tests,$(NEWEST)/bin)

# Pins those versions, if they pass.
pins: test-newest
	echo '# The versions that the make targets install. `make pins` writes this file.' > constraints.txt
	$(NEWEST)/bin/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools >> constraints.txt

lint: .venv/.has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site is built afresh each time, since the API reference follows the package and not the pages.
docs: .venv/.has-docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir site/.doctrees docs site
	@echo "Open site/index.html"

gallery: .venv/.has-bench
	$(BIN)/python docs/draw_gallery.py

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

# Unlike the flag, these variables also pin the build backend. Older versions of pip read the first for that,
# and newer ones the second.
INSTALL = PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt $(BIN)/python -m pip install --quiet --no-compile

.venv/.has-core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	touch $@ .venv/.has-core

# A second environment, in which each of the package's dependencies is held at its lower bound.
# pytest is held too, since its later versions refuse the way in which scikit-learn 1.6 lists its checks.
# ArviZ 0.23 is added, since it reads another container than the later versions do.
$(LOWEST)/.has-test: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' $< > $(LOWEST)/bounds.txt
	echo 'pytest==8.*' >> $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/bounds.txt --editable '.[test]' 'arviz==0.23.*'
	touch $@
