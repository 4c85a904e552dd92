PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Many containers set this, and then each process that a test starts compiles the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo check test lint format histories bench pins

install: $(INSTALLED)

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

$(INSTALLED): pyproject.toml requirements.txt | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
		--constraint requirements.txt --editable '.[airflow,dev]'
	touch $@

demo: $(INSTALLED)
	$(BIN)/ercot-credit demo
	@printf '\nTo put ercot-credit on your PATH:  . $(BIN)/activate\n'

check: lint
	$(PYTEST) -m "not slow"

test: $(INSTALLED)
	$(PYTEST)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(INSTALLED)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

histories: $(INSTALLED)
	ERCOT_CREDIT_HISTORIES=2000 $(BIN)/pytest --numprocesses auto tests/store/test_laws.py

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks

# Pins for every platform, with no registry's address in them.
pins: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-annotate \
		--custom-compile-command 'make pins' --output-file requirements.txt pyproject.toml
