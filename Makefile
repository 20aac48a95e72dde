# Each target sets up the environment that it needs, from the pinned versions in requirements.txt.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.txt
DRIVERS := bacnet,container,fmu,modbus,mqtt,opcua,scpi
EXTRAS := $(DRIVERS),buildings,crackers,feeder,plant
QUICK := pytest -n 2 --dist loadgroup -m 'not slow' $(PYTEST)
NEWEST := $(VENV)-newest

.PHONY: demo test quick newest lint docs schemas stubs lock benchmarks

demo: $(VENV)/demo.ready
	$(BIN)/dmabo demo crackers

test: $(VENV)/test.ready
	$(BIN)/pytest -n 2 --dist loadgroup $(PYTEST)

quick: $(VENV)/test.ready
	$(BIN)/$(QUICK)

# uv makes this environment afresh in seconds. The quick tests need none of the examples' simulators.
newest: $(VENV)/uv.ready
	$(BIN)/uv venv --clear --python "$$($(BIN)/python scripts/newest_python.py)" $(NEWEST)
	$(BIN)/uv pip install --quiet --python $(NEWEST) -c requirements.txt -e '.[$(DRIVERS)]' --group test
	$(NEWEST)/bin/$(QUICK)

lint: $(VENV)/lint.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/python scripts/stubs.py --check
	$(BIN)/python -m scripts.schemas --check

docs: $(VENV)/docs.ready
	$(BIN)/zensical build --clean --strict

schemas: $(VENV)/test.ready
	$(BIN)/python -m scripts.schemas

stubs: $(VENV)/test.ready
	$(BIN)/python scripts/stubs.py

benchmarks: $(VENV)/benchmark.ready
	$(BIN)/python -m benchmarks $(ONLY)

lock: $(VENV)/uv.ready
	$(BIN)/uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 \
		--all-extras --group test --group lint --group docs --group uv pyproject.toml -o requirements.txt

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

$(VENV)/docs.ready $(VENV)/uv.ready: $(VENV)/%.ready: $(VENV)/pip.ready pyproject.toml requirements.txt
	$(INSTALL) --group $*
	touch $@

$(VENV)/lint.ready $(VENV)/benchmark.ready: $(VENV)/%.ready: $(VENV)/test.ready
	$(INSTALL) --group $*
	touch $@
