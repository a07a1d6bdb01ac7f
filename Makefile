# Each target first installs what it needs into .venv, at the versions in constraints.txt.

PYTHON ?= python3
BIN := .venv/bin

.PHONY: reproduce test test-quick lab site supplement bench verify lint test-generated test-hidden-factor test-matrix test-mutation test-copulas test-derived test-coverage test-study test-site test-package pins
.DELETE_ON_ERROR:

reproduce: .venv/with-dask
	$(BIN)/raresum reproduce $(ARGS)

test: .venv/with-test .venv/with-dask .venv/with-site
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile \
		--nbval-lax --nbval-current-env notebooks tests lib README.md docs

# Leaves out the tests over many seeds or cases, those that start a notebook, and the slowest files.
SLOW_PATHS := study matrix fading test_notebooks.py cli/test_study.py cli/test_estimate.py \
	engines/test_guards.py estimation/test_ruin_by_a_date.py estimation/test_scenarios.py \
	laws/test_formulas.py laws/test_nesting.py laws/test_one_factor.py sampling/soc/test_method.py

test-quick: .venv/with-test
	$(BIN)/pytest -q --numprocesses=auto --maxprocesses=4 --dist=loadfile tests \
		$(addprefix --ignore=tests/,$(SLOW_PATHS)) \
		-k "not (coverage or hard_cases or test_share or cluster or test_known_values)"

lab: .venv/with-lab
	JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab $(ARGS) notebooks

site: .venv/with-site
	$(BIN)/python -m raresum.study.publishing site $(ARGS)

supplement: .venv/with-site
	$(BIN)/python -m raresum.study.publishing supplement $(ARGS)

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(ARGS)

verify: .venv/with-dask
	$(BIN)/raresum verify $(ARGS)

lint: .venv/with-lint .venv/with-test .venv/with-dask .venv/with-site
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

test-generated: .venv/with-test
	PYTHONPATH=tests $(BIN)/python -m generated $(ARGS)

test-hidden-factor: .venv/with-test
	PYTHONPATH=tests $(BIN)/python -m hidden_factor $(ARGS)

test-matrix: .venv/with-test
	PYTHONPATH=tests $(BIN)/python -m matrix $(ARGS)

test-mutation: .venv/with-test
	PYTHONPATH=tests $(BIN)/python -m mutation $(ARGS)

test-copulas: .venv/with-test
	PYTHONPATH=tests $(BIN)/python -m copula_models $(ARGS)

test-derived: .venv/with-test
	PYTHONPATH=tests $(BIN)/python -m derived $(ARGS)

test-coverage: .venv/with-test
	$(BIN)/pytest -m seeds -s tests

test-study: .venv/with-test .venv/with-dask
	$(BIN)/pytest -m study tests

test-site: .venv/with-test .venv/with-site .venv/with-browser
	$(BIN)/pytest -m site tests

test-package: .venv/with-test .venv/with-packaging
	$(BIN)/pytest -m package tests

# Keeps the present pins where it can; ARGS=--upgrade moves them all.
pins: .venv/with-packaging
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make pins" --quiet -o constraints.txt $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("raresum needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	@touch $@
