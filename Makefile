PYTHON ?= python3
BIN := .venv/bin
# The pins are for Python 3.11 and later; older ones take the newest versions that fit.
PINS := $(shell $(PYTHON) -c "import sys; print('-c constraints.txt' * (sys.version_info >= (3, 11)))")

.PHONY: setup demo test test-quick test-long test-platforms test-slow lint bench dist clean

setup: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PINS) --editable .
	@$(BIN)/python -m centrality_udfs.runtime.spark.session
	@touch $@

.venv/.dev .venv/.bench: .venv/.installed
	$(BIN)/python -m pip install --quiet $(PINS) --editable ".[$(subst .venv/.,,$@)]"
	@touch $@

.venv-%/.installed: tests/platforms/requirements-%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --requirement $<
	@touch $@

.venv-java8/.installed:
	micromamba create --quiet --yes --prefix ./$(@D) --channel conda-forge openjdk=8
	@touch $@

# Databricks' client takes the place of pyspark, and needs the Python of its runtime.
.venv-databricks/.installed: tests/platforms/requirements-databricks.txt .venv/.installed
	micromamba create --quiet --yes --prefix ./$(@D) --channel conda-forge python=3.12 pip
	$(BIN)/python deploy/build.py --wheels-only --out $(@D)/dist
	$(@D)/bin/python -m pip install --quiet --requirement $< $(@D)/dist/cluster/*.whl
	$(@D)/bin/python -m pip install --quiet --no-deps --editable .
	@touch $@

demo: setup
	$(BIN)/centrality generate --feed --people 10000 --calls 200000 --seed 1 --out demo/calls.csv
	$(BIN)/centrality run demo/calls.csv --out demo/out

test: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not long and not platforms and not slow"

test-long: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "long and not slow"

test-quick: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not spark and not platforms and not slow"

test-platforms: .venv/.dev .venv-spark35/.installed .venv-spark42/.installed .venv-airflow/.installed
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "platforms and not slow"

test-slow: .venv/.dev $(patsubst %,.venv-%/.installed,s3 airflow airflow-s3 spark35 spark40 spark42 java8 databricks)
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.bench .venv/.dev
	$(BIN)/python -m benchmarks $(WHICH)

dist: setup
	$(BIN)/python deploy/build.py

clean:
	rm -rf .venv .venv-* build dist demo benchmarks/work
