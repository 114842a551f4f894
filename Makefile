BIN := .venv/bin
UV := $(shell command -v uv || echo .bootstrap/bin/uv)

# Python compiles each module once, at its first import, and must be allowed to keep the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: packages install lazio lazio-all lazio-organic lazio-plan italy test test-quick test-kernels lint bench lock uv

packages: .venv/.packages

install: .venv/.installed

lazio lazio-all lazio-organic lazio-plan italy: install
	$(BIN)/cernita run $@

test: install
	$(BIN)/cernita compile
	CERNITA_OFFLINE=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

test-quick: install
	$(BIN)/cernita compile
	CERNITA_OFFLINE=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile -m "not slow"

# Numba's cache does not know the setting, so these kernels are compiled afresh and thrown away.
test-kernels: packages
	cache=$$(mktemp -d) && trap 'rm -rf "$$cache"' EXIT && \
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR="$$cache" CERNITA_OFFLINE=1 $(BIN)/pytest -q -m kernels -p no:cacheprovider

lint: packages
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	CERNITA_OFFLINE=1 $(BIN)/python -m benchmarks $(ARGS)

lock: | $(UV)
	$(UV) pip compile --quiet --universal --extra dev --no-header --no-annotate pyproject.toml -o requirements.txt

uv: | $(UV)

# uv finds a Python 3.12 whatever python3 is, and fetches one if there is none.
.venv/.packages: pyproject.toml requirements.txt | $(UV)
	$(UV) venv --quiet --allow-existing .venv
	$(UV) pip install --quiet --python $(BIN)/python -r requirements.txt -e .
	touch $@

# Compiling only the modules that a run imports takes a fraction of the time for all those of every package.
.venv/.installed: .venv/.packages
	$(BIN)/python -c "import optim.compile, flows.cli, geo.results.export" & \
	DO_NOT_TRACK=1 $(BIN)/python -c "import prefect.main, prefect.cli.server, prefect.server.api.server"; wait
	touch $@

# Made from outside the checkout, where pyenv does not insist on .python-version.
.bootstrap/bin/uv:
	cd / && python3 -m venv "$(CURDIR)/.bootstrap"
	.bootstrap/bin/pip install --quiet uv==0.13.15
