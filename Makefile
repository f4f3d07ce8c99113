PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
NATIVE := CMakeLists.txt $(shell find codec/native -name '*.[ch]')

.PHONY: setup sanitized test fuzz lint run bench

INSTALL := $(BIN)/python -m pip install --quiet --no-build-isolation --editable
# Compiled ahead, as an installed wheel is: start-up counts even where Python may not write bytecode itself.
COMPILE := $(BIN)/python -m compileall -q farm jobs codec

setup: .venv/.installed
	@$(COMPILE)

.venv/bin/pip:
	@echo "Creating .venv with the build tools..."
	@$(PYTHON) -m venv .venv

.venv/.tools: | .venv/bin/pip
	@$(BIN)/python -m pip install --quiet scikit-build-core cmake ninja
	@touch $@

# Only what running needs.
.venv/.runnable: .venv/.tools pyproject.toml $(NATIVE)
	@echo "Installing gopfarm's libraries and compiling its C core; the first time takes a few minutes..."
	@$(INSTALL) .
	@touch $@

# The same, and the tools for tests and lint.
.venv/.installed: .venv/.tools pyproject.toml $(NATIVE)
	@echo "Installing gopfarm with its test tools and compiling its C core; the first time takes a few minutes..."
	@$(INSTALL) '.[dev]'
	@touch $@ .venv/.runnable

sanitized: .venv/.tools
	cmake -S . -B build/sanitized -G Ninja -DGOPFARM_TESTS=ON -DGOPFARM_SANITIZE=ON -DGOPFARM_WERROR=ON \
		-DGOPFARM_PRECOMPILE=ON --log-level=WARNING
	cmake --build build/sanitized

# One more than there are cores, since tests also wait.
TEST_WORKERS ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)
test: setup sanitized
	$(BIN)/python -m pytest -q --numprocesses $(TEST_WORKERS) --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# make fuzz [FUZZ_SECONDS=600] [ONLY=target]; needs Clang and its libFuzzer (apt: clang libclang-rt-14-dev)
FUZZ_SECONDS ?= 600
fuzz: setup
	CC=clang cmake -S . -B build/fuzz -G Ninja -DGOPFARM_FUZZ=ON -DGOPFARM_SANITIZE=ON --log-level=WARNING
	cmake --build build/fuzz
	$(BIN)/python -m tests.fuzz build/fuzz $(FUZZ_SECONDS) $(ONLY)

lint: setup
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports

# make run [IN=folder] [OUT=folder] [ARGS='--crf 20']
run: .venv/.runnable
	@$(COMPILE)
	@set -e; \
	if [ -z "$$IN" ]; then IN=out/demo-archive; OUT="$${OUT:-out/demo}"; demo=--scenes; $(BIN)/python -m tests.support.demo_archive "$$IN"; fi; \
	OUT="$${OUT:-out/$$(basename -- "$$IN")}"; status=0; \
	echo "Running farm submit on $$IN, into $$OUT..." >&2; \
	$(BIN)/farm submit -o "$$OUT" $$demo $(ARGS) -- "$$IN" || status=$$?; \
	if [ $$status -le 1 ]; then $(BIN)/farm report -- "$$OUT"; fi; exit $$status

# make bench [ONLY=name]
BENCHMARKS := $(sort $(basename $(notdir $(wildcard tests/benchmarks/[a-z]*.py))))
bench: setup
	@$(INSTALL) '.[dev,bench]'
	@set -e; for name in $(or $(ONLY),$(BENCHMARKS)); do echo "== $$name"; $(BIN)/python -m tests.benchmarks.$$name; done
