PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# PETSc has no wheels, so the tests of --mpi get an environment of their own, with conda-forge's PETSc and MPICH.
PETSC := 3.25
CONDA ?= $(firstword $(shell command -v micromamba || command -v mamba || command -v conda || true))
MPI := $(abspath $(VENV))-mpi
ON_MPI := MPIEXEC="$(MPI)/bin/mpiexec -launcher fork -hosts 127.0.0.1 -iface lo"

.PHONY: demo test test-slow test-mpi benchmark-mpi test-oldest lint validate

demo: $(VENV)/installed
	mkdir -p demo
	$(BIN)/femheat example composite > demo/composite.toml
	$(BIN)/femheat run demo/composite.toml --out demo --plot

test: $(VENV)/installed
	$(BIN)/pytest -q -n auto -m "not slow"

# The longest tests, among them the manual's snippets and the proof that the validation catches planted faults.
test-slow: $(VENV)/installed
	$(BIN)/pytest -q -n auto --dist worksteal -m slow $(ARGS)

test-mpi: $(MPI)/installed
	$(ON_MPI) $(MPI)/bin/pytest -q tests/mpi $(ARGS)

benchmark-mpi: $(MPI)/installed
	$(ON_MPI) $(MPI)/bin/python -m benchmarks mpi mpi-nonlinear $(ARGS)

# The tests once more, on the lowest version of each library that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	$(PYTHON) tests/oldest.py > $(VENV)-oldest/pins.txt
	$(VENV)-oldest/bin/pip install --quiet --constraint $(VENV)-oldest/pins.txt --editable ".[dev,cluster]"
	$(VENV)-oldest/bin/pytest -q -n auto -m "not slow"

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

validate: $(VENV)/installed
	$(BIN)/python -m validation $(ARGS)

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	$(BIN)/python -m compileall -q femheat
	touch $@

# pip compiles petsc4py for this very PETSc: not from its cache, and unoptimised, since it only passes calls on.
$(MPI)/installed: pyproject.toml
	$(if $(CONDA),,$(error This needs micromamba, mamba or conda))
	$(CONDA) create --yes --quiet --prefix $(MPI) --override-channels --channel conda-forge \
		python=3.11 pip mpich "petsc=$(PETSC).*=*real*"
	PATH="$(MPI)/bin:$$PATH" PETSC_DIR=$(MPI) MPICH_CC=$(CC) CFLAGS="-O0 -g0" \
		$(MPI)/bin/python -m pip install --quiet --no-cache-dir --editable ".[mpi]" "petsc4py==$(PETSC).*" hypothesis pytest
	touch $@
