PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench docs pictures constraints

demo: $(VENV)/.with-base
	$(BIN)/cuffwave demo -o demo

test: $(VENV)/.with-test
	$(BIN)/pytest -n auto

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.with-test
	$(BIN)/python -m benchmarks $(ONLY) $(if $(PAGE),--page $(PAGE))

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build
	@echo "To read and search it: $(BIN)/mkdocs serve"

pictures: $(VENV)/.with-test
	$(BIN)/python -m docs.scripts.pictures $(ONLY)

constraints:
	uv pip compile --universal --all-extras --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("cuffwave needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e '.$(if $(filter-out base,$*),[$*])'
	touch $@
