PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/has-all
	$(BIN)/thiele value sample_data/policies.parquet --basis iess --out out/valuation --report
	$(BIN)/thiele project sample_data/members.parquet --reform no_state_share --out out/projection --report

test: .venv/has-test
	$(BIN)/pytest -n 4 --dist worksteal

lint: .venv/has-lint .venv/has-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python benchmarks/run.py $(ARGS)

# The package with one of its extras.
.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
