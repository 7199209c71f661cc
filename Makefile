# Each target sets up all that it needs, in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test lint accuracy figures benchmark pins descriptor clean

demo: .venv/installed
	$(BIN)/bold-noise-demo demo

test: lint
	$(PYTEST) -m 'not accuracy'

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile

accuracy: .venv/installed-test
	$(PYTEST) -q -m accuracy --accuracy

figures: .venv/installed-test
	$(PYTEST) -q --accuracy

benchmark: .venv/installed-benchmark
	$(BIN)/python benchmarks/speed.py --large
	$(BIN)/python benchmarks/scale.py

pins: .venv/installed
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --upgrade --no-annotate --no-header --python-version 3.11 \
		--python-platform linux setup.cfg --output-file containers/requirements.txt

descriptor: .venv/installed
	$(BIN)/python containers/describe.py > containers/boutiques.json

.venv/installed: setup.cfg
	@echo 'Installing into .venv; this takes a minute or two.'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

clean:
	rm -rf .venv demo build dist
