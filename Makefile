PYTHON ?= python3
BIN := .venv/bin
UV := .uv/bin/uv
INSTALLED := .venv/.installed
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Many containers set this, and then each process that a test starts compiles the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo check test lint format histories bench pins

install: $(INSTALLED)

$(UV):
	$(PYTHON) -m venv .uv
	.uv/bin/python -m pip install --quiet uv

# uv finds the Python that .python-version names, and downloads it if the machine lacks it.
.venv/pyvenv.cfg: .python-version | $(UV)
	$(UV) venv --quiet --clear --seed .venv

$(INSTALLED): pyproject.toml requirements.txt .venv/pyvenv.cfg | $(UV)
	$(UV) pip install --quiet --compile-bytecode --python $(BIN)/python \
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
pins: | $(UV)
	$(UV) pip compile --quiet --universal --upgrade --all-extras --no-annotate \
		--custom-compile-command 'make pins' --output-file requirements.txt pyproject.toml
