# Each target sets up .venv first. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo install test lint

demo: .venv/.product
	$(BIN)/sdr-ncota demo

install: .venv/.dev

test: .venv/.dev
	@$(BIN)/python scripts/link_soapy.py
	@$(BIN)/python -m compileall -q sdr_ncota  # The tests start hundreds of processes.
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal $(PYTEST_ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "sdr-ncota needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	-@$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib  # pip would use one core for it.
	@touch $@ .venv/.product
