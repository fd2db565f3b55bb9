PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/straddle generate --preset confined -o out/instance
	$(BIN)/straddle plan out/instance -o out

test: .venv/installed
	$(BIN)/pytest -q -rs --numprocesses 2 --dist loadgroup

# The repository's root is the package, so mypy and import-linter must see it under the package's name.
lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && ln -s "$(CURDIR)" "$$scratch/straddle" && \
	cd "$$scratch" && "$(CURDIR)/$(BIN)/mypy" --config-file straddle/pyproject.toml \
		--cache-dir "$(CURDIR)/.mypy_cache" -p straddle && \
	"$(CURDIR)/$(BIN)/lint-imports" straddle/pyproject.toml --no-cache --no-logo

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
