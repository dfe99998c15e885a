"""Rows written as CSV or xlsx, so that a spreadsheet takes text for text."""

import io
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from itertools import accumulate
from operator import attrgetter
from types import ModuleType
from typing import Any, BinaryIO, NamedTuple

from tlbo_jax.errors import InputError, extra
from tlbo_jax.shop.coded import Coded, joined

Rows = Iterable[Sequence[Any]]
# A spreadsheet runs a CSV cell that starts like this, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEEDS_QUOTES = re.compile('[,"\r\n]')
# What XML cannot hold goes into a workbook as _xHHHH_, and so does a literal "_xHHHH_".
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_DATE_FORMATS = {datetime: "ddd yyyy-mm-dd hh:mm", date: "ddd yyyy-mm-dd"}
_LINE = 15  # the height of a line of text, in points
_MOST_BREAKS = 1023  # that Excel takes on a sheet


class Noted(NamedTuple):
    """A header in bold, with a note that shows when one points at it."""

    text: str
    note: str


class Blank(NamedTuple):
    """A column to fill in."""

    width: int  # in characters
    choices: Sequence[str] = ()


@dataclass(frozen=True)
class Printed:
    """A sheet that is made to be printed, with columns as wide as they need to be."""

    header: Sequence[str]
    pages: Sequence[Sequence[Sequence[Any]]]  # of rows; each begins on a new page
    to_fill_in: Mapping[str, Blank] | None = None  # by header
    area: tuple[int, int] | None = None  # the rows and columns that are printed, if not all


def write_csv(file: BinaryIO, columns: Mapping[str, Coded]) -> None:
    """Write UTF-8, with the byte-order mark that Excel needs if any text is not ASCII."""
    header = ",".join(map(_csv_cell, columns))
    cells = [column.map(_csv_cell) for column in columns.values()]
    commas = [","] * (len(cells) - 1)
    text = "".join([header, "\r\n", *joined(cells, [*commas, "\r\n"])])
    file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _csv_cell(value: Any) -> str:
    if isinstance(value, int):
        return str(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float):
        return f"{Decimal(repr(value)):f}"
    text = "" if value is None else str(value)
    if isinstance(value, str) and FORMULA.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write(file: BinaryIO, sheets: Mapping[str, Rows | Printed], widths: Mapping[str, int]) -> None:
    """Write an xlsx workbook. The `widths` are in characters, by a column's letter."""
    openpyxl = extra("openpyxl", "xlsx")
    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        if isinstance(value, Noted):
            header = cell(sheet, value.text)
            header.font = openpyxl.styles.Font(bold=True)
            header.comment = openpyxl.comments.Comment(value.note, "tlbo_jax", 110, 320)
            return header
        if isinstance(value, datetime) and value.tzinfo:  # which a spreadsheet cannot hold
            value = value.isoformat()
        if not isinstance(value, str):
            return value
        safe = _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
        text = openpyxl.cell.WriteOnlyCell(sheet, safe)
        text.data_type = "s"
        text.quotePrefix = bool(FORMULA.match(value))
        return text

    with _temporary_files(book):
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            if isinstance(rows, Printed):
                _write_printed(openpyxl, sheet, rows, partial(cell, sheet))
            else:
                for letter, width in widths.items():
                    sheet.column_dimensions[letter].width = width
                for row in rows:
                    sheet.append([cell(sheet, value) for value in row])
            sheet.close()
    packed = io.BytesIO()  # in memory, since an archive that fails in a file complains again later
    book.save(packed)
    file.write(packed.getbuffer())


def _write_printed(
    openpyxl: ModuleType, sheet: Any, table: Printed, cell: Callable[[Any], Any]
) -> None:
    """Fill a sheet that prints in landscape, one page wide, with the header on each page."""
    rows = [row for page in table.pages for row in page]
    letter_of = openpyxl.utils.get_column_letter
    for number, (title, *values) in enumerate(zip(table.header, *rows[:1000], strict=True), 1):
        letter = letter_of(number)
        least, choices = (table.to_fill_in or {}).get(title, Blank(0))
        sheet.column_dimensions[letter].width = max(_width(title, values), least)
        if choices:
            offer = openpyxl.worksheet.datavalidation.DataValidation
            area = f"{letter}2:{letter}{len(rows) + 1}"
            sheet.data_validations.append(offer("list", f'"{",".join(choices)}"', sqref=area))
    sheet.row_dimensions[1].height = _LINE * max(len(title.split()) for title in table.header)
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_margins = openpyxl.worksheet.page.PageMargins(left=0.3, right=0.3, top=0.5)
    if table.area:
        printed_rows, printed_columns = table.area
        sheet.print_area = f"A1:{letter_of(printed_columns)}{printed_rows + 1}"
    if table.to_fill_in:  # with room for handwriting
        sheet.sheet_format.defaultRowHeight = 2 * _LINE
        sheet.sheet_format.customHeight = True
    sheet.print_options.gridLines = True
    sheet.print_title_rows = "1:1"
    sheet.oddFooter.center.text = "&A, page &P of &N"
    # It has no password, and only says that edits here do not count.
    sheet.protection.sheet = not table.to_fill_in
    for still_allowed in "formatColumns", "formatRows", "formatCells", "autoFilter":
        setattr(sheet.protection, still_allowed, False)
    last_rows = list(accumulate(map(len, table.pages), initial=1))  # of the header and each page
    for last_row in last_rows[1:-1][:_MOST_BREAKS]:
        sheet.row_breaks.append(openpyxl.worksheet.pagebreak.Break(last_row))

    def styled(value: Any, **style: Any) -> Any:
        made = cell(value) if isinstance(value, str) else openpyxl.cell.WriteOnlyCell(sheet, value)
        for name, setting in style.items():
            setattr(made, name, setting)
        return made

    bold = openpyxl.styles.Font(name="Calibri", size=11, bold=True)
    wrapped = openpyxl.styles.Alignment("center", wrap_text=True)
    sheet.append([styled(title, font=bold, alignment=wrapped) for title in table.header])
    indented = openpyxl.styles.Alignment("left", indent=1)
    for row in rows:
        cells = []
        for value in row:
            if date_format := _DATE_FORMATS.get(type(value)):
                cells.append(styled(value, number_format=date_format))
            elif isinstance(value, str):  # apart from a number or a date on its left
                cells.append(styled(value, alignment=indented))
            else:
                cells.append(value)
        sheet.append(cells)


def _width(title: str, values: Sequence[Any]) -> int:
    """Give a column room for its values, and for each word of its header."""
    texts = (_DATE_FORMATS.get(type(x), x) for x in values if x is not None)
    return min(max(len(str(x)) for x in (*title.split(), *texts)) + 3, 40)


@contextmanager
def _temporary_files(book: Any) -> Iterator[None]:
    """Clean up the temporary file of each sheet, which openpyxl leaves open if it fails."""
    try:
        yield
    except Exception as error:
        for sheet in book:
            for step in "_rows.close", "_writer.close", "_writer.cleanup":
                with suppress(Exception):
                    attrgetter(step)(sheet)()
        if not isinstance(error, OSError) and type(error).__module__ != "lxml.etree":
            raise
        folder = tempfile.tempdir or ""
        cause = getattr(error, "strerror", error)
        raise InputError(f"xlsx needs room in the temporary folder {folder}: {cause}") from None
