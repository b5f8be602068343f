PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
# Before the tests, so that each worker finds the machine code in the cache.
COMPILE := -c 'import detector.compiled as c; c.KERNEL.compile()'

.PHONY: demo test test-slow test-lowest test-lowest-quick test-spark lint bench

demo: .venv/run.stamp
	$(BIN)/tailfence demo

test: .venv/dev.stamp .venv/aedes.stamp
	$(BIN)/python -m compileall -q calibration detector streams
	$(BIN)/python $(COMPILE)
	$(BIN)/pytest -q -n 3 --dist worksteal -m 'not slow'

test-slow: .venv/dev.stamp
	$(BIN)/python $(COMPILE)
	$(BIN)/pytest -q -n 3 --dist worksteal -m slow

test-lowest: $(LOWEST)/dev.stamp .venv/aedes.stamp
	$(LOWEST)/bin/python $(COMPILE)
	$(LOWEST)/bin/pytest -q -n 3 --dist worksteal

# The detector and the notifications lean on private parts of Numba and Apprise.
test-lowest-quick: $(LOWEST)/dev.stamp
	$(LOWEST)/bin/python $(COMPILE)
	$(LOWEST)/bin/pytest -q -m 'not slow' detector/compiled tests/streams/test_targets.py \
		$(addprefix tests/detector/test_,cache.py measures.py packing.py paper.py)

test-spark: .venv/spark.stamp
	$(BIN)/python $(COMPILE)
	$(BIN)/pytest -q tests/spark/test_cluster.py

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

bench: .venv/spark.stamp
	$(BIN)/python -m benchmarks.speed

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# A broker for the tests, which skip it where there is no npm.
.venv/aedes.stamp: | $(BIN)/pip
	if command -v npm >/dev/null; then \
		npm install --silent --no-save --no-audit --no-fund --prefix .venv aedes@1.2.0 && touch $@; \
	fi

.venv/dev.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/run.stamp

.venv/spark.stamp: .venv/dev.stamp
	$(BIN)/pip install --quiet --editable '.[spark]'
	touch $@

# Each runtime dependency at exactly its lower bound.
$(LOWEST)/dev.stamp: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -c 'import tomllib; \
		needs = tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"]; \
		print("\n".join(needs).replace(">=", "=="))' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --requirement $(LOWEST)/pins.txt --editable '.[dev]'
	touch $@
