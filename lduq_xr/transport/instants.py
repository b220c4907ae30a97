"""A flow's eastward and northward velocity and its vorticity at points that each have their own time."""

import numpy as np

from lduq_xr.conventions.arrays import Floats
from lduq_xr.geometry.grid import Domain
from lduq_xr.transport.run import Run
from lduq_xr.transport.sampling import members_at
from lduq_xr.transport.window import Window

_AT_A_POLE = 90 - 1e-9


def values_at(run: Run, x: Floats, y: Floats, times: Floats) -> dict[str, Floats]:
    """Return u, v and the vorticity as (member, point). For a Gaussian law, their means and their spread."""
    domain = run.flow.domain
    points = np.array(domain.positions(x, y))
    turn = _turn_to_east(domain, points, x, y)
    order = np.argsort(times, kind="stable")
    distinct, starts = np.unique(times[order], return_index=True)
    run.check([Window.instant(time) for time in distinct])

    values: dict[str, Floats] = {}
    for time, group in zip(distinct, np.split(order, starts[1:]), strict=True):
        here = points.take(group, axis=1)
        found = _of_members(run, here, time, turn[group])
        if run.flow.law:
            found |= _spread(run.flow.law.variances(here[0], here[1], time), turn[group])
        for name, part in found.items():
            values.setdefault(name, np.empty((len(part), len(x))))[:, group] = part
    return values


def _turn_to_east(domain: Domain, points: Floats, x: Floats, y: Floats) -> Floats:
    """Return the complex number of size 1 that turns a vector from the domain's own axes to east and north."""
    cosine, sine = domain.east_north(points[0], points[1], np.ones(len(x)), np.zeros(len(x)))
    turn = cosine + 1j * sine
    pole = np.abs(y) > _AT_A_POLE
    if domain.earth and pole.any():
        # At a pole, east depends on the meridian. Use the one that the user named.
        meridian, _ = domain.coordinates(*points[:, pole])
        turn[pole] *= np.exp(1j * np.sign(y[pole]) * np.radians(meridian - x[pole]))
    return turn


def _of_members(run: Run, points: Floats, time: float, turn: Floats) -> dict[str, Floats]:
    evaluator = run.evaluator_at(time)
    members = np.arange(evaluator.flow.member_count)
    cubic = run.settings.interpolation == "cubic"
    along, across = np.stack(
        list(members_at(evaluator, members, points, time, "velocity", cubic=cubic)), axis=1
    )
    vorticity, _ = np.stack(
        list(members_at(evaluator, members, points, time, "vorticity", cubic=cubic)), axis=1
    )
    velocity = (along + 1j * across) * turn
    return {"u": velocity.real, "v": velocity.imag, "vorticity": vorticity}


def _spread(variances: Floats, turn: Floats) -> dict[str, Floats]:
    along, across, vorticity, covariance = variances[:, None]
    # The ellipse of a covariance is a circle, plus a part that turns twice as fast as the axes do.
    circle = (along + across) / 2
    stretch = ((along - across) / 2 + 1j * covariance) * turn**2
    return {
        "u_std": np.sqrt((circle + stretch.real).clip(0)),
        "v_std": np.sqrt((circle - stretch.real).clip(0)),
        "uv_cov": stretch.imag,
        "vorticity_std": np.sqrt(vorticity.clip(0)),
    }
