PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest

.PHONY: demo test test-slow test-lowest test-home-assistant lint samples

demo: $(VENV)/.installed
	$(BIN)/multibreath demo

# One more process than two cores, since the service's tests mostly wait. The tests start the command line hundreds of
# times, which would compile it each time where Python is told to write no bytecode.
test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q multibreath
	$(BIN)/pytest -n 3 --dist worksteal

# The pages in a browser, a cluster, the floors on the real recordings, and a small rebuild of every model.
test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -n 3 --dist worksteal -m slow

# Home Assistant needs a newer Python than this project does, so it gets an environment of its own, outside the tree.
HOME_ASSISTANT ?= 2026.12.2
HOME_ASSISTANT_BASE_PYTHON ?= python3.14
HOME_ASSISTANT_VENV ?= $(HOME)/.cache/multibreath/home-assistant-$(HOME_ASSISTANT)

test-home-assistant: $(VENV)/.installed-dev $(HOME_ASSISTANT_VENV)/.installed
	HOME_ASSISTANT_PYTHON=$(HOME_ASSISTANT_VENV)/bin/python $(BIN)/pytest tests/home_assistant

$(HOME_ASSISTANT_VENV)/.installed:
	$(HOME_ASSISTANT_BASE_PYTHON) -m venv $(HOME_ASSISTANT_VENV)
	$(HOME_ASSISTANT_VENV)/bin/pip install --quiet homeassistant==$(HOME_ASSISTANT) paho-mqtt==2.1.0 aiohasupervisor==0.11.0
	touch $@

# The demo, every command's help, and a few test files, with the lowest versions that are allowed.
# Those call what their own dependencies have since deprecated, so such warnings are no errors here.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/multibreath demo
	$(LOWEST)/bin/pytest -q -W ignore::DeprecationWarning --disable-warnings tests/cli tests/test_public_surface.py tests/papers/test_compare.py \
		tests/separation/test_dtw_pairing.py tests/service/test_api.py tests/service/setup/test_config_file.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

samples: $(VENV)/.installed
	$(BIN)/python docs/samples.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[datasets]"
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(LOWEST)/lowest.txt --editable . pytest hypothesis
	touch $@
