PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# Folders of real clips for the benchmarks, which fall back to rendered ones.
CLIPS ?=
SQUARES ?=

.PHONY: demo test test-slow lint bench accuracy paper clean

demo: $(VENV)/demo.stamp
	$(BIN)/segflow run examples/clip/frames --seeds examples/clip/seeds.png

test: $(VENV)/dev.stamp
	$(PYTEST) -m "not slow" $(PYTEST_ARGS)

test-slow: $(VENV)/dev.stamp $(VENV)/datumaro.stamp $(VENV)/traccuracy.stamp
	$(PYTEST) -m slow $(PYTEST_ARGS)

lint: $(VENV)/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/dev.stamp
	$(BIN)/python -m benchmarks.solver.grid $(SQUARES)
	$(BIN)/python -m benchmarks.solver.kinds $(SQUARES)
	$(BIN)/python -m benchmarks.solver.track $(CLIPS)
	$(BIN)/python -m benchmarks.runs.whole_run $(CLIPS)

accuracy: $(VENV)/dev.stamp
	$(BIN)/python -m benchmarks.accuracy.clips $(CLIPS)

paper: $(VENV)/dev.stamp
	$(BIN)/python -m benchmarks.solver.paper $(SQUARES)

clean:
	rm -rf $(VENV) build bench-out segflow.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/demo.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[video,paint]"
	@touch $@

$(VENV)/dev.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/demo.stamp

# Datumaro reads our data sets in a slow test. It needs older libraries than we test on, so it lives apart.
$(VENV)/datumaro.stamp: | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/datumaro
	$(VENV)/datumaro/bin/python -m pip install --quiet "datumaro>=1.13,<1.14"
	@touch $@

# Likewise traccuracy, which scores cell tracks, and reads our `ctc` folder in a slow test.
$(VENV)/traccuracy.stamp: | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/traccuracy
	$(VENV)/traccuracy/bin/python -m pip install --quiet "traccuracy>=0.4.3,<0.5"
	@touch $@
