PYTHON ?= python3
BIN := .venv/bin
export MLFLOW_DISABLE_TELEMETRY := true

# Development installs take their versions from the lock file. LOCK= takes the newest instead.
LOCK ?= requirements/lock.txt
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest --numprocesses auto --dist worksteal

.PHONY: demo test test-quick test-lowest test-installs neighbours lint docs benchmark hooks lock

demo: .venv/installed
	$(BIN)/fairrec demo

test: .venv/installed-test
	$(BIN)/python $(PYTEST)

test-quick: .venv/installed-test
	$(BIN)/python $(PYTEST) -q -m "not slow"

# The main path, and the tests of logs, policies and serving, on the oldest supported versions.
test-lowest: .venv/lowest/installed
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/lowest/compiled .venv/lowest/bin/python $(PYTEST) -q \
		tests/logs tests/policy tests/serving tests/cli/test_tracked.py \
		"tests/docs/test_examples.py::test_a_page_runs_from_top_to_bottom_in_an_empty_folder[README.md]"

# A wheel and a git URL, in new environments outside the checkout.
test-installs: .venv/installed-test
	$(BIN)/python -m pytest tests/installs --installs

# The recipes for LensKit and RecTools, each beside its library in an environment of its own.
neighbours: .venv/lenskit/installed .venv/rectools/installed
	for each in lenskit rectools; do \
		NUMBA_CACHE_DIR=$(CURDIR)/.venv/$$each/compiled .venv/$$each/bin/python -m pytest -q \
			tests/docs tests/evaluation/test_other_libraries.py -k $$each || exit 1; \
	done

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: .venv/installed-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/site

benchmark: .venv/installed-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

hooks: .venv/installed-test .venv/installed-dev
	$(BIN)/pre-commit install

lock: .venv/installed-dev
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --all-extras \
		--no-header --no-annotate --output-file requirements/lock.txt pyproject.toml

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fairrec needs Python 3.11 or later: run make with PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(LOCK) | $(BIN)/python
	$(BIN)/python $(PIP_INSTALL) $(LOCK:%=--constraint %) --editable .
	@touch $@

.venv/installed-%: pyproject.toml $(LOCK) | $(BIN)/python
	$(BIN)/python $(PIP_INSTALL) $(LOCK:%=--constraint %) --editable ".[$*]"
	@touch $@

.venv/%/installed: pyproject.toml requirements/%.txt | $(BIN)/python
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python $(PIP_INSTALL) --requirement requirements/$*.txt --editable . pytest-xdist
	@touch $@
