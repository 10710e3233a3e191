PYTHON ?= python3
BIN := .venv/bin

.PHONY: book test test-slow lint lab bench

book: .venv/installed
	$(BIN)/mortbook build

test: .venv/installed
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

# SUBSET="life or cli" chooses the tests that run on the oldest and the newest versions, and runs nothing else.
test-slow: .venv/installed
	$(BIN)/pytest -raP $(if $(SUBSET),tests/release/slow_installs.py -k each_end,tests/release/slow_*.py)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: .venv/installed
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks/primer.ipynb

bench: .venv/installed
	$(BIN)/python -m benchmarks $(SECTIONS)

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
