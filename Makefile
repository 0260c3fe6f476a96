PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
BENCHMARKS := $(subst /,.,$(basename $(wildcard benchmarks/papers/*.py benchmarks/[a-z]*.py)))

# Without cached bytecode, each test process spends seconds rewriting its assertions again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint bench docs site notebooks

demo: $(READY)
	$(BIN)/groomsim run demo

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal -m "not slow" --few-examples

test-slow: $(READY)
	$(BIN)/pytest -n auto --dist worksteal -m "slow or hypothesis"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	for script in $(BENCHMARKS); do echo "== $$script"; $(BIN)/python -m $$script || exit 1; done

docs: $(READY)
	$(BIN)/python docs/write_reference.py
	$(BIN)/python docs/examples.py

site: $(READY)
	$(BIN)/mkdocs build
	@echo "To read it with search: $(BIN)/mkdocs serve"

notebooks: $(READY)
	$(BIN)/python notebooks/execute.py

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "groomsim needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@
