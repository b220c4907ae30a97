"""The names by which variables and axes are recognised. To read another product, add a row here.

Each pattern is a regular expression that must match the whole of a name, in lower case.
"""

from enum import IntEnum, StrEnum
from typing import NamedTuple

# Velocities and heights


class FlowField(StrEnum):
    """What a flow is the velocity of. These are the values of ``field=`` and of the attribute ``field``."""

    CURRENT = "current"
    WIND = "wind"
    STOKES = "stokes"
    TIDE = "tide"
    ICE = "ice"


class Rank(IntEnum):
    """The order of preference among the variables of a file. The one with the lowest rank is used."""

    TOTAL_CURRENT = 0
    SURFACE_CURRENT = 1
    CURRENT = 2
    PLAIN_VELOCITY = 3
    GEOSTROPHIC_CURRENT = 4
    DEPTH_MEAN_CURRENT = 5
    UNKNOWN_PAIR = 6
    """Two speeds whose names differ as those of components do, and that no rule knows."""
    HEIGHT = 7
    ICE = 8
    PART_OF_CURRENT = 9
    HEIGHT_ANOMALY = 10
    SURFACE_WIND = 11
    WIND = 12
    WAVE_MODEL_DRIFT = 13


class Rule(NamedTuple):
    """The CF standard names and the producers' names of one quantity, or of a vector's x component."""

    field: FlowField | None
    """None if the names do not say what is moving."""
    rank: Rank
    standard_names: str
    names: str


VELOCITIES = (
    Rule(FlowField.CURRENT, Rank.TOTAL_CURRENT, standard_names="", names="utotal|u_total"),
    # The parts of a current come before the current itself, whose standard name they are often given.
    Rule(
        FlowField.STOKES,
        Rank.PART_OF_CURRENT,
        standard_names=r".*stokes_drift.*",
        names=r"vsdx|.*stokes.*",
    ),
    Rule(
        FlowField.TIDE,
        Rank.PART_OF_CURRENT,
        standard_names=r".*due_to_tides?",
        names=r"u_?tide|tide_u|(?!.*(non|sub|de)_?tidal).*tidal.*",
    ),
    Rule(
        FlowField.CURRENT,
        Rank.PART_OF_CURRENT,
        standard_names=r".*(baroclinic|assuming_(mean_)?sea_level|due_to|at_sea_floor).*",
        names=r"ugosa|ue|water_u_bottom|.*(ekman|tidal).*",
    ),
    # A model of tides or surges has no other current, and the slope of its surface is not geostrophic.
    Rule(
        FlowField.CURRENT,
        Rank.DEPTH_MEAN_CURRENT,
        standard_names=r".*barotropic.*",
        names=r"ubar(_eastward)?|u_barotropic_velocity|u2d|ubt",
    ),
    Rule(
        FlowField.CURRENT,
        Rank.GEOSTROPHIC_CURRENT,
        standard_names=r"(surface_)?geostrophic_(eastward_sea_water|sea_water_x)_velocity",
        names=r"ugos|ug|u_?geo|eastward_geostrophic_current_velocity",
    ),
    Rule(
        FlowField.CURRENT,
        Rank.SURFACE_CURRENT,
        standard_names=r"surface_(eastward_sea_water|sea_water_x)_velocity|sea_(water_)?surface_x_velocity",
        names=r"uos|ssu|sozocrtx|u_sur(_eastward)?|u_?surf(ace)?",
    ),
    Rule(
        FlowField.CURRENT,
        Rank.CURRENT,
        standard_names=r"(eastward_sea_water|sea_water_x|x_sea_water)_velocity(_at_u_location)?",
        names=r"uo(_[a-z0-9]+)?|uoce|vozocrtx|water_u|[ue]vel|u_?rot|u_?east(ward)?|u_?curr?(ent)?|ewct"
        r"|eastward_(eulerian_)?current(_velocity)?|(eastward|zonal)_(sea_water_)?velocity",
    ),
    Rule(
        FlowField.ICE,
        Rank.ICE,
        standard_names=r"(eastward_sea_ice|sea_ice_x)_(velocity|displacement)",
        names=r"u_?ice(_eastward)?|ice_u|usi|siu|sivelu|vxsi",
    ),
    # Windage is a share of the wind at 10 m, so that height is preferred to any other.
    Rule(
        FlowField.WIND,
        Rank.SURFACE_WIND,
        standard_names="",
        names=r"u10m?|u_10m|10u|uas|ugrd_10maboveground|(eastward|x)_wind_10m",
    ),
    Rule(
        FlowField.WIND,
        Rank.WIND,
        standard_names=r"(eastward|x|grid_eastward)_wind",
        names=r"u100|ua|u_?wi?nd|wind_u|air_u(cmp)?|ugrd.*|u-component_of_wind.*|(eastward|x)_wind.*",
    ),
    # ERA5 and WAVEWATCH III keep these beside the wind, which is what such a file gives unless asked.
    Rule(FlowField.STOKES, Rank.WAVE_MODEL_DRIFT, standard_names="", names=r"ust|uuss"),
    Rule(
        None,
        Rank.PLAIN_VELOCITY,
        standard_names="",
        names=r"u1?|ux|vx|u_?vel(ocity)?|vel(ocity)?_[xu]|x_vel(ocity)?|u_mean|u_[em]?\d+",
    ),
)
"""The first rule that fits a variable says what it is."""

HEIGHTS = (
    Rule(
        FlowField.CURRENT,
        Rank.HEIGHT_ANOMALY,
        standard_names="sea_surface_height_above_(mean_)?sea_level",
        names="sla|ssha",
    ),
    Rule(
        FlowField.CURRENT,
        Rank.HEIGHT,
        standard_names="sea_surface_height(_above_geoid)?|sea_surface_elevation",
        names="adt|ssh|zos|zeta|surf_el|sossheig|etan?|sea_surface_height",
    ),
)

RANKS_OF_FIELDS = {
    FlowField.ICE: Rank.ICE,
    FlowField.STOKES: Rank.PART_OF_CURRENT,
    FlowField.TIDE: Rank.PART_OF_CURRENT,
    FlowField.WIND: Rank.WIND,
}
"""The rank of a velocity that only its description shows to be something other than the current."""

NO_FLOW = r".*\b(bottom|bed|floor|friction|shear|bolus|eddy.induced|orbital|anomal(y|ies)|gusts?|vertical|upward)\b.*"
"""Descriptions of speeds that carry nothing along the surface."""


class PolarRule(NamedTuple):
    """The standard names and the producers' names of a speed and of its direction."""

    field: FlowField
    rank: Rank
    speeds: str
    directions: str


SPEEDS_AND_DIRECTIONS = (
    PolarRule(
        FlowField.CURRENT,
        Rank.CURRENT,
        speeds=r"(surface_)?(sea_water|water|curr?(ent)?)_?(speed|spd)|hcsp|cspd",
        directions=r"(surface_)?(sea_water|water|curr?(ent)?)_?(velocity_)?((to|from)_)?dir(ection)?|hcdt|cdir"
        r"|direction_of_sea_water_velocity",
    ),
    PolarRule(
        FlowField.ICE,
        Rank.ICE,
        speeds=r"(sea_)?ice_?(drift_)?speed",
        directions=r"(sea_)?ice_?(drift_|velocity_)?((to|from)_)?dir(ection)?|direction_of_sea_ice_velocity",
    ),
    PolarRule(
        FlowField.STOKES,
        Rank.PART_OF_CURRENT,
        speeds=r".*stokes.*speed",
        directions=r".*stokes.*dir(ection)?",
    ),
    PolarRule(
        FlowField.WIND,
        Rank.WIND,
        speeds=r"wi?nd_?(speed|spd)(_?10m?)?|(ws|wspd|si|ff)(_?10m?)?|10si|sfcwind|wind(_10maboveground)?",
        directions=r"wi?nd_?((to|from)_)?dir(ection)?(_?10m?)?|(wd|wdir|dd)(_?10m?)?|10wdir|dwi|wdir_10maboveground",
    ),
)

COMES_FROM = r".*\b(from(?! (true |due )?north)|meteorological)\b.*"
GOES_TO = r".*\b((?<!relative )(?<!respect )(?<!referenced )to|towards?|oceanographic|direction of sea)\b.*"
"""The words by which a direction says whether it is that from which the flow comes, or that to which it goes."""

SUPERSEDING = r"(?P<former>.+)_v\d+p\d+"
"""OSI SAF's older ice drift has dY with the wrong sign, and beside it the mended dY_v1p4."""

PARTIAL_CURRENTS = (Rank.PART_OF_CURRENT, Rank.HEIGHT_ANOMALY, Rank.WAVE_MODEL_DRIFT)
"""The ranks that are warned of when they have to stand for the whole current."""

DESCRIBED_FIELDS = (
    (FlowField.CURRENT, r".*(\btotal (surface )?(current|velocity)|\+|\b(with|including)\b).*"),
    (FlowField.STOKES, r".*\bstokes drift\b.*"),
    (FlowField.TIDE, r".*\btid(es?|al)\b.*"),
    (FlowField.ICE, r".*\bice\b.*"),
    (FlowField.WIND, r".*\b(winds?|air)\b(?![- ](driven|induced)).*"),
    (FlowField.CURRENT, r".*\b(currents?|water|ocean|momentum)\b.*"),
)
"""What the description of a plain ``u`` says that it is. The first row that fits counts."""

INCLUDED_FIELDS = (
    (FlowField.STOKES, r".*\b((?<!navier[- ])stokes|waves?(?![- ]averaged))\b.*"),
    (FlowField.TIDE, r".*\btid(es?|al)\b.*"),
)
"""The words by which the description of a current says that it already holds another field."""

DENIALS = r"\b(without|excluding|minus|no|non|not)\b[^,;()]*|\b\w+( drift)?[- ](removed|filtered|free)\b"
"""The phrases of a description that say what a variable does not hold. They are sought anywhere in it."""

MERGED_CURRENT = "utotal"
"""The name that Copernicus Marine gives to the sum of the circulation, the Stokes drift and the tide."""

X_TO_Y = (
    ("eastward", "northward"),
    ("east", "north"),
    ("zonal", "meridional"),
    ("vozocrtx", "vomecrty"),
    ("sozocrtx", "somecrty"),
    ("ewct", "nsct"),
    ("evel", "nvel"),
    ("u", "v"),
    ("x", "y"),
)
"""Making one or two of these replacements in the name of an x component gives the name of its y component."""

FLAGS_AND_ERRORS = r"(.*_)?(qc|flags?|err(or)?s?|std|sd|stdev|uncertainty|sigma|variance|count)(_.*)?"
"""Variables that tell of the quality of another variable."""

STANDARD_ERRORS = ("{}_std", "{}_err", "{}_error", "{}_uncertainty", "err_{}", "err_{}a")
"""Templates that turn the name of a component into the name of its standard error."""

# Horizontal coordinates

LONGITUDES = r"(nav_|g|[tuvx])?lon(g|gitude)?(_(grid_)?[a-z0-9]+)?|geolon(_[a-z])?|glam[tuvf]"
LATITUDES = r"(nav_|g|[tuvx])?lat(itude)?(_(grid_)?[a-z0-9]+)?|geolat(_[a-z])?|gphi[tuvf]"
X_AXES = r"x[a-z]?(_[a-z]+)?|xp1|xgrid|easting|rlon"
Y_AXES = r"y[a-z]?(_[a-z]+)?|yp1|ygrid|northing|rlat"

X_DIMENSIONS = r"(x|xi|i|ni|nx|nlon|lon|rlon|west_east)([a-z]|p1|_.*)?"
"""Dimensions that run along a model's first axis."""

INDEX_AXES = r"(xi|i|ni|nlon|x_[uvr])(_.*)?"
"""Axes that only count a model's cells, and so say nothing of where the cells are."""

NOMINAL_AXES = r"x[tu]_ocean|x[hq]"
"""The longitudes of MOM, which are true only south of its tripolar cap."""
TRIPOLAR_CAP = 65.0
"""The latitude at which that cap usually begins."""

PROJECTION_ATTRIBUTES = r"proj4?(_?(string|text|params))?|crs_wkt|spatial_ref|crs|projection|epsg_code"
"""Attributes that may hold a map projection as text."""

# Staggered grids


class FaceRule(NamedTuple):
    """How a model names a dimension of cell faces, and the dimension of the cells that they bound."""

    faces: str
    cells: str
    """The replacement for the pattern `faces`. Unlike the other rules, these two heed the letter case."""
    offset: float
    """How many cells a face lies beyond the centre with the same index, if there are as many of each."""


FACES = (
    FaceRule(r"(xi|x)_(u|psi)", r"\1_rho", 0.5),  # ROMS and CROCO
    FaceRule(r"(eta|y)_(v|psi)", r"\1_rho", 0.5),
    FaceRule(r"(xi|x)_v", r"\1_rho", 0.0),
    FaceRule(r"(eta|y)_u", r"\1_rho", 0.0),
    FaceRule(r"([ij])_g", r"\1", -0.5),  # MITgcm
    FaceRule(r"([XY])G", r"\1C", -0.5),
    FaceRule(r"([XY])p1", r"\1", -0.5),
    FaceRule(r"([xyij])q", r"\1h", 0.5),  # MOM6
    FaceRule(r"([xy])_f", r"\1_c", 0.5),  # NEMO, through xnemogcm
    FaceRule(r"(west_east|south_north)_stag", r"\1", -0.5),  # WRF
)

GRID_POINTS = {
    "u": r"u(lon|lat|mask).*|.*(_u|am?u|hiu|maskw|facw|kmu)",
    "v": r"v(lon|lat|mask).*|.*(_v|am?v|hiv|masks|facs)",
    "corner": r".*(_psi|_f|amf|hif|_c)|fmask",
}
"""The points of a cell to which a coordinate or a mask belongs. Any other name is of the centre, "t"."""

GRID_POINT_PREFERENCES = {
    "u": ("u", "t", "corner", "v"),
    "v": ("v", "u", "t", "corner"),  # On a B grid, v is at the points of u.
    "t": ("t", "corner", "u", "v"),
}
"""For a variable at each kind of point, whose coordinates and masks suit it, from best to worst."""

ALONG_THE_GRID = (
    r"(.*[_ ])?(x|xi|grid[-_ ](x|eastward|relative)|i-axis|x-(component|direction|axis)|u-momentum)([_ ].*)?"
    r"|vozocrtx"
)
"""Names and descriptions of a component that points along the grid's first axis."""

EASTWARD = r".*(east|zonal).*|ugosa?|ewct|evel|u_?rot"
"""Names and descriptions of a component that points east, unless they also fit `ALONG_THE_GRID`."""

ANGLES = r"angle(_[a-z]+|t)?|pang"
COSINES = r"(angle_?)?cs|cos_?(alpha|rot|angle)"
SINES = r"(angle_?)?sn|sin_?(alpha|rot|angle)"
"""The angle from east to a grid's first axis, or its cosine and sine."""

CLOCKWISE_ANGLES = r"sin_?rot"
"""MOM6 measures that angle clockwise, and the others anticlockwise."""

# Land masks

WATER_MASKS = r"[tuv]mask(util)?|mask_?(rho|[uvtcws])|hfac[cws]|km[ut]|wet(_[a-z])?|(sea|ocean|water)_?mask"
"""Masks that are known to be zero on land."""

MASKS = rf"{WATER_MASKS}|mask|lsm|land|land_?(sea_?)?mask(_[a-z]+)?|land_binary_mask"

DRY_MASKS = r"dry_?(mask|flag|cells?)"
WET_AND_DRY = rf"wet_?dry(_?mask)?(_[a-z]+)?|wet_?mask|{DRY_MASKS}"
"""Masks that change in time. In all but the `DRY_MASKS`, 1 is water."""

LAND_MEANINGS = r"(over_|on_)?(land|dry)(_(point|cell|area)s?)?"
"""What a legend calls the land."""

LAND_MASKS = r".*land.*|lsm"
"""Masks whose name suggests that they are 1 on land. Producers do not keep to it, so it is a last resort."""

LEVEL_COUNTS = r"km[ut]"
"""Masks that count the wet levels of each column, and so exceed 1."""

ONE_IS_WATER = (
    r"(?s).*(\b|_)(0 ?[=:] ?(land|dry)|1 ?[=:] ?(sea|ocean|water|wet)|land ?= ?0|(sea|ocean|water) ?= ?1).*"
)
ONE_IS_LAND = r"(?s).*(\b|_)(1 ?[=:] ?land|0 ?[=:] ?(sea|ocean|water)|land ?= ?1|(sea|ocean|water) ?= ?0).*"
"""Legends that may stand anywhere in the attributes of a mask."""

# Members, levels and times

MEMBERS = r"member(_id)?|number|reali[sz]ation|ens(emble)?(_?member)?\d?"

MEMBER_SUFFIXES = r"glor|oras|cglo|foam|(e|m|ens|mem|member)?\d+"
"""Variables that differ only in such a suffix are the members of one ensemble."""

LEVELS = (
    r"z[a-z]?|k|depth.*|[a-z]depth|(.*_)?(lev(el)?|layer)s?\d?|s_rho|s_w|sig(ma|lay)|z_[tl]|st_ocean"
    r"|height.*|altitude|elevation|plev|pres(sure)?(_level)?|hybrid|isobaric.*|bottom_top"
    r"|nz1?|\w*_nlayers|laydim|num_v_nodes"
)

LEVEL_NUMBERS = r"k|(.*_)?(lev(el)?|layer)s?\d?"
"""Vertical axes that may only count the levels, and so do not show which end is the surface."""

DEPTHS = r"z[a-z]?|rc|.*depth.*|nav_lev|gdept(_1d|_0)?|height|altitude|elevation"
"""The names and standard names of a variable that gives the metres of each level."""

SURFACE_FIRST_LEVELS = r"bottom_top|siglay|nz1"
"""Vertical axes that are counted from the surface: up into the air, or down into the water."""

BOTTOM_FIRST_LEVELS = r"s_rho|s_w|nschism_vgrid_layers|\w*_nlayers|n\w*mesh\w*_layer|laydim|num_v_nodes"
"""Vertical axes that are counted from the sea floor up."""

AIR_PRESSURE_UNITS = r"hpa|millibars?|mb(ar)?"
PASCALS = {r"pa|pascals?": 1.0, AIR_PRESSURE_UNITS: 1e2, r"kpa": 1e3, r"d(eci)?bars?|db": 1e4, r"bars?": 1e5}
"""The units of pressure, and their size."""

SCALAR_TIMES = r"(valid_|ocean_)?time|time_counter"
"""The date of a file that holds one time step. Other scalar dates are mostly those of a forecast's start."""

TIMES_AS_TEXT = r"times"
"""WRF's dates, such as "2020-01-31_06:00:00"."""

INTERVAL_ENDS = r"average_t[12]|.*(start|begin|end|stop|bnds?|bounds?).*"
"""Dates along the time axis that are not meant to be those of the steps."""

RUN_TIMES = (
    r"(forecast_)?ref(erence)?_?time\d?|run(_?time)?|(init(ial(i[sz]ation)?)?|analysis|base)_?(time|date)"
)
LEAD_TIMES = r"step|lead(_?time)?|forecast_(period|hour|time)|time_?offset\d?"
"""When a forecast was started, and how long after that each of its steps is."""

EXPERIMENTS = r"expver"
"""ERA5's versions. Each time is in one of them, and the lowest is the final one."""

EPOCH_ATTRIBUTES = r"(time_)?(origin|epoch)|(reference|start|base)_?(time|date)"
ZONE_ATTRIBUTES = r"time_?zone|tz"
"""Attributes of a time that CF would have within its unit."""

# Missing values

FILL_ATTRIBUTES = r"_?fill_?val(ue)?|miss(ing)?(_?val(ue)?)?|bad_?(val(ue)?|data|flag)|no_?data(_?value)?"
"""The attributes in which producers give a fill value, besides the two that xarray reads."""

SCALING_ATTRIBUTES = {r"scale(_?factor)?|scaling(_?factor)?|slope": 1, r"(add_?)?offset|intercept": 0}
"""Attributes that may mean a packing which xarray does not undo, each with the value that would be harmless."""

# Physical limits

FASTEST_WATER = 20.0
FASTEST_AIR = 200.0
"""In m/s. The fastest tidal races and jet streams reach about half of these."""

HIGHEST_SEA = 200.0
"""In metres. This is above any height of the sea, even one measured from the ellipsoid."""
