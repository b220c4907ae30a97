"""A table of fixes → its identifier, time and position."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from lduq_xr.conventions.arrays import Floats
from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.notes import Notes
from lduq_xr.reading.options import TrackOptions
from lduq_xr.reading.recognition import matches
from lduq_xr.reading.tracks import rules, spellings
from lduq_xr.reading.tracks.headers import find, missing, position_names, split_name
from lduq_xr.reading.tracks.timestamps import time_column


class Columns(NamedTuple):
    """One row for each fix, as the file has them."""

    ids: Any
    """None if the file holds a single track that it does not name."""
    time: xr.Variable
    x: Floats
    y: Floats
    unit: str
    """Of x and y: "degrees", a length, or empty if it is not stated."""
    status: Any = None


def from_table(table: pd.DataFrame, options: TrackOptions, notes: Notes) -> Columns:
    """Read a table whose cells are text or already numbers and dates."""
    if any(name not in (None, "line", *table.columns) for name in table.index.names) or isinstance(
        table.index, pd.DatetimeIndex
    ):
        table = table.reset_index(names=[name or "time" for name in table.index.names])
    table = table if table.index.is_unique else table.reset_index(drop=True)
    names = list(dict.fromkeys(table.columns))
    if (position := position_names(names, options)) is None:
        raise missing(names, "position")
    if twice := {*position[:2], find(names, "time")} & set(table.columns[table.columns.duplicated()]):
        raise InputError(f"The table has two columns named {twice.pop()!r}. Rename or remove one.")
    table, units = _without_units(table.loc[:, ~table.columns.duplicated()], position[:2])
    unit = "degrees" if position[2] else units[position[0]]
    x, y = (
        spellings.numbers(table[name], angle=position[2], decimal=options.get("decimal"))
        * (-1 if position[2] and matches(rules.REVERSED, units[name]) else 1)
        for name in position[:2]
    )
    label = find(names, "id", options.get("id"))
    if label is None and options.get("id"):
        raise missing(names, f"column id={options['id']!r}")
    ids = None if label is None else identifiers(table[label])
    time = time_column(table, units, unit == "degrees", options, notes)
    notes.recognise("columns", f"x={position[0]!r}, y={position[1]!r}, id={label!r}")
    return Columns(ids, time, x, y, unit)


def identifiers(column: pd.Series) -> Any:
    """Return whole numbers if they all are such, and otherwise text."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    text = spellings.as_text(
        pd.Series(
            [each.decode(errors="replace") if isinstance(each, bytes) else each for each in distinct],
            dtype=object,
        )
    )
    if text.str.fullmatch(r"(0|-?[1-9]\d{0,17})(\.0*)?").all():
        return text.str.split(".").str[0].to_numpy(np.int64)[codes]
    if (rounded := text.str.fullmatch(r"\d[.,]\d+E\+\d\d")).any():
        raise InputError(
            f"The identifier {text[rounded].iloc[0]!r} was rounded by a spreadsheet, so tracks may have merged. "
            f"Save that column as text."
        )
    return text.to_numpy(str)[codes]


def _without_units(
    table: pd.DataFrame, position: tuple[Hashable, ...]
) -> tuple[pd.DataFrame, dict[Hashable, str]]:
    """Take units from the column names, and from rows under the header that have no number for a position."""
    units = {
        name: split_name(name)[1] or table.attrs.get("units", {}).get(name, "") for name in table.columns
    }
    for _ in range(min(len(table), 2)):
        cells = spellings.as_text(table.iloc[0])
        if not any(cells[name] for name in position) or any(
            re.search(r"\d", cells[name]) for name in position
        ):
            break
        units = {name: cells[name].strip("[]()") or unit for name, unit in units.items()}
        table = table.iloc[1:]
    return table, units
