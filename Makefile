# `make demo` and `make test` first install what they need: system packages, and a virtual environment.
# `make test-quick` installs only the second, and needs no root.

VENV ?= .venv
PYTHON ?= $(shell scripts/find-python)
AS_ROOT := $(shell [ "$$(id -u)" = 0 ] || echo sudo --preserve-env=FASTERDSP_DATA,FASTERDSP_EVENTS,FASTERDSP_KILLS,FASTERDSP_REQUIRE_MININET)
# Root must leave nothing in the checkout that its owner cannot remove.
PYTHON_AS_ROOT := $(AS_ROOT) $(VENV)/bin/python -B
PYTEST := -m pytest -p no:cacheprovider --dist worksteal
PIP := $(VENV)/bin/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-quick test-routers lint soak bench system system-dev compiled
# The system's packages must come before the virtual environment.
.NOTPARALLEL:

demo: system compiled
	@[ -z "$(AS_ROOT)" ] || echo "Mininet needs root, so the demo runs with sudo."
	$(PYTHON_AS_ROOT) -m fasterdsp demo

# A test in the lab waits for more than half of its time, so five workers just fill two cores.
test: system-dev $(VENV)/installed-dev compiled
	@if [ -n "$(AS_ROOT)" ]; then echo "Mininet needs root, so the tests run with sudo if they may."; fi
	@if $(AS_ROOT) true; then $(PYTHON_AS_ROOT) $(PYTEST) -n 5 $(ARGS); else $(VENV)/bin/python $(PYTEST) -n 5 $(ARGS); fi

test-quick: $(VENV)/installed-dev compiled
	$(VENV)/bin/python $(PYTEST) -n 3 -m "not slow" $(ARGS)

test-routers: system-dev $(VENV)/installed-dev compiled
	@scripts/install-packages frr igmpproxy
	$(PYTHON_AS_ROOT) -m pytest -p no:cacheprovider tests/kernel $(ARGS)

lint: system $(VENV)/installed-dev
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

soak: system-dev $(VENV)/installed-dev compiled
	FASTERDSP_EVENTS=100000 $(VENV)/bin/python -m pytest -n auto tests/fabric/test_chaos.py
	FASTERDSP_KILLS=100 $(PYTHON_AS_ROOT) -m pytest -p no:cacheprovider tests/emulated/test_cluster.py -k random_moments

bench: system-dev $(VENV)/installed-dev compiled
	$(PIP) --editable '.[bench]'
	$(PYTHON_AS_ROOT) -m benchmarks $(ARGS)

# Root writes no bytecode, so each of its processes would otherwise compile every module again.
compiled: $(VENV)/installed
	@$(VENV)/bin/python -m compileall -q controller dsp fasterdsp mininet_scripts topologies
	@$(VENV)/bin/python -c "import dsp; dsp.warm_up()"

system:
	@scripts/install-packages

system-dev: system
	@scripts/install-packages openssl curl keepalived etcd-server ffmpeg prometheus chromium-driver fonts-dejavu-core

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --upgrade pip
	$(PIP) --editable .
	@touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(PIP) --editable '.[dev]'
	$(PIP) --build-constraint constraints-build.txt ryu eventlet
	@touch $@
