PYTHON ?= python3
VENV ?= .venv
CONFIG ?= standard.yaml
# The commercial solvers. Each is installed where it has a wheel. `make install SOLVERS=` installs none.
SOLVERS ?= cplex gurobipy mosek

LOWEST := $(VENV)-lowest
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS)

.PHONY: install test test-lowest lint bench

install: $(VENV)/.installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cutbench needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	@for solver in $(SOLVERS); do \
		echo "installing $$solver"; \
		$(PIP) --only-binary :all: $$solver || echo "$$solver could not be installed; carrying on without it"; \
	done
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(PIP) --editable '.[dev,cvxpy,dask,speed]'
	@touch $@

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest -n 2

# The tests, in an environment of its own with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(MAKE) VENV=$(LOWEST) $(LOWEST)/bin/python
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt \
		--editable '.[dev,cvxpy,dask,cplex,gurobi,mosek]'
	$(LOWEST)/bin/pytest -n 2 $(ARGS)

# These reach the shell as variables and not as text, so a path may hold spaces or quotes.
bench: export BENCH_CONFIG := $(value CONFIG)
bench: export BENCH_INSTANCES := $(value INSTANCES)
bench: install
	$(BIN)/cutbench run "$$BENCH_CONFIG" $${BENCH_INSTANCES:+--instances "$$BENCH_INSTANCES"} $(ARGS)
