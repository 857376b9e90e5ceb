# Needs only Python 3.11 or later and make. Everything else is installed into .venv.
PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv
SOURCES := $(shell find common schemas services -type f -not -path '*/__pycache__/*')

.PHONY: demo test lint bench docs install pins lowest

# Tests start the command hundreds of times, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

demo: .venv/runtime-installed .venv/project-installed  ## Watch a simulated flood play out.
	$(BIN)/floodglint demo $(ARGS)

test: install  ## Run the tests, which start their own servers.
	$(BIN)/pytest --numprocesses 2 --dist loadgroup $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install  ## Print the figures of docs/performance.md; ARGS="-k NAME" picks some.
	$(BIN)/pytest --capture=no --quiet tests/benchmarks $(ARGS)

docs: install  ## Write the settings page, and record new public names.
	$(BIN)/python -m tests.docs.settings_page > docs/settings.md
	$(BIN)/python -m tests.released.surface

lowest: $(UV)  ## Play the demo on the lowest versions that pyproject.toml allows.
	.ci/try-lowest

install: .venv/dev-installed .venv/project-installed

pins: $(UV)  ## Resolve the dependencies again; ARGS=--upgrade takes the newest.
	$(UV) pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header \
		$(ARGS) pyproject.toml --output-file deploy/requirements.txt
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		$(ARGS) pyproject.toml --group dev --constraint deploy/requirements.txt \
		--output-file deploy/requirements-dev.txt

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"floodglint needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

.venv/runtime-installed: deploy/requirements.txt | $(UV)
	$(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --requirement $<
	@touch $@

.venv/dev-installed: deploy/requirements-dev.txt | $(UV)
	$(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --requirement $<
	@touch $@

# The top-level folders install under one name. Strict mode does that with a tree of links, which
# mypy can follow; a new file needs a new link.
.venv/project-installed: pyproject.toml $(SOURCES) | $(UV)
	$(UV) pip install --quiet --python $(BIN)/python --no-deps --reinstall-package floodglint \
		--config-settings editable_mode=strict --editable .
	@touch $@
