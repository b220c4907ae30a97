#!/usr/bin/env bash
# Build the wheel from the source distribution, install it with the oldest dependencies that it allows,
# and run the main job and the tests against it, outside the checkout.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
work="$(mktemp -d)"
trap 'rm -rf "$work"' EXIT
cd "$work"

python3 -m venv tools
tools/bin/python -m pip install --quiet build packaging twine
tools/bin/python -m build --outdir dist "$root" >build.log
tools/bin/twine check --strict dist/*

tools/bin/python - "$root/pyproject.toml" >oldest.txt <<'PYTHON'
import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
extras = [each for name in ("distributed", "maps", "parquet", "zarr") for each in project["optional-dependencies"][name]]
from packaging.requirements import Requirement
for each in map(Requirement, project["dependencies"] + extras):
    print(f"{each.name}=={next(iter(each.specifier)).version}")
PYTHON
python3 -m venv oldest
oldest/bin/python -m pip install --quiet --constraint oldest.txt "$(echo dist/*.whl)[test]"

export NUMBA_CACHE_DIR="$work/kernels"
oldest/bin/lduq fetch mediterranean
oldest/bin/lduq descriptor mediterranean.nc --kind vorticity --time 2005-05-15 --tau 15D \
    --std 0.05 --length 50km --timescale 10D --members 50 -o ld.nc --plot ld.png
oldest/bin/lduq demo -o from_wheel.nc

# Old libraries warn of each other's new versions, so here only the package's own warnings are errors.
cp -r "$root"/{tests,docs,conftest.py,CITATION.cff} .
filters='error::lduq_xr.AssumptionWarning
ignore:.* of the paths stop before the end:UserWarning' # as in pyproject.toml
oldest/bin/python -m pytest -q -n 2 --dist loadfile -o filterwarnings="$filters" --disable-warnings tests

# The same environment takes the package from a git URL, in the place of the wheel.
oldest/bin/python -m pip install --quiet --force-reinstall --no-deps "git+file://$root"
oldest/bin/lduq demo -o from_git.nc
