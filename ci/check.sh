#!/usr/bin/env bash
# Everything that a change must pass, in a .venv that is made afresh.
set -euo pipefail
cd "$(dirname "$0")/.."

export LDUQ_DATA_DIR="${LDUQ_DATA_DIR:-$PWD/../shared/data}"
export LDUQ_REQUIRE_DATA=1 # a test that would skip for want of real data fails instead

python3 -m venv --clear .venv
.venv/bin/python -m pip install --quiet -e ".[test,lint,docs]"
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
.venv/bin/lint-imports

# The kernels are compiled once for all that follows.
NUMBA_CACHE_DIR="$PWD/.venv/kernels"
export NUMBA_CACHE_DIR TQDM_DISABLE=1
PATH="$PWD/.venv/bin:$PATH" .venv/bin/python ci/notebooks.py
.venv/bin/python ci/manual.py
.venv/bin/sphinx-build -W -q docs build/manual
bash ci/package.sh

# The test command is taken from the README, so that the one shown there is the one that runs.
bash -c "$(grep -m 1 'python -m pytest' README.md)"
