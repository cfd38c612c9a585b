PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test dev lint validate bench growth pins

demo: .venv/.run
	$(BIN)/geosolar atlas algeria -o out/algeria --overwrite

test: .venv/.test
	$(BIN)/pytest -q -n 2 --dist loadfile

dev: .venv/.dev

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# TOPICS picks scripts by name, as in: make validate TOPICS=sunshine
validate: .venv/.run
	$(BIN)/python -m benchmarks accuracy $(TOPICS)

bench: .venv/.dev
	$(BIN)/python -m benchmarks speed $(TOPICS)

growth: .venv/.run
	$(BIN)/python -m benchmarks.growth $(TOPICS)

pins: .venv/.dev
	$(BIN)/python -m pip freeze --exclude-editable --exclude uv > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[test]'
	touch .venv/.run $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch .venv/.run .venv/.test $@
