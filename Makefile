# `make demo` and `make test` first install what they need: system packages, and a virtual environment.

VENV ?= .venv
PYTHON ?= $(shell scripts/find-python)
AS_ROOT := $(shell [ "$$(id -u)" = 0 ] || echo sudo --preserve-env=FASTERDSP_DATA,FASTERDSP_EVENTS,FASTERDSP_KILLS,FASTERDSP_REQUIRE_MININET)
# Root must leave nothing in the checkout that its owner cannot remove.
PYTHON_AS_ROOT := $(AS_ROOT) $(VENV)/bin/python -B
PYTEST := -m pytest -p no:cacheprovider -n 3 $(ARGS)
PIP := $(VENV)/bin/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-routers lint soak bench system system-dev

demo: $(VENV)/installed
	@[ -z "$(AS_ROOT)" ] || echo "Mininet needs root, so the demo runs with sudo."
	$(PYTHON_AS_ROOT) -m fasterdsp demo

test: $(VENV)/installed-dev
	@if [ -n "$(AS_ROOT)" ]; then echo "Mininet needs root, so the tests run with sudo if they may."; fi
	@if $(AS_ROOT) true; then $(PYTHON_AS_ROOT) $(PYTEST); else $(VENV)/bin/python $(PYTEST); fi

test-routers: $(VENV)/installed-dev
	@scripts/install-packages frr igmpproxy
	$(PYTHON_AS_ROOT) -m pytest -p no:cacheprovider tests/kernel $(ARGS)

lint: $(VENV)/installed-dev
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

soak: $(VENV)/installed-dev
	FASTERDSP_EVENTS=100000 $(VENV)/bin/python -m pytest -n auto tests/fabric/test_chaos.py
	FASTERDSP_KILLS=100 $(PYTHON_AS_ROOT) -m pytest -p no:cacheprovider tests/emulated/test_cluster.py -k random_moments

bench: $(VENV)/installed-dev
	$(PIP) --editable '.[bench]'
	$(PYTHON_AS_ROOT) -m benchmarks $(ARGS)

system:
	@scripts/install-packages

system-dev: system
	@scripts/install-packages openssl keepalived etcd-server ffmpeg prometheus chromium-driver fonts-dejavu-core

$(VENV)/installed: pyproject.toml constraints.txt | system
	$(PYTHON) -m venv $(VENV)
	$(PIP) --upgrade pip
	$(PIP) --editable .
	@echo "Compiling the solver, once."
	$(VENV)/bin/python -c "import dsp; dsp.warm_up()"
	@touch $@

$(VENV)/installed-dev: $(VENV)/installed | system-dev
	$(PIP) --editable '.[dev]'
	$(PIP) --build-constraint constraints-build.txt ryu eventlet
	@touch $@
