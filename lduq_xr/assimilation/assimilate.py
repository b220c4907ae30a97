"""The posterior of a model, given tracks or velocities."""

from typing import Any, Literal

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from lduq_xr.assimilation.evidence import ObservationModel, posterior_times
from lduq_xr.assimilation.fixes import Surface
from lduq_xr.assimilation.kalman import Chain, DiagonalChain, filtered
from lduq_xr.assimilation.observations import Errors, ObservedData
from lduq_xr.assimilation.operator import Operator, covered
from lduq_xr.conventions.attributes import Kind, credit, described, kind_of, lines
from lduq_xr.conventions.clock import Duration
from lduq_xr.conventions.errors import InputError, one_of, warn
from lduq_xr.conventions.units import Quantity
from lduq_xr.flows.modal.background import check_covers, checked_background, with_background
from lduq_xr.flows.modal.covariance import storage_type
from lduq_xr.flows.modal.dataset import ModalDataset
from lduq_xr.flows.modal.process import Process
from lduq_xr.reading.notes import Notes
from lduq_xr.runtime.progress import progress

_LONGEST_STEP = 5.0
"""Between observed velocities, in units of `Process.longest_interval`."""


def assimilate(
    model: xr.Dataset,
    observations: Any,
    *,
    diffusivity: Quantity | None = None,
    position_error: Quantity | None = None,
    velocity_error: Quantity | None = None,
    method: Literal["smoother", "filter"] = "smoother",
    covariance: Literal["full", "diagonal"] = "full",
    background: xr.Dataset | None = None,
    every: Duration | None = None,
) -> xr.Dataset:
    """Return the Gaussian posterior of the flow, given what was observed.

    Parameters
    ----------
    model
        The prior is its equilibrium.
    observations
        Tracks, or anything that `as_tracks` takes; velocities at fixed points, as a Dataset with ``u``,
        ``v``, ``x``, ``y`` and ``time``; or a list of such.
    diffusivity
        κ = σ_x²/2 of the tracers, in m²/s. A model that was fitted to tracks has its own.
    position_error
        The standard deviation of a fix along each axis. By default 0, or what the model was fitted with.
    velocity_error
        That of each component of an observed velocity. By default, the Dataset's ``u_std`` and ``v_std``.
    method
        "smoother" uses all observations for every time, and "filter" only those up to that time.
    covariance
        "full", or "diagonal": the paper's economy, which takes far less memory and errs a little more.
    background
        Gridded currents, from which the model describes the departure. The posterior holds the part of
        them in its region, and its modes are tapered so that they drive no water through their coast.
    every
        Thin the fixes to this step. On the Earth the default is 6 hours, or more for a record over 100 days.

    Returns
    -------
    xarray.Dataset
        A Gaussian flow from the first fix to the last. Its ``assumptions`` count what was rejected.

    Examples
    --------
    >>> model = lq.fourier_model(2, damping=0.5, noise=0.5)
    >>> truth = model.lduq.sample(1, time=np.linspace(0, 2, 101))
    >>> tracks = truth.lduq.advect(range(6), range(6), time=0, duration=2, every=0.02, diffusivity=0.005)
    >>> model.lduq.assimilate(tracks, diffusivity=0.005).coefficient_mean.shape
    (101, 24)
    """
    smooth = one_of("method", method, ("smoother", "filter")) == "smoother"
    full = one_of("covariance", covariance, ("full", "diagonal")) == "full"
    record, notes = ObservedData.of(observations), Notes()
    model = _prior(model, record, background)
    modal = ModalDataset.of(model, clock=record.clock)
    domain = modal.basis.domain
    process = Process.of(model, record.clock)
    diffusivity = model.get("diffusivity") if diffusivity is None else diffusivity  # type: ignore[assignment]
    position_error = model.attrs.get("position_error", 0) if position_error is None else position_error
    errors = Errors.of(diffusivity, position_error, velocity_error, dimensional=domain.dimensional)
    kappa = errors.diffusivity or 0.0
    step = model.attrs.get("every") if every is None else record.clock.duration("every", every)
    observed = record.observations(Surface(domain.earth, domain.modulo), errors, step, notes)
    if (observed.noise(kappa) <= 0).any():
        raise InputError(
            "Observations without any error cannot be assimilated. For tracks give diffusivity= or "
            "position_error= above 0, and for velocities velocity_error=."
        )
    operator = Operator.suited_to(modal.basis, observed)
    observed = covered(observed, operator, notes)
    knots = posterior_times(observed, record.period(), _LONGEST_STEP * process.longest_interval)
    remedy = (
        "Use covariance='diagonal', fewer modes, or fewer times with every=." if full else "Use fewer modes."
    )
    dtype = storage_type(modal.basis.size, len(knots), 2 * full, remedy)
    prior = process.equilibrium(knots[0])
    mean = process.means(prior.mean, knots)
    spread = np.sqrt(prior.variance)
    evidence = ObservationModel(operator, process, knots, mean, spread, kappa).evidence(
        observed, causal=not smooth
    )
    chain = (Chain if full else DiagonalChain)(process, knots, dtype, smooth=smooth)
    with threadpool_limits(1):  # NumPy's and SciPy's pools would spin against each other between small calls
        variables = chain.posterior(
            progress(filtered(process, knots, evidence), len(knots)), mean, spread
        ).variables()
    variables["diffusivity"] = diffusivity_variable(kappa, dimensional=domain.dimensional)
    assumed = [*record.datasets[0].attrs.get("assumptions", "").splitlines(), *notes.assumptions]
    notes.publish()
    return modal.holding(
        variables, knots, "Posterior", method=method, covariance_form=covariance, position_error=errors.position_error,
        observations=len(observed.start), assumptions=lines(assumed), **credit(*record.datasets, model),
    )  # fmt: skip


def diffusivity_variable(value: float, *, dimensional: bool) -> xr.Variable:
    """Return the scalar that a posterior and a fitted model hold."""
    return xr.Variable(
        (), float(value), described("diffusivity of the tracers", "m2 s-1", dimensional=dimensional)
    )


def _prior(model: xr.Dataset, record: ObservedData, background: xr.Dataset | None) -> xr.Dataset:
    """Return the model with its background, having checked that both suit the observations."""
    if kind_of(model) in (Kind.GAUSSIAN, Kind.SAMPLED):
        raise InputError(
            f"assimilate starts from a model, not a {kind_of(model)}. Give the model all observations at once."
        )
    domain = ModalDataset.of(model).basis.domain
    if domain.earth != record.earth:
        raise InputError(
            "The observations are in degrees, but the model is flat. Use tracks.lduq.fit_model()."
            if record.earth
            else "The model is on the Earth, but the observations are not in degrees. Name them longitude and latitude."
        )
    if not domain.dimensional and record.clock.origin is not None:
        raise InputError(
            "The observations have dates, but the model has no units. Give its period with one, such as '500 km'."
        )
    if background is not None:
        flow = checked_background(background, record.period(), record.clock, earth=record.earth)
        if "fit" in model.attrs and "u_background" not in model and "u_basis" in model:
            warn(
                "The model was fitted to the whole flow, but now stands for the departure from the background. "
                "Give background= to fit_model too."
            )
        return with_background(model, flow, record.period(), record.clock)
    if "background_time" in model.dims:
        check_covers(record.clock.elapsed(model.background_time.values), record.period(), record.clock)
    return model
