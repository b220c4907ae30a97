"""The names by which variables and axes are recognised. To read another product, add a row here.

Patterns are regular expressions that must match a whole name, in lower case.
"""

import re
from enum import IntEnum
from typing import NamedTuple


class Rank(IntEnum):
    """What a variable describes. Of those in a file, the one that comes first is used."""

    TOTAL_CURRENT = 0
    SURFACE_CURRENT = 1
    CURRENT = 2
    UNKNOWN = 3
    GEOSTROPHIC_CURRENT = 4
    HEIGHT = 5
    ICE = 6
    PART_OF_CURRENT = 7
    HEIGHT_ANOMALY = 8
    WIND = 9


class Rule(NamedTuple):
    """The standard names and variable names of one `Rank`. For a vector they are those of its x component."""

    rank: Rank
    standard_names: str
    names: str


VELOCITIES = (
    Rule(Rank.TOTAL_CURRENT, "", "utotal|u_total"),
    Rule(
        Rank.PART_OF_CURRENT,
        r".*(barotropic|baroclinic|assuming_sea_level|assuming_mean_sea_level|due_to|stokes_drift|at_sea_floor).*",
        r"ubar(_eastward)?|ugosa|utide|u_?ekman|ue|vsdx|u_barotropic_velocity|water_u_bottom|.*(ekman|stokes|tidal).*",
    ),
    Rule(
        Rank.GEOSTROPHIC_CURRENT,
        r"(surface_)?geostrophic_(eastward_sea_water|sea_water_x)_velocity",
        r"ugos|ug|u_?geo|eastward_geostrophic_current_velocity",
    ),
    Rule(
        Rank.SURFACE_CURRENT,
        r"surface_(eastward_sea_water|sea_water_x)_velocity|sea_surface_x_velocity",
        r"uos|ssu|sozocrtx|u_sur(_eastward)?|u_?surf(ace)?",
    ),
    Rule(
        Rank.CURRENT,
        r"(eastward_sea_water|sea_water_x|x_sea_water)_velocity",
        r"uo(_[a-z0-9]+)?|uoce|vozocrtx|water_u|uvel|u_eastward|u_?curr?(ent)?|ewct"
        r"|eastward_(eulerian_)?current(_velocity)?|(eastward|zonal)_(sea_water_)?velocity",
    ),
    Rule(
        Rank.ICE,
        r"(eastward_sea_ice|sea_ice_x)_(velocity|displacement)",
        r"u_?ice(_eastward)?|usi|siu|sivelu|vxsi",
    ),
    Rule(
        Rank.WIND, r"(eastward|x|grid_eastward)_wind", r"u10m?|u100|10u|uas|ua|u_?wi?nd|(eastward|x)_wind.*"
    ),
    Rule(Rank.UNKNOWN, "", r"u|ux|vx|u_?vel(ocity)?|vel(ocity)?_[xu]|x_vel(ocity)?|u_mean|u_[em]?\d+"),
)

HEIGHTS = (
    Rule(Rank.HEIGHT_ANOMALY, "sea_surface_height_above_(mean_)?sea_level", "sla|ssha"),
    Rule(
        Rank.HEIGHT,
        "sea_surface_height(_above_geoid)?|sea_surface_elevation",
        "adt|ssh|zos|zeta|surf_el|sossheig|etan?|sea_surface_height",
    ),
)

PARTNERS = (
    ("eastward", "northward"),
    ("east", "north"),
    ("zonal", "meridional"),
    ("vozocrtx", "vomecrty"),
    ("sozocrtx", "somecrty"),
    ("ewct", "nsct"),
    ("u", "v"),
    ("x", "y"),
)
"""Swapping one of these in the name of an x component gives the name of its y component."""

NOT_A_VALUE = r"(.*_)?(qc|flags?|err(or)?s?|std|sd|stdev|uncertainty|sigma|variance|count)(_.*)?"
ERRORS = ("{}_std", "{}_err", "{}_error", "{}_uncertainty", "err_{}", "err_{}a")
"""Where the standard error of a component is kept."""
MEMBER_SUFFIXES = r"glor|oras|cglo|foam|(e|m|ens|mem|member)?\d+"
"""Variables that differ only in such a suffix are the members of one ensemble."""

LONGITUDES = r"(nav_|g|[tuv])?lon(g|gitude)?(_[a-z0-9]+)?|geolon(_[a-z])?|glam[tuvf]"
LATITUDES = r"(nav_|g|[tuv])?lat(itude)?(_[a-z0-9]+)?|geolat(_[a-z])?|gphi[tuvf]"
X_AXES = r"x[a-z]?(_[a-z]+)?|xp1|xgrid|easting|rlon"
Y_AXES = r"y[a-z]?(_[a-z]+)?|yp1|ygrid|northing|rlat"
X_DIMENSIONS = r"(x|xi|i|ni|nx|nlon|lon|rlon|west_east)([a-z]|p1|_.*)?"
INDICES = r"(xi|i|ni|nlon|x_[uvr])(_.*)?"
"""Axes that only count a model's cells."""
FACES = (
    (r"(xi|x)_(u|psi)", r"\1_rho", 0.5),  # ROMS and CROCO
    (r"(eta|y)_(v|psi)", r"\1_rho", 0.5),
    (r"(xi|x)_v", r"\1_rho", 0.0),
    (r"(eta|y)_u", r"\1_rho", 0.0),
    (r"([ij])_g", r"\1", -0.5),  # MITgcm
    (r"([XY])G", r"\1C", -0.5),
    (r"([XY])p1", r"\1", -0.5),
    (r"([xy])q", r"\1h", 0.5),  # MOM6
    (r"([xy])_f", r"\1_c", 0.5),  # NEMO, through xnemogcm
)
"""A dimension of faces, that of their cells, and where a face lies from its cell if there are as many of each."""
PROJECTIONS = r"proj4?(_?(string|text|params))?|crs_wkt|spatial_ref|crs|projection|epsg_code"
ALONG_THE_GRID = (
    r"(.*[_ ])?(x|xi|grid[-_ ](x|eastward|relative)|i-axis|x-(component|direction|axis)|u-momentum)([_ ].*)?"
    r"|vozocrtx"
)
EASTWARD = r".*(east|zonal).*|ugosa?|ewct"
"""Names and descriptions that say which way a vector's first component points. The first rule wins."""
WATER_MASKS = r"[tuv]mask(util)?|mask_?(rho|[uvtcws])|hfac[cws]|km[ut]|wet(_[a-z])?|(sea|ocean|water)_?mask"
MASKS = rf"{WATER_MASKS}|mask|lsm|land|land_?(sea_?)?mask|land_binary_mask"
MASK_LEGENDS = (
    (r"(?s).*(\b|_)(0 ?[=:] ?land|1 ?[=:] ?(sea|ocean|water)|land ?= ?0|(sea|ocean|water) ?= ?1).*", True),
    (r"(?s).*(\b|_)(1 ?[=:] ?land|0 ?[=:] ?(sea|ocean|water)|land ?= ?1|(sea|ocean|water) ?= ?0).*", False),
)
"""What a mask's attributes may say, and whether 1 is then water."""
MEMBERS = r"member(_id)?|number|reali[sz]ation|ens(emble)?(_?member)?\d?"
LEVELS = (
    r"z[a-z]?|k|depth.*|[a-z]depth|(.*_)?(lev(el)?|layer)s?\d?|s_rho|s_w|sig(ma|lay)|z_[tl]|st_ocean"
    r"|height.*|altitude|plev|hybrid|isobaric.*"
)
BOTTOM_FIRST_LEVELS = r"s_rho|s_w"

FASTEST_WATER = 20.0
FASTEST_AIR = 200.0
"""In m/s. The fastest tidal races and jet streams reach about half of these."""
HIGHEST_SEA = 200.0
"""In metres: above any height of the sea, even over the ellipsoid."""


_POINTS = {
    "u": r"u(lon|lat|mask).*|.*(_u|am?u|hiu|maskw|facw|kmu)",
    "v": r"v(lon|lat|mask).*|.*(_v|am?v|hiv|masks|facs)",
    "corner": r".*(_psi|_f|amf|hif|_c)|fmask",
}
_PREFERENCES = {
    "u": ("u", "t", "corner", "v"),
    "v": ("v", "u", "t", "corner"),
    "t": ("t", "corner", "u", "v"),
}


def distance_to(side: str, name: object) -> int:
    """Rank a coordinate or a mask by how well its name suits the points "u", "v" or "t". On a B grid v is at u's."""
    points = next((key for key, pattern in _POINTS.items() if re.fullmatch(pattern, str(name).lower())), "t")
    return _PREFERENCES[side].index(points)
