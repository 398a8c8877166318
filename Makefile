PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-home-assistant lint

demo: $(VENV)/.installed
	$(BIN)/multibreath demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4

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

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.installed
