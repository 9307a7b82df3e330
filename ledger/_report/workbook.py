"""The report as a workbook, in which numbers are numbers and all else is text."""

import io

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from ledger._base.text import plain
from ledger._report import sheets
from ledger._report.sheets import Row
from ledger._report.subject import Subject

WIDEST = 90
"""Characters. Longer text wraps."""
_MONEY = ("harden_cost", "defense_budget", "spent", "spent_if_barred")
_HEADER = {"font": Font(bold=True, color="FFFFFF"), "fill": PatternFill("solid", fgColor="123F73")}


def as_xlsx(subject: Subject) -> bytes:
    book = Workbook()
    book.remove(book.active)
    book.properties.title, book.properties.creator = plain(subject.title), "Ledger"
    for name, rows in _tables(subject).items():
        _fill(book.create_sheet(name), rows or [{"note": "There is none."}], subject.request.sign)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _tables(subject: Subject) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {
        "Summary": [{"item": k, "value": v} for k, v in sheets.summary(subject).items()],
        "Plan": sheets.plan(subject),
        "Curve": sheets.points(subject),
    }
    if subject.by_scenario:
        tables["Scenarios"] = sheets.scenarios(subject)
    if subject.request.attacks:
        tables["Attacks"] = sheets.attacks(subject)
        tables["Worst attack"] = sheets.worst_attack(subject)
        if subject.grid:
            tables["Load shed"] = sheets.load_shed(subject)
        if subject.run.ac:
            tables["AC check"] = sheets.ac_attacks(subject)
    return tables | {"Assumptions": sheets.assumptions(subject)}


def _fill(sheet: Worksheet, rows: list[Row], currency: str) -> None:
    wrapped = Alignment(wrap_text=True, vertical="top")
    for across, column in enumerate(rows[0], 1):
        heading = sheet.cell(1, across, column)
        heading.font, heading.fill = _HEADER["font"], _HEADER["fill"]
        for down, row in enumerate(rows, 2):
            cell, value = sheet.cell(down, across), row[column]
            cell.alignment = wrapped
            if isinstance(value, str):
                cell.value = plain(value)
                # Else =1+1 is stored as a formula, and 1-2-1 becomes a date once it is edited.
                cell.data_type, cell.number_format = "s", "@"
            elif value is not None:
                cell.value = value
                if row.get("item", column) in _MONEY:
                    cell.number_format = _money_format(value, currency)
        longest = max(len(str(text or "")) for text in (column, *(row[column] for row in rows)))
        sheet.column_dimensions[get_column_letter(across)].width = min(longest + 6, WIDEST)
    sheet.freeze_panes = "A2"


def _money_format(value: float, currency: str) -> str:
    sign = "".join(f"\\{letter}" for letter in currency + " " * currency[-1:].isalpha())
    return f"{sign}#,##0" if float(value).is_integer() else f"{sign}#,##0.00##"
