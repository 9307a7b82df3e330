"""The cells of an .xlsx workbook, as text."""

import io
import warnings
import zipfile
from typing import Any

from ledger._base.errors import InputError
from ledger._base.files import MAX_BYTES
from ledger._base.numbers import StoredNumber
from ledger._base.text import plain

MAX_CELLS = 5_000_000

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that was saved without its value, which must not pass for an empty cell."""


def read_sheets(data: bytes, file: str) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by its name. A formula gives the value saved with it."""
    from openpyxl import load_workbook

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist) > MAX_BYTES:
            raise ValueError(f"it unpacks to over {MAX_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
            values = load_workbook(io.BytesIO(data), data_only=True)
            formulas = load_workbook(io.BytesIO(data))
        return {
            plain(sheet.title): _rows(sheet, formulas[sheet.title])
            for sheet in values.worksheets
            if sheet.sheet_state == "visible"
        }
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(
            f"{file} cannot be read as an .xlsx workbook: {plain(str(error))}. "
            "Save the table alone as .xlsx or CSV, without a password."
        ) from None


def _rows(sheet: Any, formulas: Any) -> list[list[str]]:
    if sheet.max_row * sheet.max_column > MAX_CELLS:
        raise ValueError(f"the sheet {sheet.title} spans over {MAX_CELLS:,} cells")
    rows = [[_text(cell, formulas) for cell in row] for row in sheet.iter_rows()]
    for merged in sheet.merged_cells.ranges:  # a cell merged downwards holds for each of its rows
        top, column = merged.min_row - 1, merged.min_col - 1
        for row in rows[top : merged.max_row]:
            row[column] = rows[top][column]
    return rows


def _text(cell: Any, formulas: Any) -> str:
    if cell.value is None:
        is_formula = formulas.cell(cell.row, cell.column).data_type == "f"
        return UNCALCULATED if is_formula and cell.data_type == "n" else ""
    if cell.data_type == "n":
        return StoredNumber(f"{cell.value:.15g}")  # the digits that a spreadsheet keeps
    return plain(str(cell.value))
