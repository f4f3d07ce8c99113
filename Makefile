PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
NATIVE := CMakeLists.txt $(shell find codec/native -name '*.[ch]')

.PHONY: setup sanitized test lint

setup: .venv/.installed

.venv/.tools:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet scikit-build-core cmake ninja
	touch $@

.venv/.installed: .venv/.tools pyproject.toml $(NATIVE)
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable '.[dev]'
	touch $@

sanitized: .venv/.tools
	cmake -S . -B build/sanitized -G Ninja -DGOPFARM_TESTS=ON -DGOPFARM_SANITIZE=ON -DGOPFARM_WERROR=ON --log-level=WARNING
	cmake --build build/sanitized

test: setup sanitized
	$(BIN)/python -m pytest -q

lint: setup
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports
