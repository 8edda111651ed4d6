PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Tests start many processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint wheel docs pictures bench

demo: $(VENV)/.installed
	$(BIN)/clearway plan

test: $(VENV)/.dev-installed
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Installs a built wheel outside the checkout and runs it there.
wheel:
	bash .ci/wheel $(PYTHON)

# Regenerates what comes from the code: the rule book, two reference pages and the message catalogues.
docs: $(VENV)/.dev-installed
	$(BIN)/clearway rules --docs rules_docs
	$(BIN)/python -m tests.references
	$(BIN)/python -m tests.catalogue

# Needs Chromium on the PATH.
pictures: $(VENV)/.dev-installed
	$(BIN)/python docs/pictures/make.py

bench: $(VENV)/.dev-installed
	$(BIN)/pip install -q -e '.[benchmark]'
	for script in benchmarks/*.py; do $(BIN)/python $$script || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q --no-compile -e '.[dev]'
	touch $@ $(VENV)/.installed
