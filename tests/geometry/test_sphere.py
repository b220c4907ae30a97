import numpy as np
import pytest

from lduq_xr.conventions.units import EARTH_RADIUS
from lduq_xr.geometry.sphere import GEODESICS, nudged, seen_from


@pytest.mark.parametrize("centre", [(5.0, 40.0), (900.0, -60.0), (0.0, 90.0)])
def test_the_azimuthal_maps_are_true_to_distance_and_to_area_from_a_metre_to_the_antipode(centre):
    distance = np.array([0, 1, 1e3, 1e6, 1.9e7, np.pi * EARTH_RADIUS])
    x, y, _ = GEODESICS.fwd(*np.broadcast_arrays(*centre, 30.0, distance))
    area_of_cap = 4 * np.pi * EARTH_RADIUS**2 * np.sin(distance / EARTH_RADIUS / 2) ** 2
    east, north = seen_from(centre, x + 720, y)
    np.testing.assert_allclose(np.hypot(east, north), distance, atol=1e-6)
    np.testing.assert_allclose(np.degrees(np.arctan2(east, north))[1:-1], 30)
    radius = np.hypot(*seen_from(centre, x, y, equal_area=True))
    np.testing.assert_allclose(radius, np.sqrt(area_of_cap / np.pi), atol=1e-6)


def test_a_nudge_of_a_few_metres_follows_the_geodesic():
    x, y = np.array([179.99999, 30.0]), np.array([-50.0, 89.99999])
    azimuth, _, distance = GEODESICS.inv(x, y, *nudged(x, y, np.full(2, 3.0), np.full(2, 4.0)))
    np.testing.assert_allclose(distance, 5)
    np.testing.assert_allclose(azimuth, np.degrees(np.arctan2(3, 4)))
