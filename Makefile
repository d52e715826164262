PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmark screenshot

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/.installed
	$(BIN)/crplus run examples/csfp-1997/example-2.csv
	$(BIN)/crplus verify examples/csfp-1997/example-2.csv

# One BLAS thread per worker: the workers already use every core.
test: $(VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[peers]"
	$(BIN)/python -m benchmarks

screenshot: $(VENV)/.installed
	$(BIN)/python docs/images/screenshot.py
