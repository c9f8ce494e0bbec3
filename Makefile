PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PEERS := .venv-peers
TRAINING := .venv-training
# WRITE=1 puts the tables that bench, harm and reproduce print into the manual.
TABLES := $(if $(WRITE),--write)

.PHONY: demo test lint bench harm reproduce pictures train

demo: $(VENV)/installed
	$(BIN)/dctv deblur sample_images/astronaut_shaken.png -o out/astronaut.png

test: $(VENV)/installed-test
	$(BIN)/pytest -q -n auto --maxprocesses 8

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(PEERS)/installed
	$(PEERS)/bin/python -m benchmarks.speed $(TABLES)
	$(PEERS)/bin/python -m benchmarks.scale $(TABLES)
	$(PEERS)/bin/python -m benchmarks.networks $(TABLES)
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.photographs "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.sciences "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.blind "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.bursts "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.surfaces "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.clouds "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.series "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.prints "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.merges "$(DATA)" $(TABLES))
	$(if $(DATA),$(PEERS)/bin/python -m benchmarks.quality "$(DATA)" $(TABLES))

harm: $(VENV)/installed
	$(BIN)/python -m benchmarks.harm $(if $(DATA),"$(DATA)") $(TABLES)

reproduce: $(VENV)/installed-test
	$(if $(DATA),,$(error give the folder of public test sets: make reproduce DATA=folder))
	$(BIN)/python -m benchmarks.papers "$(DATA)" $(TABLES)

pictures: $(VENV)/installed
	PYTHONPATH=. $(BIN)/python docs/examples/pictures.py

train: $(TRAINING)/installed
	$(if $(DATA),,$(error give the folder that holds training/: make train DATA=folder))
	$(TRAINING)/bin/python -m training "$(DATA)" $(NETS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[$*]"
	@touch $@

$(TRAINING)/installed: pyproject.toml training/requirements.txt
	$(PYTHON) -m venv $(TRAINING)
	$(TRAINING)/bin/pip install -q -e . -r training/requirements.txt
	@touch $@

$(PEERS)/installed: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install -q -e ".[cluster]" -r benchmarks/requirements.txt
	@touch $@
