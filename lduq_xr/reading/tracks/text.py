"""A text file as people and spreadsheets save it → the cells of its table."""

import codecs
import csv
import gzip
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pandas as pd

from lduq_xr.conventions.errors import InputError
from lduq_xr.reading.notes import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGE = "The text is not UTF-8, and is read as Western European. Override that with encoding=."
_SEPARATORS = (",", ";", "\t", "|", " ")
_LINES_BEFORE_HEADER = 500
_CLOCK_AFTER_DATE = re.compile(r"(?<=\d) +(?=\d\d?:\d\d)")


def read_table(
    path: Path, is_header: Callable[[list[str]], bool], encoding: str | None, notes: Notes
) -> pd.DataFrame:
    """Return the rows under the first line that `is_header`, as text, indexed by their line numbers."""
    text = _decoded(path, encoding, notes)
    lines = io.StringIO(text, newline=None)
    start = list(islice(lines, _LINES_BEFORE_HEADER))
    for number, line in enumerate(start):
        for separator in _SEPARATORS:
            header = next(_rows([line.lstrip("#% ")], separator), (0, []))[1]
            if is_header(header):
                lines.seek(0)
                rows = _rows(islice(lines, number + 1, None), separator, len(header))
                return _table(
                    path, header, [(line + number + 1, row) for line, row in rows], text[-1] in "\r\n", notes
                )
    first = next((line.strip() for line in start if line.strip()), "")
    raise InputError(
        f"'{path}' has no header that names a time and a position, such as time, longitude, latitude. "
        f"It starts with {first[:120]!r}. Add one, or name the columns with time=, x= and y=."
    )


def _decoded(path: Path, encoding: str | None, notes: Notes) -> str:
    try:
        raw = path.read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        text = raw.decode(encoding) if encoding else _guessed(raw, notes)
    except (OSError, EOFError, UnicodeError, LookupError) as error:
        raise InputError(
            f"'{path}' cannot be read as text ({error}). Save it as CSV, or give encoding=."
        ) from error
    text = text.rstrip("\x1a\0").replace("\ufeff", "").replace("\u200b", "")
    if not text.strip():
        raise InputError(f"'{path}' is empty. Check the file, or fetch it again.")
    if "\0" in text:
        raise InputError(f"'{path}' is neither text nor NetCDF. Save the table as CSV.")
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def _guessed(raw: bytes, notes: Notes) -> str:
    if marked := next((name for mark, name in _MARKS if raw.startswith(mark)), None):
        return raw.decode(marked)
    even, odd = raw[0:400:2], raw[1:400:2]
    if odd and max(even.count(0), odd.count(0)) > 0.8 * len(odd) > min(even.count(0), odd.count(0)):
        return raw.decode("utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be")
    with suppress(UnicodeError):
        return raw.decode()
    notes.assume(CODE_PAGE)
    return raw.decode("cp1252", errors="replace")


def _rows(
    lines: Iterator[str] | list[str], separator: str, width: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of each row's last line, and its cells."""
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
        lines = (
            _CLOCK_AFTER_DATE.sub("\xa0", line) if line.count(" ") >= width > 0 else line for line in lines
        )
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"The table cannot be read ({error}). Check that each quote is closed.") from error


def _table(
    path: Path, header: list[str], rows: list[tuple[int, list[str]]], whole: bool, notes: Notes
) -> pd.DataFrame:
    width = len(header)
    if not whole and len(rows) > 1 and 1 < len(rows[-1][1]) < min(width, len(rows[-2][1])):
        notes.assume(f"The last line of '{path.name}' is cut short, and was left out.", doubtful=True)
        rows = rows[:-1]
    rows = [
        (line, row)
        for line, row in rows
        if len(row) - row.count("") > 1 and not row[0].startswith("#") and row != header
    ]
    for line, row in rows:
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"Line {line} of '{path}' has {len(row)} cells, and the header {width}. "
                "Put cells that hold the separator in quotes, or name every column."
            )
        if any(
            "\n" in cell and cell.count("\n") * (width - 1) <= max(map(cell.count, _SEPARATORS[:4]))
            for cell in row
        ):
            raise InputError(
                f"A quote that ends on line {line} of '{path}' takes in whole rows. Close it where it belongs."
            )
    cells = [(row + [""] * width)[:width] if len(row) != width else row for _, row in rows]
    return pd.DataFrame(
        cells,
        pd.Index([line for line, _ in rows], name="line"),
        [name.strip() for name in header],
        dtype=object,
    )
