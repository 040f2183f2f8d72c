# Each target sets up what it needs, in a virtual environment of its own. On Windows, use Git Bash.
VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 8

.PHONY: demo data test test-slow test-platforms lint docs hooks bench clean

demo: $(VENV)/.installed
	$(BIN)/gpusym demo

# The real recordings that the tests and the benchmarks use, from PhysioNet.
data: $(VENV)/.installed
	$(BIN)/python -m benchmarks.data $(ARGS)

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

# The manual as a site, in build/site. This executes the notebook.
docs: $(VENV)/.group-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/site

hooks: $(VENV)/.group-hooks
	$(BIN)/pre-commit install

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
