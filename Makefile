PYTHON ?= python3
BIN := .venv/bin

# Options reach the shell through the environment, so that any path stays text.
OPTIONS := STUDY EXTRACT OUTCOME EVENT EXPOSURE CONFOUNDER SURROGATE JOIN LABELS REPLICATES JOBS PLAN
$(foreach name,$(OPTIONS),$(eval override $(name) := $$(value $(name))))
export $(OPTIONS)
COMMON = $${REPLICATES:+--replicates="$$REPLICATES"} $${JOBS:+--jobs="$$JOBS"}

.PHONY: help reports review simulations test lint lab bench

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

# The flags of a study, as the shell's arguments. A list is separated by commas.
define STUDY_FLAGS
set -f; IFS=,; set --; \
for name in $$EXPOSURE; do set -- "$$@" --exposure="$$name"; done; \
for name in $$CONFOUNDER; do set -- "$$@" --confounder="$$name"; done; \
for name in $$SURROGATE; do set -- "$$@" --surrogate="$$name"; done; \
for name in $$JOIN; do set -- "$$@" --join="$$name"; done; \
set -- $${EXTRACT:+--extract="$$EXTRACT"} $${OUTCOME:+--outcome="$$OUTCOME"} $${EVENT:+--event="$$EVENT"} "$$@"
endef

reports: .venv/.installed ## Run a study: [STUDY=file] [EXTRACT=path] [OUTCOME=name] [EVENT=value] [EXPOSURE=a,b] [CONFOUNDER=c,d] [SURROGATE=e] [JOIN=f.csv] [REPLICATES=100] [JOBS=2]
	@$(STUDY_FLAGS); $(BIN)/ehrssl run "$$@" $(COMMON) -- $${STUDY:+"$$STUDY"}

review: .venv/.installed ## Choose whom to review next: LABELS=200, and the study's options as for reports
	@$(STUDY_FLAGS); $(BIN)/ehrssl plan "$$@" $${LABELS:+--labels="$$LABELS"} -- $${STUDY:+"$$STUDY"}

simulations: .venv/.installed ## Run the simulations: [PLAN=full] [REPLICATES=50] [JOBS=2]
	@$(BIN)/ehrssl simulate $${PLAN:+--plan="$$PLAN"} $(COMMON)

test: .venv/.installed-dev ## Run the tests
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadgroup

lint: .venv/.installed-dev ## Check style, types, SQL and the directions of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/sqlfluff lint sql
	$(BIN)/lint-imports --no-cache

lab: .venv/.installed-lab ## Open the notebooks in Jupyter
	$(BIN)/jupyter lab

bench: .venv/.installed-dev ## Time the solvers and the ETL beside their peers: [EXTRACT=path]
	$(BIN)/python -m benchmarks $${EXTRACT:+--extract="$$EXTRACT"}

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11+ is needed: set PYTHON=")'
	$(PYTHON) -m venv .venv

# Modules are compiled when they are first used: compiling all would double the time to install.
unexport PYTHONDONTWRITEBYTECODE
INSTALL = $(BIN)/pip install --quiet --no-compile --disable-pip-version-check --constraint requirements.txt --editable

.venv/.installed: pyproject.toml requirements.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/.installed-%: pyproject.toml requirements.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@ .venv/.installed
