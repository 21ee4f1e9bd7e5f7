PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
SET_UP := pyproject.toml constraints.txt

.PHONY: install demo test trials lint docs bench

install: .venv/.product

demo: .venv/.product
	$(BIN)/shm demo $(ARGS)

test: .venv/.test
	$(BIN)/pytest -n 2 --dist loadfile -m 'not long' $(ARGS)

trials: .venv/.test
	$(BIN)/pytest -n 2 --dist loadfile -m long $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.test
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs
	@echo The manual is at build/docs/index.html

bench: .venv/.bench
	$(BIN)/python -m benchmarks.run $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: $(SET_UP) | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/.test: $(SET_UP) | $(BIN)/python
	$(INSTALL) -e '.[test,docs]'
	touch $@

.venv/.bench: .venv/.test
	$(INSTALL) -e '.[bench]'
	touch $@
