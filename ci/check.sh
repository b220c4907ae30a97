#!/usr/bin/env bash
# Everything that a change must pass, in a .venv that is made afresh.
set -euo pipefail
cd "$(dirname "$0")/.."

real_data="${LDUQ_DATA_DIR:-$PWD/../shared/data}"
if [ -d "$real_data" ]; then
    export LDUQ_DATA_DIR="$real_data" LDUQ_REQUIRE_DATA=1 # a test that would skip for want of it fails instead
fi

# The kernels are compiled once for all that follows.
NUMBA_CACHE_DIR="$PWD/.venv/kernels"
export NUMBA_CACHE_DIR TQDM_DISABLE=1

# The README's two commands are taken from it, so that those shown there are those that run.
rm -rf .venv
bash -c "$(grep -m 1 'lduq demo$' README.md)"
test -s lduq-demo.nc -a -s lduq-demo.png

.venv/bin/python -m pip install --quiet -e ".[test,lint,docs]"
.venv/bin/ruff check .
.venv/bin/ruff format --check .
.venv/bin/mypy
.venv/bin/lint-imports

bash -c "$(grep -m 1 'python -m pytest' README.md)"

# The packages have an environment of their own, and so are checked beside the rest.
bash ci/package.sh >.venv/package.log 2>&1 &
packaging=$!
trap 'kill "$packaging" 2>/dev/null || true' EXIT
.venv/bin/python ci/conventions.py
PATH="$PWD/.venv/bin:$PATH" .venv/bin/python ci/notebooks.py
.venv/bin/python ci/manual.py
.venv/bin/sphinx-build -W -q docs build/manual
wait "$packaging" || { cat .venv/package.log; exit 1; }
tail -n 3 .venv/package.log
