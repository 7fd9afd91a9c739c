# Needs only Python 3.11 or later. Everything is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
# A change in these needs a new installation.
INSTALLED := pyproject.toml htapmosaic/core/kernels.c

# The newest Python for which all dependencies have wheels. Without one, micromamba gets it.
NEWEST := 3.14.8
NEWEST_PYTHON ?= .venv-python/bin/python
UV := .venv-uv/bin/uv
# Only wheels, so that nothing is compiled.
WANTED := --quiet --only-binary :all: --extra all

.PHONY: demo test test-lowest test-newest pins lint docs install-check benchmarks

demo: .venv/has-package
	$(BIN)/htapmosaic demo demo

test: .venv/has-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

test-lowest test-newest: test-%: .venv-%/has-pins
	PYTHONPATH="$(CURDIR)" .venv-$*/bin/python -m pytest --quiet -p no:cacheprovider @.ci/quick.txt

pins: $(UV)
	$(UV) pip compile $(WANTED) --no-annotate --upgrade --custom-compile-command "make pins" \
		--python-version 3.11 --resolution lowest-direct pyproject.toml .ci/tools.txt -o .ci/lowest.txt
	$(UV) pip compile $(WANTED) --no-annotate --upgrade --custom-compile-command "make pins" \
		--python-version $(NEWEST) pyproject.toml .ci/tools.txt -o .ci/newest.txt

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-dev
	$(BIN)/mkdocs build --strict --quiet

install-check: .venv/has-dev
	$(BIN)/python scripts/check_install.py

benchmarks: .venv/has-benchmarks
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-package: $(INSTALLED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/has-%: $(INSTALLED) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@ .venv/has-package

$(UV):
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install --quiet --disable-pip-version-check uv==0.13.15

.venv-python/bin/python:
	rm -rf .venv-python
	micromamba create --quiet --yes --prefix "$(CURDIR)/.venv-python" \
		--override-channels --channel conda-forge python=$(NEWEST)

.venv-lowest/has-pins: BASE = $(PYTHON)
.venv-newest/has-pins: BASE = $(NEWEST_PYTHON)
.venv-newest/has-pins: | $(NEWEST_PYTHON)
.venv-lowest/has-pins .venv-newest/has-pins: .venv-%/has-pins: .ci/%.txt pyproject.toml | $(UV)
	$(UV) venv --quiet --clear --no-project --python $(BASE) $(@D)
	$(UV) pip install $(WANTED) --python $(@D)/bin/python -c $< -r pyproject.toml -r .ci/tools.txt
	touch $@
