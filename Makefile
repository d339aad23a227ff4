# Needs only Python 3.11 to 3.14. Give another with `make PYTHON=/path/to/python`.
PYTHON ?= python3
CORES ?= all
STUDIES := beyond solvers robustness groups karmakar trust designs estimators regressions surprises families hard checks unseen
BIN := .venv/bin
RUN := $(BIN)/python -m conictest.pipeline.progress --cores $(CORES)
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock --editable

.PHONY: all setup smoke test constants lint docs l0learn bench slurm-check lock margins $(STUDIES)
.PHONY: reference reference-paper committed evidence verify
.NOTPARALLEL:

all: setup
	@$(RUN)

setup: .venv/installed

.venv/installed: pyproject.toml requirements.lock
	@$$(test -x $(BIN)/python && echo $(BIN)/python || echo $(PYTHON)) workflow/envs/check_python.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

# Each extra of pyproject.toml is installed by the first target that needs it.
.venv/with-%: .venv/installed
	$(INSTALL) '.[$*]'
	touch $@

# The tests start many processes, and where Python keeps no bytecode each would compile the package.
test: .venv/with-test
	$(BIN)/python -m compileall -q src
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadscope

constants: .venv/with-test
	$(BIN)/python tests/constants.py

lint: .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow/template/Snakefile workflow/rules
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/with-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . site
	@echo "Open site/index.html"

# The real L0Learn needs Python 3.10. Give one with `make l0learn PYTHON310=/path/to/python3.10`.
l0learn: .venv-l0learn/installed

.venv-l0learn/installed: workflow/envs/l0learn.lock
	python=$$(sh workflow/envs/find_python310.sh "$(PYTHON310)") && \
		"$$python" -m venv --clear .venv-l0learn
	.venv-l0learn/bin/python -m pip install --quiet --requirement $< || { rm -r .venv-l0learn; false; }
	touch $@

bench: .venv/with-bench
	$(BIN)/python benchmarks/run.py

# Starts a SLURM of its own on this machine. It needs root, and SLURM and MUNGE installed.
slurm-check: .venv/with-slurm
	$(BIN)/python workflow/slurm_check.py

smoke margins $(STUDIES): setup
	@$(RUN) --configfile workflow/studies/$@.yaml

# These run textbook tests from other packages beside ours.
designs estimators regressions: .venv/with-peers

# DATA names a folder of real data. workflow/studies/margins.py says which.
export DATA

# Replace the committed outcomes by those of today's code. `make reference-groups` does so for one.
KEPT := $(STUDIES) $(if $(DATA),margins)
reference: reference-paper $(addprefix reference-,$(KEPT))

reference-paper: committed all
	$(BIN)/python workflow/keep_reference.py results results/reference
	$(BIN)/python docs/evidence/update.py

reference-%: committed %
	$(BIN)/python workflow/keep_reference.py results/$* results/reference/$*
	$(BIN)/python docs/evidence/update.py

# The results and the pages that quote them may differ from the last commit, but nothing else.
committed:
	@edits=$$(git status --porcelain -- . ':!results' ':!*.md') && test -z "$$edits" || \
		{ echo "Commit or undo these changes first:"; echo "$$edits"; false; }

# Write the manual's tables and figures from the committed outcomes.
evidence: setup
	$(BIN)/python docs/evidence/update.py

# Recompute the first answers in every cell of the committed studies.
verify: .venv/with-peers
	printf 'results/reference/%s\n' . $(KEPT) | xargs -P 2 -I FOLDER sh -c \
		'said=$$($(BIN)/conictest verify --quick FOLDER 2>&1); status=$$?; echo "FOLDER: $$said"; exit $$status'

# Needs uv. The lock holds names and versions only, for every platform and supported Python.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock
