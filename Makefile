# Recipes use only Python and npm, so that they also run in Windows' own shell.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
# On macOS python3 is too old, and the very latest Python may lack wheels. So take the first that we support.
SUPPORTED = -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))'
FOUND = $(shell for p in python3 python3.13 python3.14 python3.12 python3.11; do \
	$$p $(SUPPORTED) 2>/dev/null && echo $$p && break; done)
PYTHON ?= $(or $(FOUND),$(error There is no Python 3.11 to 3.14 on the PATH. Install one, or give PYTHON=its-path))
BIN := .venv/bin
endif
STAMP = "$(BIN)/python" -c "open('$@', 'w').close()"
# In their own order the files end with quick ones, so no process is left alone with a slow file.
IN_ORDER = --dist loadfile --no-loadscope-reorder
# Three processes keep two cores busy, because the browser tests mostly wait for sound.
WORKERS ?= 3

# The build of PyTorch to test with. Where pip cannot find it, it takes the usual one, which on Linux is huge.
TORCH ?= torch==2.13.0+cpu

TESTS = pytest quick-pytest newest test-all test-platforms
# The tests already run on several cores.
$(TESTS): export OPENBLAS_NUM_THREADS = 1
$(TESTS): export OMP_NUM_THREADS = 1
$(TESTS): export OPENCV_FOR_THREADS_NUM = 1
$(TESTS): export ORT_INTRA_OP_NUM_THREADS = 1
# They start the command often, and make many large arrays, whose memory glibc would hand back each time.
$(TESTS): export PYTHONDONTWRITEBYTECODE =
$(TESTS): export MALLOC_TRIM_THRESHOLD_ = 268435456
$(TESTS): export MALLOC_MMAP_THRESHOLD_ = 33554432

.PHONY: demo wasm test test-all test-platforms quick lint pytest quick-pytest newest

demo: .venv/installed
	"$(BIN)/enginebank" demo

# After any change to runtime/src.
wasm: .venv/installed-checks
	"$(BIN)/python" -m runtime.web.build

test: .venv/installed-checks node_modules/installed
	"$(BIN)/python" -m tests.system_packages
	"$(MAKE)" --no-print-directory -j2 pytest lint newest

test-all: .venv/installed-checks node_modules/installed
	"$(BIN)/python" -m tests.system_packages
	"$(BIN)/python" -m tests.environments $(ONLY) --pytest $(IN_ORDER) --numprocesses $(WORKERS)

# It builds every library of the Unity export, and runs those for Arm under QEMU, so it needs Linux on x86-64.
test-platforms: .venv/installed-checks
	"$(BIN)/python" -m tests.system_packages --platforms
	"$(BIN)/pytest" tests/runtime/platforms.py

quick: .venv/installed-checks node_modules/installed
	"$(MAKE)" --no-print-directory -j2 lint quick-pytest

lint: .venv/installed-checks node_modules/installed
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/clang-format" --dry-run --Werror $(wildcard runtime/*/*.[ch])
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"
	npx --no-install tsc

pytest: .venv/installed-checks node_modules/installed
	"$(BIN)/pytest" $(IN_ORDER) --numprocesses $(WORKERS)

quick-pytest: .venv/installed-checks node_modules/installed
	"$(BIN)/pytest" $(IN_ORDER) --numprocesses auto --maxprocesses $(WORKERS) -m "not slow"

# A library's latest release may need a newer Python than that of .venv, and would then break us unseen.
newest: .venv/installed-checks
	"$(BIN)/python" -m tests.environments --pythons 3.14 --libraries newest

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml .venv/pyvenv.cfg
	"$(BIN)/python" -m pip install --editable .
	$(STAMP)

# The checks import few of these libraries' modules, so compiling them all beforehand would waste a minute.
.venv/installed-checks: pyproject.toml .venv/pyvenv.cfg
	-"$(BIN)/python" -m pip install --no-compile "$(TORCH)"
	"$(BIN)/python" -m pip install --no-compile --editable ".[dev]"
	$(STAMP)

node_modules/installed: package-lock.json | .venv/pyvenv.cfg
	npm ci --no-audit --no-fund
	$(STAMP)
