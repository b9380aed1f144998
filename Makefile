PYTHON ?= python3
VENV ?= .venv
CONFIG ?= standard.yaml
# The commercial solvers. Each is installed where it has a wheel. `make install SOLVERS=` installs none.
SOLVERS ?= cplex gurobipy mosek

LOWEST := $(VENV)-lowest
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary $(PIP_FLAGS)
UV := $(BIN)/python -m uv pip install --quiet
DEV := --editable '.[dev,cvxpy,dask]'
# It builds only what has changed, so it needs no stamp.
COMPILE := python scripts/compile_kernels.py

.PHONY: install test test-all test-lowest before-tests compile lint bench

install: $(VENV)/.installed
	@$(BIN)/$(COMPILE) || echo "the solvers could not be compiled; cutbench is installed, but will be slower"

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

# uv takes a tenth of pip's time. If it fails, as where a solver has no wheel, pip installs what there is.
$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(PIP) uv && $(UV) $(DEV) $(foreach solver,$(SOLVERS),--only-binary $(solver) $(solver)) || \
		{ $(MAKE) install && $(PIP) $(DEV); }
	@touch $(VENV)/.installed $@

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The linear algebra's idle threads would spin on the other worker's core.
test test-lowest: export OPENBLAS_NUM_THREADS := 1
# Stealing keeps a file's tests with one worker, so that their shared fixtures are made once.
PYTEST := pytest -n 2 --dist worksteal

# Otherwise each process that the tests start would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

# The machine code and the bytecode: made once, beside the linters, and not by each worker.
compile: $(VENV)/.installed-dev
	$(BIN)/$(COMPILE)
	$(BIN)/pytest --collect-only >/dev/null || true

before-tests: $(VENV)/.installed-dev
	@$(MAKE) --no-print-directory --jobs 2 lint compile

test: before-tests
	$(BIN)/$(PYTEST) $(ARGS)

test-all: export CUTBENCH_ALL_TESTS := 1
test-all: test

# The tests, in an environment of its own with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(MAKE) VENV=$(LOWEST) $(LOWEST)/bin/python
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --prefer-binary --constraint $(LOWEST)/constraints.txt \
		--editable '.[dev,cvxpy,dask,cplex,gurobi,mosek]'
	$(LOWEST)/bin/$(COMPILE)
	$(LOWEST)/bin/$(PYTEST) $(ARGS)

# These reach the shell as variables and not as text, so a path may hold spaces or quotes.
bench: export BENCH_CONFIG := $(value CONFIG)
bench: export BENCH_INSTANCES := $(value INSTANCES)
bench: install
	$(BIN)/cutbench run "$$BENCH_CONFIG" $${BENCH_INSTANCES:+--instances "$$BENCH_INSTANCES"} $(ARGS)
