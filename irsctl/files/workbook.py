"""The cells of an Excel or OpenDocument workbook, as text. Formulas are never worked out."""

import io
import re
import zipfile
from pathlib import Path
from typing import Any

from irsctl.errors import InputError
from irsctl.files.rows import MAX_FIELDS
from irsctl.files.text import OLE_START, ZIP_START, check_unpacked_size, read_bytes

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MAX_WORKBOOK_BYTES = 256 << 20  # unpacked
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_LARGEST_EXACT = 2**53  # above it, a float does not hold every whole number


def is_workbook(path: Path) -> bool:
    """The content decides, since instruments also write plain text under the name .xls."""
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as file:
            start = file.read(len(ZIP_START))
        if start == ZIP_START and path.suffix.lower() not in WORKBOOK_SUFFIXES:
            with zipfile.ZipFile(path) as archive:
                return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False  # the reader of text will say what is wrong
    return start in (ZIP_START, OLE_START)


def read_sheets(path: Path) -> dict[str, list[tuple[int, list[str]]]]:
    """For each visible sheet, by its title, each row's number and cells."""
    try:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
    except ImportError:
        hint = "pip install python-calamine, or save the sheet as CSV"
        raise InputError(f"{path} is a workbook, and reading one needs python-calamine", hint) from None
    data = read_bytes(path, MAX_WORKBOOK_BYTES)
    sheets = {}
    try:
        if data.startswith(ZIP_START):
            _refuse_large(zipfile.ZipFile(io.BytesIO(data)), path)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                sheet = workbook.get_sheet_by_name(about.name)
                first_row = sheet.start[0] + 1 if sheet.start else 1
                rows = (list(map(_as_text, cells)) for cells in sheet.to_python())
                sheets[about.name] = list(enumerate(rows, first_row))
    except InputError:
        raise
    except Exception as error:  # the archive and the parser each have errors of their own
        raise InputError(f"{path} is not a readable workbook: {error}") from None
    return sheets


def _refuse_large(archive: zipfile.ZipFile, path: Path) -> None:
    check_unpacked_size(sum(member.file_size for member in archive.infolist()), path, MAX_WORKBOOK_BYTES)
    # The parser makes room for the whole rectangle of a sheet, and ends the process if there is none.
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            rows, columns = 0, set()
            for cell in _FILLED_CELL.finditer(archive.read(name)):
                rows = max(rows, int(cell[2]))
                columns.add(cell[1])
            if rows * max(map(_column_number, columns), default=0) > MAX_FIELDS:
                hint = "delete any stray cell far from the table"
                raise InputError(f"{path} has a sheet that spans more than {MAX_FIELDS} cells", hint)


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _LARGEST_EXACT:
        return str(int(cell))
    if isinstance(cell, bool):
        return str(int(cell))
    return str(cell).replace("\0", "").replace("\xa0", " ")
