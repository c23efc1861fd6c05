"""Tables, as aligned text and as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

Cell = str | int | float | None
Row = Mapping[str, Cell]


class Column(NamedTuple):
    key: str
    """Its name in the CSV."""
    heading: str
    format: str = ""
    """Empty for text."""

    def show(self, row: Row) -> str:
        value = row[self.key]
        return "-" if _is_missing(value) else format(value, self.format)


class Table(NamedTuple):
    title: str
    note: str
    columns: list[Column]
    rows: list[Row]


def as_text(table: Table) -> str:
    lines = [[column.heading for column in table.columns]]
    lines += [[column.show(row) for column in table.columns] for row in table.rows]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    aligned = (
        "  ".join(
            cell.rjust(width) if column.format else cell.ljust(width)
            for cell, width, column in zip(line, widths, table.columns, strict=True)
        ).rstrip()
        for line in lines
    )
    return "\n".join([table.title, *aligned])


def as_csv(header: list[str], rows: Iterable[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows([_csv_cell(row[key]) for key in header] for row in rows)
    return text.getvalue()


def _csv_cell(value: Cell) -> str:
    if isinstance(value, str):
        # A spreadsheet would run it as a formula.
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r")
        return f"'{value}" if is_formula else value
    return "" if _is_missing(value) else f"{value:.12g}"


def _is_missing(value: Cell) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))
