# Each target sets up the environment that it needs, from the pinned versions in requirements.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.txt
EXTRAS := bacnet,buildings,container,crackers,feeder,fmu,modbus,mqtt,opcua,plant,scpi

.PHONY: demo test quick lint stubs lock benchmarks

demo: $(VENV)/demo.ready
	$(BIN)/dmabo demo crackers

test: $(VENV)/test.ready
	$(BIN)/pytest -n 2 --dist loadgroup $(PYTEST)

quick: $(VENV)/test.ready
	$(BIN)/pytest -n 2 --dist loadgroup -m 'not slow' $(PYTEST)

lint: $(VENV)/lint.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/python scripts/stubs.py --check

stubs: $(VENV)/test.ready
	$(BIN)/python scripts/stubs.py

benchmarks: $(VENV)/benchmark.ready
	$(BIN)/python -m benchmarks $(ONLY)

lock: $(VENV)/pip.ready
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--all-extras --group test --group lint pyproject.toml -o requirements.txt

$(VENV)/pip.ready:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check 'pip>=25.1'
	touch $@

$(VENV)/demo.ready: $(VENV)/pip.ready pyproject.toml requirements.txt
	$(INSTALL) -e '.[crackers]'
	touch $@

$(VENV)/test.ready: $(VENV)/pip.ready pyproject.toml requirements.txt
	$(INSTALL) -e '.[$(EXTRAS)]' --group test
	touch $@

$(VENV)/lint.ready $(VENV)/benchmark.ready: $(VENV)/%.ready: $(VENV)/test.ready
	$(INSTALL) --group $*
	touch $@
