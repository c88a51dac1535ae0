# Each target sets up .venv by itself, from the versions pinned in constraints.txt.
PYTHON ?= python3
CORPUS ?= ../shared/data
BIN := .venv/bin
# pip installs no bytecode here, so without this every process would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

# $(call option,--flag,VARIABLE) passes a variable that is set, through the environment so that
# spaces and quotes in it stay text.
option = $(if $($2),$1 "$$$2")
export RECORDING PLACEMENT HEIGHT_CM PARTICIPANT ROSTER BOARD PORT IMAGE STUDY CORPUS

.PHONY: help install demo test lint flash evaluate train bench energy soak capacity constraints

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

install: .venv/.base ## put the gaitclip command in .venv/bin

demo: .venv/.base ## a walk from IMU registers to a report [RECORDING=file PLACEMENT=belt HEIGHT_CM=170]
	$(BIN)/gaitclip demo $(call option,--recording,RECORDING) $(call option,--placement,PLACEMENT) \
		$(call option,--height-cm,HEIGHT_CM) $(ARGS)

test: .venv/.dev ## the tests; those on real recordings run if the corpus is there
	$(BIN)/pytest -n auto $(ARGS)

lint: .venv/.dev ## ruff on everything, mypy on the source, and the direction of imports
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/mypy firmware/boot.py firmware/main.py boards/m5stickc_plus2/board.py
	$(BIN)/mypy boards/xiao_esp32s3/board.py boards/virtual/workbench.py boards/virtual/port

flash: .venv/.base ## PARTICIPANT=P001 PLACEMENT=belt HEIGHT_CM=170 [ROSTER= BOARD= PORT= IMAGE= STUDY=]
	$(BIN)/gaitclip flash $(call option,--participant,PARTICIPANT) $(call option,--roster,ROSTER) \
		$(call option,--placement,PLACEMENT) $(call option,--height-cm,HEIGHT_CM) \
		$(call option,--board,BOARD) $(call option,--port,PORT) $(call option,--image,IMAGE) \
		$(call option,--study,STUDY) $(ARGS)

evaluate: .venv/.base ## score the firmware on labelled recordings [CORPUS=folder]
	$(BIN)/gaitclip evaluate "$$CORPUS" $(ARGS)

# hapt's terms forbid commercial use, and the freezing models do as well without it.
train: .venv/.base ## rebuild the shipped models and their cards [CORPUS=folder]
	$(BIN)/gaitclip train "$$CORPUS" --out firmware/gaitfw/models \
		$$(grep -qs ,hapt, "$$CORPUS/index.csv" && echo --check-only hapt) $(ARGS)

bench: .venv/.base ## speed and memory against their targets
	$(BIN)/python -m gaitclip.bench $(ARGS)

energy: .venv/.base ## estimate the charge used in a 16-hour day [CORPUS=folder]
	$(BIN)/python -m gaitclip.bench.energy $(ARGS)

soak: .venv/.base ## 7 simulated days with faults; fails on any event lost or doubled
	$(BIN)/python -m gaitclip.bench.soak $(ARGS)

capacity: .venv/.base ## 7 simulated days with no host in range; fails on any loss
	$(BIN)/python -m gaitclip.bench.soak --away $(ARGS)

constraints: .venv/.dev ## pin the dependencies afresh
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gaitclip needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable .
	touch $@

.venv/.dev .venv/.oracle: .venv/.%: .venv/.base
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[$*]'
	touch $@
