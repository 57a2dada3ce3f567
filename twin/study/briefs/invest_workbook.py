"""The figures of `invest` as one Excel workbook."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill

from twin import paths
from twin.study.briefs.assumptions import assumptions, period
from twin.study.briefs.charts import Study
from twin.study.briefs.invest import MONEY, VARIED

SHARES = ("availability", "on_time", "overloaded", "shortfall")
AMOUNTS = ("cost", "purchase", "annuity", "annual_", "npv")
WIDEST = 110  # letters


def write_workbook(study: Study, path: Path) -> Path:
    """Its columns are named as in the CSV files."""
    book = Workbook()
    book.remove(book.worksheets[0])
    labels = study.labels
    lines = {
        "scenario": [f"{study.title}, {period(study.base)}"],
        "answer": [study.answer],
        "already owned": [study.owned],
        "finding": study.findings,
        "warning": [*study.warnings, *labels.caveats],
        "currency": [labels.currency],
        "method": [*study.notes, MONEY, "Columns ending in _low and _high are 95% intervals."],
        "to repeat it": [study.command],
    }
    said = [(what, text) for what, texts in lines.items() for text in texts if text]
    _sheet(book, "Answer", ("what", "text"), said)
    options = study.table.copy()
    options.insert(2, "recommended", options["name"] == study.recommended)
    tables = {"Options": options, "Cells": study.places, "Rare events": study.events}
    tables["Sensitivity"] = study.sensitivity
    tables["Beyond the budget"] = pd.DataFrame(filter(None, [study.beyond_budget]))
    for name, table in tables.items():
        if len(table):
            _sheet(book, name, list(table), table.itertuples(index=False))
    assumed = assumptions(study.base, labels, VARIED)
    _sheet(book, "Assumptions", ("what", "value", "assumed"), assumed)
    with paths.replacing(path) as scratch:
        book.save(scratch)
    return path


def _sheet(
    book: Workbook, name: str, headings: Sequence[str], rows: Iterable[Iterable[Any]]
) -> None:
    sheet = book.create_sheet(name)
    for number, row in enumerate([headings, *rows], 1):
        for column, (value, heading) in enumerate(zip(row, headings, strict=True), 1):
            cell = sheet.cell(number, column)
            cell.alignment = Alignment(wrap_text=True, vertical="top")
            if isinstance(value, str):
                cell.value = ILLEGAL_CHARACTERS_RE.sub("?", value)
                # Else a name such as "=A1" would be a formula, now or when the cell is edited.
                cell.data_type, cell.quotePrefix = "s", True
            elif value is not None and math.isfinite(value):
                cell.value = value
                cell.number_format = _format(heading) if isinstance(value, float) else "General"
    for column in sheet.columns:
        column[0].font, column[0].fill = Font(bold=True), PatternFill("solid", fgColor="E8F3FA")
        longest = max(len(cell.value) if isinstance(cell.value, str) else 12 for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(longest + 2, WIDEST)
    sheet.freeze_panes = "B2"


def _format(heading: str) -> str:
    if any(word in heading for word in SHARES):
        return "0.000%"
    money = any(word in heading for word in AMOUNTS) and not heading.endswith("years")
    return "#,##0" if money else "#,##0.00"
