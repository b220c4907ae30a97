"""The two examples of docs/contributing.md, as they stand there."""

import re
from pathlib import Path

import numpy as np
import pytest

import lduq_xr as lq
from tests.closed_forms import DEGREE, days, flat, on_earth, rotation

PAGE = (Path(__file__).parents[1] / "docs/contributing.md").read_text()


def example(heading):
    code = re.search(rf"## {heading}\n.*?```python\n(.*?)```", PAGE, re.DOTALL)[1]
    names = {"__name__": __name__}
    exec(code, names)
    return names


def test_the_new_term_swings_particles_by_the_tidal_excursion():
    names = example("A new term")
    still = on_earth(lambda *_: (0, 0), np.arange(-1, 1.1, 0.25), np.arange(-1, 1.1, 0.25), days(3))
    tidal = names["with_tide"](still, 0.5)
    frequency = 2 * np.pi / names["M2_PERIOD"]
    expected = 0.5 / frequency * np.sin(frequency * 3600 * np.arange(25))
    for flow in (tidal, tidal.lduq.perturb(0, length="50 km", timescale="1D", members=2).isel(member=1)):
        track = flow.lduq.advect(0, 0, time="2020-01-01", duration="1D", every="1h")
        np.testing.assert_allclose(DEGREE * track.x[0], expected, atol=0.002 * expected.max())


def test_the_new_diagnostic_gives_the_chord_of_a_circle_and_takes_a_model():
    displacement = example("A new diagnostic")["displacement"]
    radii = np.array([0.5, 1.5])
    chords = displacement(flat(rotation), tau=1, x=radii, y=0).displacement
    np.testing.assert_allclose(chords, 2 * radii * np.sin(0.5), rtol=1e-6)
    # Over a short time, the displacement is the speed times that time.
    model, where = lq.quadrupole_model(), {"x": np.pi / 2, "y": 0}
    found = displacement(model, tau=1e-3, members=400, **where)
    expected = 1e-3 * float(model.lduq.expected_integrand(**where).expected)
    assert float(found.displacement) == pytest.approx(expected, abs=3 * float(found.displacement_stderr))
