PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: run paper test lint docs bench soak constraints

run: $(READY) ## the default sweep, under Snakemake; ARGS takes the flags of `memwalk run`, and Snakemake's
	@$(BIN)/python workflow/launch.py run config/default.yaml $(ARGS)

paper: $(READY)
	@$(BIN)/python workflow/launch.py paper $(ARGS)

test: $(READY)
	$(BIN)/pytest -n 3 --dist loadgroup $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

docs: $(READY) ## the manual, in site/
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build $(ARGS)

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

soak: $(READY)
	$(BIN)/python -m benchmarks.soak $(ARGS)

constraints: $(READY) ## pin anew, for every supported Python; add ARGS=--upgrade to move the pins
	$(BIN)/uv pip compile -q pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate -o constraints.txt $(ARGS)

# uv is several times faster; pip also knows a site's own mirror.
$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("memwalk needs Python 3.11 or later" if sys.version_info < (3, 11) else 0)'
	@echo "Setting up .venv"
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(BIN)/pip install -q -c constraints.txt uv
	@$(BIN)/uv pip install -q --python $(BIN)/python --compile-bytecode -c constraints.txt -e '.[dev]' \
		|| $(BIN)/pip install -q -c constraints.txt -e '.[dev]'
	@touch $@
