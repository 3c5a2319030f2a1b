PYTHON ?= python3
BIN := .venv/bin
DEV := --editable '.[dev]'
QUICK := -n 2 --dist worksteal -m 'not (ray or browser or server or manual or slow)'
BENCHMARKS ?= quality negotiation scale rolling sweeping importing service recovery fleets sealed secrecy joining hosting everything methods dispatching corridor workshop costs connecting credit_days

# The tests start hundreds of processes. Without kept bytecode each would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick lowest test lint site bench

demo: .venv/.product
	$(BIN)/holdover demo --out out/demo

quick: .venv/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest $(QUICK)

# The quick tests, on the lowest version of each dependency that pyproject.toml admits.
lowest: .venv/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest/bin/python --resolution lowest-direct $(DEV)
	OMP_NUM_THREADS=1 .venv/lowest/bin/pytest $(QUICK)

test: .venv/.dev
	$(BIN)/python tests/browser.py
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

site: .venv/.dev
	$(BIN)/mkdocs build

bench: .venv/.dev
	set -e; for name in $(BENCHMARKS); do echo; echo "## $$name"; $(BIN)/python benchmarks/$$name.py; done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# uv takes half as long. It does not read pip's settings, so pip takes over where only a mirror answers.
.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(DEV) || $(BIN)/pip install --quiet --no-compile $(DEV)
	touch $@ .venv/.product
