PYTHON ?= python3
BIN := .venv/bin

.PHONY: book test test-slow lint lab bench

book: .venv/installed
	$(BIN)/mortbook build

test: .venv/installed
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup

test-slow: .venv/installed
	$(BIN)/pytest tests/release/slow_*.py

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
