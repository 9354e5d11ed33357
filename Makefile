# Each target sets up what it needs, given Python 3.11 or later and a C compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed
KERNELS := $(shell find correlator_model signalsim adapters -path '*/csrc/*' -o -name _build.py)

# The tests run side by side, so BLAS threads would only get in each other's way.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test lint bench install clean

demo: $(INSTALLED)
	$(BIN)/signalsim demo

# CI adds the slow tests.
test: $(INSTALLED)-dev
	$(BIN)/pytest -n auto --dist loadfile $(if $(filter true,$(CI)),,-m "not slow") $(PYTEST_ARGS)

lint: $(INSTALLED)-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	BIN=$(BIN) .ci/check-c

bench: $(INSTALLED)-dev
	$(BIN)/pytest tests/benchmarks --benchmark-enable --benchmark-columns=min,median,rounds \
		--benchmark-sort=name --figures $(PYTEST_ARGS)

install: $(INSTALLED)-dev

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(INSTALLED)-dev: pyproject.toml setup.py $(KERNELS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $(INSTALLED) $@

clean:
	rm -rf $(VENV) build dist *.egg-info signalsim-demo.png
	find correlator_model signalsim adapters -name '*.so' -delete
