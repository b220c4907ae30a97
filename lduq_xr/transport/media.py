"""The medium for each kind of flow."""

from typing import NamedTuple

import xarray as xr

from lduq_xr.conventions.attributes import MODAL_KINDS, kind_of
from lduq_xr.conventions.clock import Clock, Time
from lduq_xr.flows.modal.basis import Basis
from lduq_xr.flows.modal.dataset import ModalDataset
from lduq_xr.flows.modal.harmonics import Harmonics
from lduq_xr.flows.modal.patterns import Patterns
from lduq_xr.flows.modal.series import Series
from lduq_xr.transport.combined import combined_medium
from lduq_xr.transport.gridded import GriddedMedium
from lduq_xr.transport.medium import Medium
from lduq_xr.transport.options import RunOptions, Settings
from lduq_xr.transport.spectral import SpectralMedium
from lduq_xr.transport.window import Window


class Modes(NamedTuple):
    """The two halves of a flow that is a sum of modes."""

    basis: Basis
    series: Series
    clock: Clock

    def medium(self) -> Medium:
        if isinstance(self.basis, Patterns):
            return combined_medium(self.basis, self.series, self.clock)
        assert isinstance(self.basis, Harmonics)
        return SpectralMedium(
            self.basis.domain, self.clock, self.series.knots, self.series.labels, self.basis, self.series
        )

    def during(self, window: Window) -> "Modes":
        """Return the modes with the series that particles need in a window."""
        return self._replace(series=self.series.over(window.first, window.last))


def prepare(flow: xr.Dataset, time: Time, options: RunOptions) -> tuple[Medium, Settings, Modes | None]:
    """Return the medium of a standard flow, the options in its units, and its modes if it has any."""
    if kind_of(flow) not in MODAL_KINDS:
        medium = GriddedMedium.of(flow, time)
        return medium, Settings.of(options, medium.clock, dimensional=medium.domain.dimensional), None
    modal = ModalDataset.of(flow, time)
    settings = Settings.of(options, modal.clock, dimensional=modal.basis.domain.dimensional)
    modes = Modes(modal.basis, modal.series(settings.members, settings.seed), modal.clock)
    return modes.medium(), settings, modes
