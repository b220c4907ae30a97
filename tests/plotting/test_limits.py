import pytest

import lduq_xr as lq
from tests.plotting.kinds import plot


@pytest.mark.parametrize(
    ("name", "xlim", "expected"),
    [
        ("field", (364, 366), (4, 6)),
        ("field", (-354, -356), (6, 4)),
        ("tracks", (-356, -353), (4, 7)),
        ("landfall", (-179, -176), (181, 184)),
        ("landfall", (175, 185), (175, 185)),
    ],
)
def test_longitudes_move_by_whole_turns_to_the_data(name, xlim, expected):
    assert plot(name, xlim=xlim).axes[0].get_xlim() == expected


def test_a_single_limit_moves_too():
    west, east = plot("field", xlim=(None, -354)).axes[0].get_xlim()
    assert (round(west), east) == (2, 6)


@pytest.mark.parametrize(
    ("name", "limits"),
    [("field", {"xlim": (40, 50)}), ("field", {"ylim": (-40, -35)}), ("flat field", {"xlim": (359, 361)})],
)
def test_limits_that_hold_no_data_give_a_warning(name, limits):
    with pytest.warns(lq.AssumptionWarning, match="holds none of the data.*x from"):
        plot(name, **limits)


def test_on_a_projection_too_only_limits_that_hold_no_data_give_a_warning():
    pytest.importorskip("cartopy")
    plot("field", projection="Mercator", xlim=(364, 366))
    with pytest.warns(lq.AssumptionWarning, match="holds none of the data"):
        plot("field", projection="Mercator", xlim=(40, 50))
