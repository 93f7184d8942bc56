# Recipes use only Python and npm, so that they also run in Windows' own shell.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
STAMP = "$(BIN)/python" -c "open('$@', 'w').close()"
# In their own order the files end with quick ones, so no process is left alone with a slow file.
PYTEST = "$(BIN)/pytest" --dist loadfile --no-loadscope-reorder
# Three processes keep two cores busy, because the browser tests mostly wait for sound.
WORKERS ?= 3

# The build of PyTorch to test with. Where pip cannot find it, it takes the usual one, which on Linux is huge.
TORCH ?= torch==2.13.0+cpu

# The tests already run on several cores.
pytest quick-pytest: export OPENBLAS_NUM_THREADS = 1
pytest quick-pytest: export OMP_NUM_THREADS = 1
pytest quick-pytest: export OPENCV_FOR_THREADS_NUM = 1
pytest quick-pytest: export ORT_INTRA_OP_NUM_THREADS = 1
# They start the command often, and make many large arrays, whose memory glibc would hand back each time.
pytest quick-pytest: export PYTHONDONTWRITEBYTECODE =
pytest quick-pytest: export MALLOC_TRIM_THRESHOLD_ = 268435456
pytest quick-pytest: export MALLOC_MMAP_THRESHOLD_ = 33554432

.PHONY: demo test quick lint pytest quick-pytest

demo: .venv/installed
	"$(BIN)/enginebank" demo

test: .venv/installed-checks node_modules/installed
	"$(BIN)/python" -m tests.chromium
	"$(MAKE)" --no-print-directory -j2 lint pytest

quick: .venv/installed-checks node_modules/installed
	"$(MAKE)" --no-print-directory -j2 lint quick-pytest

lint: .venv/installed-checks node_modules/installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	npx --no-install tsc

pytest: .venv/installed-checks node_modules/installed
	$(PYTEST) --numprocesses $(WORKERS)

quick-pytest: .venv/installed-checks node_modules/installed
	$(PYTEST) --numprocesses auto --maxprocesses $(WORKERS) -m "not slow"

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml .venv/pyvenv.cfg
	"$(BIN)/python" -m pip install --editable .
	$(STAMP)

.venv/installed-checks: pyproject.toml .venv/pyvenv.cfg
	-"$(BIN)/python" -m pip install "$(TORCH)"
	"$(BIN)/python" -m pip install --editable ".[dev]"
	$(STAMP)

node_modules/installed: package-lock.json | .venv/pyvenv.cfg
	npm ci --no-audit --no-fund
	$(STAMP)
