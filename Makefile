PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready
OLDEST := build/oldest

# The libraries are installed uncompiled. If Python may not keep what it compiles, each process takes 7 s longer to start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow test-oldest lint bench

run: $(READY)
	$(BIN)/slotwright run rlsa-workshop

test: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2

test-slow: $(READY)
	$(BIN)/pytest -m slow

# The same tests on the lowest version of each library that pyproject.toml admits.
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet -c $(OLDEST)/constraints.txt -e '.[dask,dev,step,verify]'
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/numba OMP_NUM_THREADS=1 $(OLDEST)/bin/pytest -n 2

# mypy cannot follow the mapping from top-level folders to packages, so it reads them through the links in slotwright/.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p slotwright

bench: $(READY)
	$(BIN)/pip install --quiet -c constraints.txt phased-array-modeling
	$(BIN)/python benchmarks/run.py $(ONLY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e '.[dask,dev,step,verify]'
	touch $@
