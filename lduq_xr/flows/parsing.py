"""Dataset → `Flow`. This is the one place that asks what kind of flow a Dataset holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from lduq_xr.conventions.arrays import Floats, Integers
from lduq_xr.conventions.attributes import MODAL_KINDS, inherited, kind_of
from lduq_xr.conventions.clock import Clock, Time
from lduq_xr.flows.added import added_term
from lduq_xr.flows.flow import Flow, common_times
from lduq_xr.flows.meshes.drying import Drying
from lduq_xr.flows.modal.additions import additions_of
from lduq_xr.flows.modal.dataset import ModalDataset
from lduq_xr.flows.modal.terms import Law, terms_of_modes
from lduq_xr.flows.summing import Sum
from lduq_xr.flows.terms import Currents, GriddedTerm, Part
from lduq_xr.geometry.curvilinear import grid_of
from lduq_xr.geometry.domains import domain_of
from lduq_xr.geometry.grid import Discretised
from lduq_xr.reading.currents.opening import as_flow
from lduq_xr.reading.lazy import recipe_of
from lduq_xr.reading.recipes import Recipe, Stored
from lduq_xr.reading.selections import Selected, Selection


def parse_flow(dataset: xr.Dataset, time: Time = None, *, members: int = 1, seed: int = 0) -> Flow:
    """Return the flow that a Dataset holds, which may still be as its producer saved it.

    Parameters
    ----------
    dataset
        Any flow.
    time
        A time that will be asked for. A flow without times of its own takes its clock from it.
    members, seed
        How many members to draw if the flow is a Gaussian law, and what fixes them.
    """
    dataset = as_flow(dataset)
    if kind_of(dataset) in MODAL_KINDS:
        return _of_modes(dataset, time, members, seed)
    return gridded_flow(dataset, time)


def gridded_flow(dataset: xr.Dataset, time: Time = None) -> Flow:
    """Return the flow of a standard Dataset with ``u`` and ``v`` on a grid or a mesh."""
    grid = domain_of(dataset)
    if "time" in dataset.u.dims or ("time" in dataset.coords and dataset.time.size == 1):
        clock = Clock.of(dataset.time)
        knots = clock.elapsed(dataset.time.values).ravel()
    else:
        clock = Clock.around(time, dimensional=grid.dimensional, earth=grid.earth)
        knots = np.zeros(1)
    labels = dataset.member.values.tolist() if "member" in dataset.u.dims else None
    recipe = recipe_of(dataset)
    terms = _terms_behind(recipe, knots, clock)
    if terms is None:
        longest_step = float(dataset.attrs.get("longest_step", 0))
        terms = [Currents(recipe, knots, labels is None, longest_step)]
    return Flow(
        grid,
        clock,
        labels,
        tuple(terms),
        attrs=inherited(dataset),
        assumed_steady=dataset.sizes.get("time") == 1,
        is_gridded_ensemble=labels is not None or "member" in dataset.coords,
        selected_member=_selected_member(dataset),
        drying=_drying(dataset, knots),
    )


def _drying(dataset: xr.Dataset, knots: Floats) -> Drying | None:
    if "wet" not in dataset.coords or "face" not in dataset.wet.dims:
        return None
    times = knots if "time" in dataset.wet.dims else knots[:1]
    return Drying(Stored([dataset.wet.variable]), times, dataset.sizes["face"])


def _selected_member(dataset: xr.Dataset) -> Any:
    is_selected = "member" in dataset.coords and "member" not in dataset.dims
    return dataset.member.item() if is_selected else None


def _terms_behind(recipe: Recipe, knots: Floats, clock: Clock) -> Sequence[GriddedTerm] | None:
    """Return the terms of a lazy sum, or of the part of one that was selected, if they still describe it."""
    whole = recipe.whole if isinstance(recipe, Selected) else recipe
    if not isinstance(whole, Sum):
        return None
    selection = recipe.selection if isinstance(recipe, Selected) else None
    shown = whole.knots if selection is None else whole.knots[selection.times]
    if len(knots) == 1 and len(whole.knots) > 1:
        return None  # one time was selected, and the flow is now steady
    # A Dataset's clock starts at its own first time, which need not be that of the terms.
    shift = knots[0] - shown[0]
    if not _same_times(knots, shown + shift):
        return None
    terms = whole.terms
    if selection is not None or shift:
        period = (knots[0], knots[-1]) if len(knots) > 1 else (-np.inf, np.inf)
        members = None if selection is None else selection.members
        nodes = _selected_nodes(selection, whole.grid)
        terms = [Part(term, members, nodes, period, shift) for term in terms]
    # If times were skipped, the Dataset shows a straight line across them, and the terms do not.
    return terms if _same_times(knots, common_times(terms, clock)) else None


def _selected_nodes(selection: Selection | None, grid: Discretised) -> tuple[Integers, Integers] | None:
    """Return the rows and the columns of a selection, or None if it keeps the whole grid."""
    if selection is None:
        return None
    nodes = selection.rows, selection.columns
    keeps_all = all(np.array_equal(kept, range(size)) for kept, size in zip(nodes, grid.shape, strict=True))
    return None if keeps_all else nodes


def _same_times(one: Floats, other: Floats) -> bool:
    return len(one) == len(other) and np.allclose(one, other, rtol=0, atol=1e-12 * np.ptp(one))


def _of_modes(dataset: xr.Dataset, time: Time, members: int, seed: int) -> Flow:
    modal = ModalDataset.of(dataset, time)
    series = modal.series(members, seed)
    additions = additions_of(modal.dataset)
    terms, grid = terms_of_modes(modal.basis, series, [grid_of(addition.other) for addition in additions])

    is_law = not modal.sampled and "member" not in dataset.coords
    labels: list[Any] | None = series.labels if is_law or "member" in dataset.dims else None
    # A member that was selected keeps its label, and with it the factors that were drawn for it.
    drawn_for = labels or np.ravel(dataset.coords.get("member", 0)).tolist()
    land = terms[0] if isinstance(terms[0], GriddedTerm) else None
    added = [added_term(addition, grid, modal.clock, drawn_for, land) for addition in additions]
    return Flow(
        modal.basis.domain,
        modal.clock,
        labels,
        (*terms, *added),
        law=Law(modal.basis, series) if is_law else None,
        attrs=inherited(dataset),
        assumed_steady=dataset.sizes.get("time") == 1,
        selected_member=_selected_member(dataset),
    )
