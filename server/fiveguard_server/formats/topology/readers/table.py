"""CSV files of links and of sites, as spreadsheets save them."""

import csv
import difflib
import io
import re
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import NamedTuple

from fiveguard_server.formats.errors import FormatError, quoted
from fiveguard_server.formats.limits import MOST_VALUES, TOO_MANY_VALUES
from fiveguard_server.formats.scalars import decimal_mark_shown
from fiveguard_server.formats.topology import vocabulary as known
from fiveguard_server.formats.topology.listing import (
    Entry,
    Listing,
    at_line,
    attribute_key,
    label_name,
)
from fiveguard_server.formats.wording import count, some

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 50
_MOST_COLUMNS = 256
_KEPT_AS_TEXT = re.compile(r'="(.*)"')
_MEASURES = ("capacity", "bandwidth", "speed", "rtt", "latency", "delay", "length", "distance")
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")
_Row = tuple[int, list[str]]


class _Kind(NamedTuple):
    identify: Callable[[Collection[str]], dict[str, str]]
    """Finds the columns that say which site or link a row is, and gives our name for each."""
    columns: Collection[str]
    numbers: Collection[str]
    header: str


def read_links_csv(text: str, source: str) -> Listing:
    listing = Listing(source, "CSV")
    kind = _Kind(_link_columns, known.LINK_COLUMNS, known.LINK_NUMBERS, "`source` and `target`")
    listing.links = _entries(text, source, kind, listing.notes)
    return listing


def read_sites_csv(text: str, source: str, notes: list[str]) -> list[Entry]:
    kind = _Kind(_site_columns, known.SITE_COLUMNS, known.SITE_NUMBERS, "`id` or `name`")
    return _entries(text, source, kind, notes)


def _link_columns(keys: Collection[str]) -> dict[str, str]:
    for a, b in known.ENDS:
        if a in keys and b in keys:
            ids = [key for key in known.LINK_IDS if key in keys]
            return {a: "source", b: "target"} | dict.fromkeys(ids[:1], "id")
    return {}


def _site_columns(keys: Collection[str]) -> dict[str, str]:
    return dict.fromkeys([key for key in known.SITE_KEYS if key in keys][:1], "id")


def _entries(text: str, source: str, kind: _Kind, notes: list[str]) -> list[Entry]:
    delimiter, header_line, header = _find_header(text, source, kind)
    if text.count(delimiter) + text.count("\n") > MOST_VALUES:
        raise FormatError(source, TOO_MANY_VALUES)
    names = _column_names(header, kind, source, header_line, notes)
    rows, comments = [], []
    for line, cells in _rows(text, source, delimiter, header_line):
        if cells[0].startswith("#") and not header[0].startswith("#"):
            comments.append(str(line))
        elif cells != header:
            rows.append((line, cells))
    if _could_be_a_link(header, rows, kind):
        problem = "this row could be a link or the header"
        raise FormatError(source, f"{problem}; head the columns {kind.header}", header_line)
    above = enumerate(islice(io.StringIO(text), header_line - 1), 1)
    if titles := [str(line) for line, it in above if len(_clean(it.split(delimiter))) > 1]:
        notes.append(f"skipped what is above the header of {source}, at line {some(titles)}")
    if comments:
        skipped = f"{count(len(comments), 'row')} starting with #"
        notes.append(f"skipped {skipped} in {source}, at line {some(comments)}")
    if rows and _is_total(rows[-1][1], names):
        notes.append(f"skipped the row of totals in {source}, at line {rows.pop()[0]}")
    marks = _decimal_marks(rows, names, kind, delimiter)
    entries = []
    for line, cells in rows:
        for index, cell in enumerate(cells):
            if cell and (index >= len(names) or (not names[index] and index)):
                fix = f"name the column, or quote a value that holds {delimiter!r}"
                raise FormatError(source, f"{quoted(cell)} is under no heading; {fix}", line)
        pairs = [(name, cell) for name, cell in zip(names, cells, strict=False) if name]
        entries.append(Entry(at_line(source, line), pairs, marks, ours=True))
    return entries


def _could_be_a_link(header: list[str], rows: list[_Row], kind: _Kind) -> bool:
    """In a file with no header, a link from site A to site B looks like one."""
    keys = set(map(attribute_key, header))
    if not keys >= {"a", "b"} or not keys.isdisjoint((*kind.columns, *known.LINK_IDS)):
        return False
    ends = {cell for cell in header if attribute_key(cell) in ("a", "b")}
    return any(cell[:1].isdigit() for cell in header) or any(ends & set(it) for _, it in rows)


def _is_total(cells: list[str], names: list[str]) -> bool:
    given = {name for name, cell in zip(names, cells, strict=False) if cell}
    first = next(filter(None, cells), "")
    return attribute_key(first) in _TOTALS and not given >= {"source", "target"}


def _find_header(text: str, source: str, kind: _Kind) -> tuple[str, int, list[str]]:
    """The first of the widest lines that name the needed columns: a title may be `Site`, too."""
    found = []
    for number, line in enumerate(islice(io.StringIO(text), _MOST_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            try:
                cells = _clean(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
            except csv.Error:
                continue
            keys = {attribute_key(cell) for cell in cells[:_MOST_COLUMNS]}
            if named := kind.identify(keys):
                width = len(named) + len(keys.intersection(kind.columns))
                # A row of sites called A and B is not a header, if there is one above it.
                found.append(((-min(len(keys - {""}), 2), number, -width), delimiter, cells))
    if not found:
        problem = f"has no header row with {kind.header} in its first {_MOST_TITLE_LINES} lines"
        raise FormatError(source, f"{problem}; add one, or correct its spelling")
    (_, number, _), delimiter, cells = min(found)
    return delimiter, number, cells


def _rows(text: str, source: str, delimiter: str, header_line: int) -> Iterator[_Row]:
    lines = islice(io.StringIO(text), header_line, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = header_line + 1
    try:
        for row in reader:
            # An open quote would swallow the links below it.
            if any("\n" in cell and delimiter in cell.partition("\n")[2] for cell in row):
                raise FormatError(source, "a quote is not closed on this line; close it", start)
            if cells := _clean(row):
                yield start, cells
            start = header_line + reader.line_num + 1
    except csv.Error as error:
        raise FormatError(source, f"is not valid CSV: {error}; check the quotes", start) from None


def _clean(row: list[str]) -> list[str]:
    cells = [cell.strip().strip("\ufeff\u200b") for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return [_KEPT_AS_TEXT.sub(r"\1", cell) if cell[:1] == "=" else cell for cell in cells]


def _column_names(
    header: list[str], kind: _Kind, source: str, line: int, notes: list[str]
) -> list[str]:
    if len(header) > _MOST_COLUMNS:
        raise FormatError(source, f"has more than {_MOST_COLUMNS} columns, the limit", line)
    keys = [attribute_key(name) for name in header]
    identity, names, extra = kind.identify(keys), [], []
    for index, (name, key) in enumerate(zip(header, keys, strict=True)):
        if key and key in keys[:index]:
            raise FormatError(source, "this column is given twice; keep one", line, quoted(name))
        if key in identity:
            names.append(identity[key])
        elif label_name(name):
            names.append(name.lower())
        elif not name or key in kind.columns:
            names.append(name)
        elif meant := _meant(key, kind):
            fix = f"did you mean {meant!r}? To keep it as a label, call it label:NAME"
            raise FormatError(source, f"unknown column; {fix}", line, quoted(name))
        else:
            extra.append(re.sub(r"[\s-]+", "_", name.lower()))
            names.append(f"label:{extra[-1]}")
    if extra:
        notes.append(f"other columns of {source} became labels: {some(extra)}")
    return names


def _meant(key: str, kind: _Kind) -> str | None:
    close = difflib.get_close_matches(key[:100], kind.columns, n=1, cutoff=0.8)
    close += [stem for stem in _MEASURES if stem in key and stem in kind.columns]
    if not close:
        return None
    return re.sub(f"^({'|'.join(_MEASURES)}|base|max|slot|server|tracking)(?=.)", r"\1_", close[0])


def _decimal_marks(rows: list[_Row], names: list[str], kind: _Kind, delimiter: str) -> str:
    """What the file's other numbers show, so that 1,250 can be read."""
    numeric = [index for index, name in enumerate(names) if attribute_key(name) in kind.numbers]
    texts = {cells[index] for _, cells in rows for index in numeric if index < len(cells)}
    shown = {mark for text in texts if (mark := decimal_mark_shown(text))}
    return "".join(sorted(shown)) or ("" if delimiter == ";" else ".")
