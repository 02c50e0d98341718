PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
LOWEST := .venv/lowest

.PHONY: constants run test lint pytest openapi examples drill lowest bench

# Each target installs what it needs into .venv, at the versions in constraints.txt.
.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/installed-%: .venv/installed
	$(BIN)/pip install --quiet -c constraints.txt -e '.[$*]'
	touch $@

.venv/generator/installed: tests/service/generator.txt | .venv/installed
	$(PYTHON) -m venv --clear .venv/generator
	.venv/generator/bin/pip install --quiet -r $<
	touch $@

run: .venv/installed
	$(BIN)/qxcast serve --demo --port $(PORT)

# The tests start hundreds of processes, and each would compile the whole source if no bytecode were kept.
unexport PYTHONDONTWRITEBYTECODE

test: lint pytest

# With --jobs 2 this runs beside the tests. mypy then takes the time in which they wait for their servers.
lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	nice $(BIN)/mypy
	$(BIN)/lint-imports

pytest: .venv/installed-test .venv/generator/installed
	@{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null \
		|| $(BIN)/playwright install chromium \
		|| echo "Chromium could not be installed, and the console's tests need it."
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

openapi: .venv/installed
	$(BIN)/python -m service.openapi > openapi/openapi.json

examples: .venv/installed-test
	$(BIN)/python -m tests.service.examples
	$(MAKE) openapi

constants: .venv/installed-test .venv/installed-learn
	$(BIN)/python -m benchmarks.learn_constants
	$(BIN)/python -m benchmarks.learn_constants held-out

drill: .venv/installed-test
	$(BIN)/python -m tests.drill

# The tests again, in a fresh environment with every run-time dependency at its lower bound.
lowest: .venv/installed-test .venv/generator/installed
	$(PYTHON) -m venv --clear $(LOWEST)
	$(BIN)/python -m tests.lowest > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/pip install --quiet --only-binary :all: -c $(LOWEST)/bounds.txt -e '.[test]'
	$(LOWEST)/bin/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

bench: .venv/installed-test .venv/installed-bench
	$(BIN)/python -m benchmarks.speed
