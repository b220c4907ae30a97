"""Check a saved file of each kind with the IOOS compliance checker: python ci/conventions.py.

Each Dataset is written by `save` and by plain `to_netcdf`, and checked against the version of CF that it claims.
Any finding that counts at the checker's normal criteria fails the run, but for those in `ACCEPTED`.
The checker uses its packaged table of standard names, so nothing is downloaded.
"""

import re
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from compliance_checker.base import BaseCheck
from compliance_checker.suite import CheckSuite

import lduq_xr as lq
from lduq_xr.conventions.attributes import Kind

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.closed_forms import flat, rotation
from tests.saved import make

NORMAL = BaseCheck.MEDIUM
"""The least weight of a finding that fails the checker's default criteria."""


class Accepted(NamedTuple):
    """A finding that cannot be mended: a pattern for its whole message, and the Datasets that may have it."""

    reason: str
    message: str
    applies: Callable[[xr.Dataset], bool]


def of_kind(*kinds: Kind) -> Callable[[xr.Dataset], bool]:
    return lambda dataset: dataset.lduq_kind in kinds


def has_no_dates(dataset: xr.Dataset) -> bool:
    return "time" in dataset.coords and dataset.time.dtype.kind in "fium"


def has_no_units(dataset: xr.Dataset) -> bool:
    return "x" in dataset.coords and "units" not in dataset.x.attrs


def is_curved(dataset: xr.Dataset) -> bool:
    return "longitude" in dataset.coords and dataset.longitude.dims == ("y", "x")


def out_of_order(dimensions: str) -> str:
    """Return the pattern for the finding on the order of these dimensions, which may follow ``member``."""
    return rf"§2\.4 .* not in the recommended order .* are (member \(U\), )?{dimensions} \(with U: .*"


ACCEPTED = [
    Accepted(
        "UGRID requires these two roles. The checker knows only the three of discrete sampling geometries.",
        r"§9\.5 .*: (mesh_topology|face_node_connectivity) is not a valid cf_role value\..*",
        of_kind(Kind.MESHED),
    ),
    Accepted(
        "UGRID requires a role on both variables. The checker allows one in a file.",
        r"§9\.5 .*: There may only be one variable containing the cf_role .*: "
        r"\['(mesh|face_nodes)', '(mesh|face_nodes)'\]",
        of_kind(Kind.MESHED),
    ),
    Accepted(
        "A mesh's nodes and faces are its horizontal dimension, which the checker does not recognise.",
        out_of_order(r"time \(T\), (node|face) \([UIA]\)"),
        of_kind(Kind.MESHED),
    ),
    Accepted(
        "This is the order that CF recommends. The checker does not see Y and X in a curved grid's dimensions.",
        out_of_order(r"time \(T\), y \(A\), x \(A\)"),
        is_curved,
    ),
    Accepted(
        "CF only recommends that other dimensions precede time, and (time, mode) is the released order.",
        out_of_order(r"time \(T\)(, (mode|next_mode|pair|fast_mode|fast_pair|mode_at_ends) \(U\))+"),
        of_kind(Kind.GAUSSIAN, Kind.SAMPLED),
    ),
    Accepted(
        "The checker goes by the name 'time'. CF's standard name needs a reference date, which these flows lack.",
        r"§5\.1 .*: Coordinate variable 'time' should have standard_name='time', found: 'None'",
        has_no_dates,
    ),
    Accepted(
        "The checker takes the axes X and Y for longitude and latitude, which a dimensionless plane does not have.",
        r"§4\.[12] .*: (latitude variable 'y'|longitude variable 'x') (must define|should define valid) units.*"
        r"|§5\.6 .*'s coordinate variable \"[xy]\" is not one of the variables identifying true latitude.*",
        has_no_units,
    ),
    Accepted(
        "The checker takes (track, time) for a map's grid. As coordinates, the cores would not be masked by `where`.",
        r"§5\.6 .*: (radius|radius_std|core_std|area|swirl_speed|probability|link_probability|faint) "
        r"has no coordinate associated with a variable identified as true latitude.*",
        of_kind(Kind.EDDY_TRACKS),
    ),
]


def datasets() -> dict[str, xr.Dataset]:
    """Return a small Dataset of every kind, from every diagnostic, and on every sort of domain and calendar."""
    made = {name: dataset for name, (dataset, _) in make.datasets().items()}
    ensemble, curved, meshed = made["gridded"], made["curvilinear"], made["meshed"]
    when = {"time": "2020-01-03", "tau": "1D"}
    seeds = {"x": np.linspace(4.4, 5.6, 4), "y": np.linspace(36.9, 37.6, 3)}
    in_metres = flow_in_metres()
    model_calendar = lq.as_flow(ensemble.isel(member=0, drop=True).convert_calendar("noleap"))
    return made | {
        "ftle": ensemble.lduq.ftle(**when, **seeds),
        "fsle": ensemble.lduq.fsle(**when, **seeds, initial="5 km", final="6 km"),
        "lavd": ensemble.lduq.lavd(**when, **seeds),
        "source": ensemble.lduq.source((5, 37.3), **when, diffusivity=500),
        "kde": made["tracks"].lduq.kde(),
        "velocity": ensemble.lduq.velocity(**seeds),
        "field_on_a_mesh": meshed.lduq.descriptor(**when),
        "field_on_a_curved_grid": curved.lduq.descriptor(**when),
        "flow_in_metres": in_metres,
        "field_in_metres": in_metres.lduq.descriptor(**when),
        "tracks_in_metres": in_metres.lduq.advect(500, 0, time="2020-01-02", duration="1D"),
        "flow_in_a_model_calendar": model_calendar,
        "field_in_a_model_calendar": model_calendar.lduq.descriptor(**when, **seeds),
        "field_without_units": made["model"].lduq.descriptor(**make.FLAT),
    }


def flow_in_metres() -> xr.Dataset:
    flow = 1e-5 * flat(rotation, np.linspace(-2000, 2000, 9))
    for name, units in {"x": "m", "y": "m", "u": "m/s", "v": "m/s"}.items():
        flow[name].attrs["units"] = units
    return lq.as_flow(flow.expand_dims(time=make.days(5)))


def findings(path: Path, conventions: str) -> list[str]:
    """Return what the checker holds against a file, by the version of CF that `conventions` names."""
    (version,) = re.findall(r"CF-([\d.]+)", conventions)
    checker = f"cf:{version}"
    suite = CheckSuite()
    with suite.load_dataset(str(path)) as file:
        results, crashes = suite.run_all(file, [checker])[checker]
    found = [f"{check} could not run: {error!r}" for check, (error, _) in crashes.items()]
    return list(dict.fromkeys([*found, *failures(results)]))


def failures(results: list[Any]) -> Iterator[str]:
    for result in results:
        scored, possible = result.value
        if result.weight >= NORMAL and scored != possible:
            yield from (f"{result.name}: {message}" for message in result.msgs or ["failed"])
        yield from failures(result.children or [])


def reason_to_accept(finding: str, dataset: xr.Dataset) -> str | None:
    for accepted in ACCEPTED:
        if re.fullmatch(accepted.message, finding) and accepted.applies(dataset):
            return accepted.reason
    return None


def main() -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of the science in such small examples
        examples = datasets()
    missing = set(Kind) - {dataset.lduq_kind for dataset in examples.values()}
    faults = [f"No example is of the kind '{kind}'." for kind in missing]

    CheckSuite.load_all_available_checkers()
    reasons: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for name, dataset in examples.items():
            saved, plain = Path(folder, f"{name}.nc"), Path(folder, f"{name}_by_to_netcdf.nc")
            dataset.lduq.save(saved)
            dataset.to_netcdf(plain)
            for path in (saved, plain):
                for finding in findings(path, dataset.Conventions):
                    if reason := reason_to_accept(finding, dataset):
                        reasons[reason] += 1
                    else:
                        faults.append(f"{path.name}: {finding}")

    faults += [
        f"No longer found, so remove it: {each.reason}" for each in ACCEPTED if each.reason not in reasons
    ]
    for reason, count in reasons.items():
        print(f"Accepted {count} times: {reason}")
    for fault in faults:
        print(fault)
    print(f"{2 * len(examples)} files were checked, with {len(faults)} faults.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
