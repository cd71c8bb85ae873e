# The newest Python at hand, unless PYTHON= names one.
PYTHON ?= $(shell sh scripts/newest-python)
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
TREE := build/tree

.PHONY: lint
lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(TREE) && mkdir -p $(TREE)
	cp -R src/gumflow $(TREE)/ && cp -R flows tasks expectations $(TREE)/gumflow/
	cd $(TREE) && $(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache gumflow
	cd $(TREE) && $(BIN)/lint-imports --config ../../pyproject.toml --no-cache
