PYTHON ?= python3
BIN := .venv/bin
# uv installs in seconds. It lives inside the environment, so nothing else is needed first.
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt
# Without cached bytecode every command takes twice as long to start.
COMPILE := $(BIN)/python -m compileall -q core plugins services clients/python clients/cli
unexport PYTHONDONTWRITEBYTECODE

BENCHMARKS ?= cross_check everyday site_case site_rules alternatives hard_tariffs hospital full_size growth hedging bilevel cluster large_tree scenario_scaling \
	solicitation feeder_123 feeder_accuracy feeder_ten_years service_load service_flood prices backtest load_years reading batch

.PHONY: install dev demo test test-lowest lint format proto reference promise bench

install: .venv/installed
dev: .venv/dev-installed

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	$(COMPILE)
	touch $@

.venv/dev-installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(INSTALL) --editable '.[dev]'
	$(COMPILE)
	touch $@ .venv/installed

demo: install
	$(BIN)/gridwright solve examples/substation/study.yaml --out out/demo

test: dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(PYTEST_FLAGS)

# The oldest releases that pyproject.toml admits, on the tests that touch each of them.
test-lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest/bin/python --resolution lowest-direct --editable '.[postgres]' \
		$$(grep '^pytest' constraints.txt)
	.venv-lowest/bin/python -m pytest tests/product/test_dependencies.py \
		tests/services/test_service_migration.py $(PYTEST_FLAGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf breaking --against tests/released/schemas.binpb
	$(BIN)/python tools/generate.py --check
	$(BIN)/python tools/reference.py --check
	$(BIN)/python tools/plugin_reference.py --check
	$(BIN)/python tools/public_api.py

format: dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

proto: dev
	$(BIN)/python tools/generate.py

reference: dev
	$(BIN)/python tools/reference.py
	$(BIN)/python tools/plugin_reference.py
	PYTHONPATH=tests $(BIN)/python tests/product/test_combinations.py

# Adds to what later releases must keep: the public names, flags and schemas.
promise: dev
	$(BIN)/python tools/public_api.py --write
	$(BIN)/buf build --exclude-source-info --output tests/released/schemas.binpb

.venv-peers/installed: benchmarks/peers.txt | $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-peers
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-peers/bin/python --requirement $<
	touch $@

.venv-released/installed: | $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-released
	git archive --prefix source/ 700d627 | tar -x -C .venv-released
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-released/bin/python --constraint constraints.txt .venv-released/source
	touch $@

bench: dev .venv-peers/installed .venv-released/installed
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || exit; done
