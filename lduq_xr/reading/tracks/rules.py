"""The names by which the columns and variables of tracks are recognised, as patterns for `matches`."""

_PLATFORMS = "trajectory|traj|track|drifter|buoy|floe|float|particle|tracer|platform|spotter|device|unit|tag"
TRACK_COLUMNS = {
    "longitude": (
        "longitude",
        "lon",
        "long|lng",
        r"(gps_?|position_?)?lon(g|gitude)?(_?(deg(rees)?|dd|e(ast)?|360))*",
    ),
    "latitude": ("latitude", "lat", r"(gps_?|position_?)?lat(itude)?(_?(deg(rees)?|dd|n(orth)?))*"),
    "x": ("x", "x_?pos(ition)?|pos(ition)?_?x|easting"),
    "y": ("y", "y_?pos(ition)?|pos(ition)?_?y|northing"),
    "time": (
        "date_?time|time_?stamp",
        "time|t|juld",
        r"(\w+_)?(date_?time|time_?stamp|time)(_\w+)?|epoch(_time)?|utc",
    ),
    "date": (r"date(_\w+)?", r"\w+_date"),
    "clock": (r"hour|clock|time_of_day",),
    "id": (
        f"({_PLATFORMS})_?(id(entifier)?|code|name|number|num|no)s?",
        "id(entifier)?|ids",
        _PLATFORMS,
        r"wmo(_?(id|code|number))?|imei|ptt|argos_?id|esn|serial(_?number)?|name",
    ),
    "year": ("year|yyyy|yr",),
    "month": ("month|mon|mo",),
    "day": ("day|dd",),
    "hour": ("hours?|hh|hr",),
    "minute": ("minutes?|min|mn",),
    "second": ("seconds?|sec|ss",),
}
"""The names of a table's columns, with the most trusted first. Spaces and signs count as underscores."""
TRACK_DIMENSIONS = f"({_PLATFORMS})s?|trajectories|id"
ROW_SIZES = "row_?sizes?|n_?obs|count"
REVERSED = r"(deg(rees?)?|°)?[ _]?(w(est)?|s(outh)?)"
"""Units of degrees that count the other way."""
ZONES = (
    r"(utc|gmt)? ?[-+]\d\d?:?(\d\d)?|[cew]es?t|[ecmp][sd]t|bst|jst|aest|local"
    r"|(europe|america|asia|africa|australia|pacific|atlantic)/\w+"
)
