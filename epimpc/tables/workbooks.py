"""A sheet of a workbook as rows of cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from epimpc.errors import InputError, Place, quote, suggest
from epimpc.tables.cells import SHEET_CELLS, VALUE, Cell, as_text, stored
from epimpc.tables.packed import ZIP_MARK, check_unpacked, read_member, unpacking

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

XLS_MARK = b"\xd0\xcf\x11\xe0"
# An error cell in xlsx, and in ods, with what makes it a cell of text.
_ERRORS = (
    (re.compile(rb"""(<(?:\w+:)?c\s(?:[^<>]*\s)?t=["'])e(?=["'])"""), rb"\1str"),
    (re.compile(rb' office:string-value=""(?=[^<>]* calcext:value-type="error")'), b""),
    (re.compile(rb' calcext:value-type="error"'), b""),
)


def workbook_rows(raw: bytes, file: str, name: str | None) -> Iterator[tuple[int, list[Cell]]]:
    from python_calamine import CalamineError, CalamineWorkbook, MergedCellsNotSupported

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(raw, file)))
        names, plain = book.sheet_names, partial(book.get_sheet_by_name, load_merged_cells=False)
        if name is None:
            names = [each for each in names if _has_numbers(plain(each))] or names
            if len(names) > 1:
                hint = f"Choose one with the key sheet (--sheet): {', '.join(map(quote, names))}."
                raise InputError("has several sheets with numbers", hint, Place(file))
        elif name in names:
            names = [name]
        elif name.isdecimal() and 1 <= int(name[:9]) <= len(names):
            names = [names[int(name) - 1]]
        else:
            hint = suggest(name, names, "Its sheets")
            raise InputError(f"has no sheet {quote(name)}", hint, Place(file))
        try:
            sheet = book.get_sheet_by_name(names[0], load_merged_cells=True)
            merged = sheet.merged_cell_ranges
        except MergedCellsNotSupported:  # In an ods file.
            sheet, merged = plain(names[0]), []
        SHEET_CELLS.check((sheet.total_height + 1) * (sheet.total_width + 1), Place(file))
        rows = [list(map(stored, row)) for row in sheet.to_python(skip_empty_area=False)]
    except (CalamineError, IndexError, OSError) as error:
        hint = "Save it again as xlsx or CSV, with no password."
        raise InputError(
            f"cannot be read as a workbook or a zip: {error}", hint, Place(file)
        ) from None
    years = {left for left in {left for (_, left), _ in merged} if _has_years(rows, left)}
    for (top, left), (bottom, _) in merged:
        # A label or year merged down several rows belongs to each. A count would be counted again.
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and (left in years or isinstance(rows[top][left], str)):
                row[left] = rows[top][left]
    used = (next(i for i, c in enumerate(row) if c != "") for row in rows if set(row) - {""})
    margin = min(used, default=0)
    return enumerate((row[margin:] for row in rows), 1)


def _has_years(rows: list[list[Cell]], column: int) -> bool:
    cells = {row[column] for row in rows if column < len(row)}
    return all(isinstance(cell, str) or (1900 < cell < 2100 and cell % 1 == 0) for cell in cells)


def _has_numbers(sheet: "CalamineSheet") -> bool:
    """Whether a sheet is more than a cover or notes."""
    rows = sheet.to_python(nrows=200) if sheet.width > 1 else []
    cells = ([as_text(stored(cell)) for cell in row] for row in rows)
    return sum(sum(bool(VALUE.fullmatch(cell)) for cell in row) > 1 for row in cells) > 1


def _with_errors_as_text(raw: bytes, file: str) -> bytes:
    """Calamine gives a cell such as #DIV/0! as blank, which would pass for a missing value."""
    if not raw.startswith(ZIP_MARK) or not zipfile.is_zipfile(io.BytesIO(raw)):
        return raw
    with unpacking(file), zipfile.ZipFile(io.BytesIO(raw)) as book:
        check_unpacked(sum(each.file_size for each in book.infolist()), file)
        parts = {name: read_member(book, name) for name in book.namelist()}
        changed = {}
        for name, part in parts.items():
            if name.endswith(".xml") and re.search(rb"""t=["']e["']|type="error""", part):
                for pattern, text in _ERRORS:
                    changed[name] = part = pattern.sub(text, part)
        if not changed:
            return raw
        with zipfile.ZipFile(again := io.BytesIO(), "w") as copy:
            for name, part in (parts | changed).items():
                copy.writestr(name, part)
    return again.getvalue()
