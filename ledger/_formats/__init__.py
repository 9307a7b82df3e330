"""Files in: one reader to a format, and `builder` for the checks that they share."""

from ledger._formats.bundled import bundled_cases
from ledger._formats.case import read_case
from ledger._formats.components import components_template
from ledger._formats.spreadsheet import as_text

__all__ = ["as_text", "bundled_cases", "components_template", "read_case"]
