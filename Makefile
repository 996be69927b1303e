PYTHON ?= python3
BIN := .venv/bin
# Small matrices are slower on several threads, and the tests run in parallel anyway.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test install r lint parity parity-check record examples bench docs

demo: .venv/installed  ## Run the five main functions on published data
	$(BIN)/pymasem demo

test: .venv/installed-test  ## Run every test; those that need R skip without it
	$(ONE_THREAD) $(BIN)/pytest -q -n auto $(PYTEST_FLAGS)

install: .venv/installed

r: .venv/installed  ## Add rpy2; its version 3.6 cannot load an R older than 4.5
	$(BIN)/pip install -q "$$(Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")')"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

parity: .venv/installed  ## Write parity_reports/, live where R allows
	$(ONE_THREAD) $(BIN)/python -m r_reference.report

parity-check: .venv/installed
	$(ONE_THREAD) $(BIN)/python -m r_reference.report --check

record: r  ## Ask the reference versions about new and changed parity cases
	$(BIN)/python -m r_reference.record

examples: r  ## Translate the R packages' help-page examples and report on them
	$(ONE_THREAD) $(BIN)/python -m r_reference.examples

bench: .venv/installed-bench  ## Time each job beside its peers and write docs/performance.md
	$(BIN)/python -m benchmarks

docs: .venv/installed-dev  ## Build the manual into site/
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict --quiet

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[$*]'
	touch $@ .venv/installed
