# `make run` and `make test` set up their own virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
TORCH = $(shell grep ^torch== constraints.txt)
LOWEST ?= $(VENV)-lowest
PARALLEL = -n auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-lowest lint benchmarks

run: $(VENV)/.installed
	$(BIN)/python -m twin run demo

test: $(VENV)/.installed-dev
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest $(PARALLEL)

# The tests with the oldest libraries that pyproject.toml admits, in an environment of their own.
# Those libraries warn about the newer ones that they pull in, so warnings are no errors here.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/python -m pip install --quiet --prefer-binary -c $(LOWEST)/lowest.txt -e ".[dev]"
	OMP_NUM_THREADS=1 $(LOWEST)/bin/python -m pytest $(PARALLEL) -o filterwarnings=ignore $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python .ci/circles.py

benchmarks: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# On Linux, torch's usual build brings several GB of CUDA libraries that twin never uses. So take
# the CPU build: from pip's own sources if they have it, or else from PyTorch's, which uv knows.
$(VENV)/.torch: constraints.txt | $(BIN)/python
	@echo "Installing twin into $(VENV). The first time takes a few minutes."
	@test "$$(uname)" != Linux \
	|| $(INSTALL) "$(TORCH)+cpu" 2>/dev/null \
	|| { $(INSTALL) uv && $(BIN)/uv pip install --quiet --python $(BIN)/python \
		--torch-backend cpu -c constraints.txt "$(TORCH)"; } \
	|| echo "torch's CPU build is out of reach, so its CUDA build follows: several GB."
	@touch $@

$(VENV)/.installed: pyproject.toml $(VENV)/.torch
	$(INSTALL) -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml $(VENV)/.torch
	$(INSTALL) -e ".[dev]"
	touch $@ $(VENV)/.installed
