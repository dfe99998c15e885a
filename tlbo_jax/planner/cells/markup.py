"""What python-calamine does not tell of a sheet, looked up in the XML of an xlsx or ods file."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree

from tlbo_jax.formats.source import is_zip
from tlbo_jax.planner.cells.grids import UNSAVED

CellIndex = tuple[int, int]  # row and column, from 0

_CELL = rb'<(?:\w+:)?c\b(?=[^>]*\br="([A-Z]+)([0-9]+)")'
_FORMULA = rb"<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>)"
_VALUE = rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v>([^<]*)</(?:\w+:)?v>)?"
_COMPUTED = re.compile(_CELL + rb'(?![^>]*\bt="str")[^>]*>' + _FORMULA + _VALUE)
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"[^>]*>(?:' + _FORMULA + rb")?<(?:\w+:)?v>([^<]*)")
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*\br="([0-9]+)"')
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})[0-9]+"[^>/]*>')
_DATE_AND_TIME = "22"  # among Excel's built-in formats
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Markup(NamedTuple):
    extent: int = 0  # at least the cells up to the last value, all of which the library allocates
    faults: Sequence[tuple[CellIndex, str]] = ()  # cells that would pass for blanks or zeros
    timed: Sequence[CellIndex] = ()  # cells that show a time of day, even if that is midnight
    merged: Sequence[tuple[CellIndex, CellIndex]] = ()  # the first and last cell of each range
    hidden_rows: Sequence[range] = ()  # their numbers, from 1


def by_sheet(data: bytes) -> dict[str, Markup]:
    """Read the markup of each sheet, by its name. An old xls file has none."""
    if not is_zip(data):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _has(archive, "xl/workbook.xml"):
            return dict(_of_xlsx(archive))
        if _has(archive, "content.xml"):
            return dict(_of_ods(archive.read("content.xml")))
        return {}


def is_ods(data: bytes) -> bool:
    if not is_zip(data):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return _has(archive, "content.xml")


def _has(archive: zipfile.ZipFile, name: str) -> bool:
    return name in archive.namelist()


def _of_xlsx(archive: zipfile.ZipFile) -> Iterator[tuple[str, Markup]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheets = {}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        path = posixpath.normpath(posixpath.join("/xl", targets.get(link, ""))).lstrip("/")
        if _has(archive, path):
            sheets[sheet.get("name", "")] = archive.read(path)
    formulas = {
        name: _COMPUTED.findall(xml) if b"f>" in xml else [] for name, xml in sheets.items()
    }
    # Some libraries save 0 for every formula, and leave the calculating to whoever opens the file.
    saved = {value for found in formulas.values() for *_, value in found}
    uncalculated = book.find("{*}calcPr[@fullCalcOnLoad]") is not None and saved <= {b"", b"0"}
    styles = b"|".join(_styles_with_a_time(archive))
    for name, xml in sheets.items():
        # A plain search for bytes is much quicker than a pattern, and mostly finds nothing.
        faults = []
        for letters, row, value in formulas[name]:
            if uncalculated or not value:
                faults.append((_index_of(letters, row), UNSAVED))
        if b't="e"' in xml:
            for letters, row, text in _ERROR.findall(xml):
                faults.append((_index_of(letters, row), text.decode()))
        timed = []
        if styles:
            found = re.findall(_CELL + rb'[^>]*\bs="(?:%b)"' % styles, xml)
            timed = [_index_of(letters, row) for letters, row in found]
        hidden = []
        if b"hidden=" in xml:
            hidden = [range(row, row + 1) for row in map(int, _HIDDEN_ROW.findall(xml))]
        yield name, Markup(_extent(xml), faults, timed, hidden_rows=hidden)


def _styles_with_a_time(archive: zipfile.ZipFile) -> Iterable[bytes]:
    """List the numbers of the cell styles that show both a date and a time of day."""
    if not _has(archive, "xl/styles.xml"):
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {_DATE_AND_TIME} | {
        entry.get("numFmtId")
        for entry in styles.iterfind("{*}numFmts/*")
        if re.search("[dy].*h+:m", entry.get("formatCode", ""), re.I)
    }
    listed = enumerate(styles.iterfind("{*}cellXfs/*"))
    return [b"%d" % number for number, x in listed if x.get("numFmtId") in formats]


def _extent(xml: bytes) -> int:
    """Bound the number of cells from A1 to the last value, without parsing the sheet."""
    end = max(xml.rfind(b"v>"), xml.rfind(b"is>"))
    last_row = re.match(rb' r="[A-Z]*([0-9]+)', xml[xml.rfind(b' r="', 0, end) :][:40])
    if not last_row:
        return 0
    width = 26  # A to Z
    for letters in set(_FAR_COLUMN.findall(xml)):
        _, column = _index_of(letters, b"1")
        width = max(width, column + 1)
    return int(last_row[1]) * width


def _index_of(letters: bytes, number: bytes) -> CellIndex:
    """Turn a reference such as B3 into a row and a column that count from 0."""
    column = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
    return int(number) - 1, column - 1


def _of_ods(xml: bytes) -> Iterator[tuple[str, Markup]]:
    if not re.search(rb'rows-spanned|visibility="(collapse|filter)', xml):
        return
    for sheet in ElementTree.fromstring(xml).iter(f"{_ODS}table"):
        merged = []
        hidden = []
        row = 0
        for line in sheet.iter(f"{_ODS}table-row"):
            column = 0
            repeats = int(line.get(f"{_ODS}number-rows-repeated", 1))
            for cell in line:
                height = int(cell.get(f"{_ODS}number-rows-spanned", 1))
                if height > 1:
                    merged.append(((row, column), (row + height - 1, column)))
                column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
            if line.get(f"{_ODS}visibility", "visible") != "visible":
                hidden.append(range(row + 1, row + 1 + repeats))
            row += repeats
        yield sheet.get(f"{_ODS}name", ""), Markup(merged=merged, hidden_rows=hidden)
