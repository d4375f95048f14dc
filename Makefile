PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/ready
TYPECHECK := build/typecheck

.PHONY: run test test-slow lint bench

run: $(READY)
	$(BIN)/slotwright run rlsa-12ghz

test: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2

test-slow: $(READY)
	$(BIN)/pytest -m slow

# mypy cannot follow the mapping from top-level folders to packages, so it reads them through links.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(TYPECHECK)/slotwright
	for layer in models optimize studies; do ln -sfn ../../../$$layer $(TYPECHECK)/slotwright/$$layer; done
	MYPYPATH=$(TYPECHECK) $(BIN)/mypy --strict -p slotwright

bench: $(READY)
	$(BIN)/pip install --quiet -c constraints.txt phased-array-modeling
	$(BIN)/python benchmarks/run.py $(ONLY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dask,dev]'
	touch $@
