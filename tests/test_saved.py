"""Files that earlier versions saved."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lduq_xr as lq
from lduq_xr.conventions.attributes import Kind
from lduq_xr.conventions.version import FORMAT_VERSION

ROOT = Path(__file__).parents[1]
FILES = sorted(ROOT.glob("tests/saved/format*/*.nc"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_opens_and_gives_what_it_gave(path):
    saved, answer = xr.load_dataset(path), json.loads((path.parent / "answers.json").read_text())[path.stem]
    assert saved.lduq.plot().artists
    if answer:
        np.testing.assert_allclose(
            saved.lduq.descriptor(**answer["where"]).ld, answer["ld"], rtol=1e-4, equal_nan=False
        )
    with pytest.raises(lq.InputError, match="Upgrade lduq-xr"):
        saved.assign_attrs(lduq_format_version=FORMAT_VERSION + 1).lduq.plot()


def test_every_kind_is_kept_in_the_current_format():
    current = (path for path in FILES if path.parent.name == f"format{FORMAT_VERSION}")
    assert {xr.load_dataset(path).lduq_kind for path in current} == set(Kind)


def test_every_public_function_is_in_the_manual_with_an_example():
    documented = set(
        re.findall(r"autofunction:: lduq_xr\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    )
    functions = {name for name in lq.__all__ if name.islower() and callable(getattr(lq, name))}
    assert documented == functions
    assert [name for name in functions if ">>>" not in getattr(lq, name).__doc__] == []


def test_the_citation_file_has_the_version():
    assert f"version: {lq.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_producers_credit_and_terms_stay_with_every_result():
    terms = {"acknowledgement": "Made by the tutorial.", "license": "CC-BY-4.0"}
    ocean = lq.tutorial.synthetic_ocean().assign_attrs(
        Acknowledgment=terms["acknowledgement"], license="CC-BY-4.0"
    )
    ensemble = ocean.lduq.perturb(0.05, length="50 km", timescale="10D", members=2)
    where = {"time": "2020-01-21", "x": [5, 6], "y": [38, 39]}
    for result in (ensemble.lduq.descriptor(tau="1D", **where), ensemble.lduq.advect(duration="1D", **where)):
        result.lduq.save("result.nc")
        assert terms.items() <= xr.load_dataset("result.nc").attrs.items()
