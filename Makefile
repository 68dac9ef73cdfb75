# Every target sets up its own environment in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CORE ?= extrapolator
BOARD ?= icebreaker

.PHONY: demo test test-slow lint bitstream reproduce prove bench clean

demo: $(VENV)/.main
	$(BIN)/splinegate demo --out build/demo

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m "not slow"

test-slow: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bitstream: $(VENV)/.boards
	$(BIN)/splinegate build "$(CORE)" --board "$(BOARD)" --out "build/$(BOARD)" $(OPTIONS)

reproduce: $(VENV)/.main
	$(BIN)/splinegate reproduce --out build/reproduce

prove: $(VENV)/.formal
	$(BIN)/splinegate prove

bench: $(VENV)/.main
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf build

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.main: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.boards $(VENV)/.formal: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.main
