PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all lint bench quick-install

demo: .venv/has-all
	$(BIN)/thiele value sample_data/policies.parquet --basis iess --out out/valuation --report
	$(BIN)/thiele project sample_data/members.parquet --reform no_state_share --out out/projection --report

test: .venv/has-test
	$(BIN)/pytest -n 5 --dist worksteal -m "not slow"

test-all: .venv/has-test
	$(BIN)/pytest -n 5 --dist worksteal

lint: .venv/has-lint .venv/has-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python benchmarks/run.py $(ARGS)

# All that lint and test need, by uv, which takes a minute less than pip. If it fails, they install for themselves.
quick-install: | $(BIN)/python
	-$(BIN)/python -m pip install --quiet uv && $(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[lint,test]" \
	  && touch .venv/has-all .venv/has-lint .venv/has-test

# The package with one of its extras.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
