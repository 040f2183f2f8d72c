# Each target sets up what it needs, in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 8

.PHONY: demo test test-slow test-platforms lint bench clean

demo: $(VENV)/.installed
	$(BIN)/gpusym demo

test: $(VENV)/.group-test
	$(PYTEST) --dist loadfile -m "not slow" $(ARGS)

test-slow: $(VENV)/.group-test
	$(PYTEST) -m slow $(ARGS)

# Windows under Wine, and ARM under qemu. It needs Debian's wine, wine64 and qemu-user.
test-platforms: $(VENV)/.installed
	$(BIN)/python -m tests.platforms $(ARGS)

lint: $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.group-bench
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf $(VENV) build dist

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q gpusym
	touch $@

$(VENV)/.group-%: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --group $*
	touch $@
