"""Rows written as CSV or xlsx, so that a spreadsheet takes text for text."""

import csv
import io
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from itertools import accumulate
from operator import attrgetter
from typing import Any, BinaryIO, NamedTuple

from tlbo_jax.errors import InputError, extra

Rows = Iterable[Sequence[Any]]
# A spreadsheet runs a CSV cell that starts like this, unless an apostrophe comes first.
FORMULA = re.compile(r"'*[=+\-@\t\r]")
# What XML cannot hold goes into a workbook as _xHHHH_, and so does a literal "_xHHHH_".
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_DATES = {datetime: "ddd yyyy-mm-dd hh:mm", date: "ddd yyyy-mm-dd"}
_MOST_BREAKS = 1023  # that Excel takes on a sheet


class Noted(NamedTuple):
    """A header in bold, with a note that shows when one points at it."""

    text: str
    note: str


class Printed(NamedTuple):
    """A sheet that is made to be printed. Its columns are as wide as they need to be."""

    header: Sequence[str]
    pages: Sequence[Sequence[Sequence[Any]]]  # of rows; each begins on a new page


def write_csv(file: BinaryIO, rows: Rows) -> None:
    """UTF-8, with the byte-order mark that Excel needs if any text is not ASCII."""

    def cell(value: Any) -> Any:
        if isinstance(value, datetime):
            return value.isoformat()
        if isinstance(value, float):
            return f"{Decimal(repr(value)):f}"
        return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value

    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(cell, row) for row in rows)
    text = buffer.getvalue()
    file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write(file: BinaryIO, sheets: Mapping[str, Rows | Printed], widths: Mapping[str, int]) -> None:
    """An xlsx workbook. `widths` are in characters, by a column's letter."""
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
        text.data_type, text.quotePrefix = "s", bool(FORMULA.match(value))
        return text

    with _drafting(book):
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.freeze_panes = "A2"
            if isinstance(rows, Printed):
                _print(openpyxl, sheet, rows, partial(cell, sheet))
            else:
                for letter, width in widths.items():
                    sheet.column_dimensions[letter].width = width
                for row in rows:
                    sheet.append([cell(sheet, value) for value in row])
            sheet.close()
    book.save(packed := io.BytesIO())  # an archive that fails in a file complains again later
    file.write(packed.getbuffer())


def _print(openpyxl: Any, sheet: Any, table: Printed, cell: Callable[[Any], Any]) -> None:
    """Across the page and as wide as that, with the header on each."""
    rows = [row for page in table.pages for row in page]
    for number, column in enumerate(zip(table.header, *rows[:1000], strict=True), 1):
        width = min(max(len(str(x)) for x in column if x is not None) + 5, 40)
        sheet.column_dimensions[openpyxl.utils.get_column_letter(number)].width = width
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = sheet.print_options.gridLines = True
    sheet.print_title_rows, sheet.oddFooter.center.text = "1:1", "&A, page &P of &N"
    sheet.protection.sheet = True  # without a password: it only says that edits here do not count
    sheet.protection.formatColumns = sheet.protection.formatRows = False
    sheet.protection.formatCells = sheet.protection.autoFilter = False
    for last in list(accumulate(map(len, table.pages), initial=1))[1:-1][:_MOST_BREAKS]:
        sheet.row_breaks.append(openpyxl.worksheet.pagebreak.Break(last))

    def styled(value: Any, **style: Any) -> Any:
        made = cell(value) if isinstance(value, str) else openpyxl.cell.WriteOnlyCell(sheet, value)
        for name, setting in style.items():
            setattr(made, name, setting)
        return made

    sheet.append([styled(x, font=openpyxl.styles.Font(bold=True)) for x in table.header])
    for row in rows:
        sheet.append(
            [
                styled(x, number_format=_DATES[type(x)]) if type(x) in _DATES else cell(x)
                for x in row
            ]
        )


@contextmanager
def _drafting(book: Any) -> Iterator[None]:
    """openpyxl keeps each sheet in a temporary file, and leaves that open if it fails."""
    try:
        yield
    except Exception as error:
        for sheet in book:
            for step in "_rows.close", "_writer.close", "_writer.cleanup":
                with suppress(Exception):
                    attrgetter(step)(sheet)()
        if not isinstance(error, OSError) and type(error).__module__ != "lxml.etree":
            raise
        folder, cause = tempfile.tempdir or "", getattr(error, "strerror", error)
        raise InputError(f"xlsx needs room in the temporary folder {folder}: {cause}") from None
