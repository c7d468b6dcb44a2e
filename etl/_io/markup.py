"""Reads the tables in a web page or in Excel's XML of 2003, which hospital systems save as .xls."""

from contextlib import suppress
from html.parser import HTMLParser
from pathlib import Path
from typing import Any, NamedTuple

from etl._io.text import Utf8Stream, damaged
from etl._model.errors import InputError
from etl._model.settings import ReadingSettings

_CELLS = ("td", "th", "cell")
_WIDEST = 16_384  # as in Excel


class Sheet(NamedTuple):
    rows: list[list[Any]]  # of one length; an empty cell is ""
    merged: list[tuple[int, int, int]]  # each block's first row, last row and first column


def markup_sheets(path: Path, reading: ReadingSettings) -> dict[str, Sheet]:
    parser = _TableParser()
    parser.feed(b"".join(Utf8Stream(path, reading.encoding).chunks()).decode())
    if parser.open:
        raise damaged(path, "it ends inside a table")
    # A page may also use tables for its layout, or for a title.
    grids = [grid for grid in parser.closed if grid.row > 0 and grid.width > 1]
    if not grids:
        raise InputError(
            f"{path.name} is a web page or XML file without a table. If Excel opens it, save it "
            "from there as .xlsx."
        )
    return {grid.name or f"Table {n}": grid.sheet() for n, grid in enumerate(grids, 1)}


class _Grid:
    def __init__(self, name: str) -> None:
        self.name = name
        self.row, self.column, self.width = -1, 0, 0
        self.cells: dict[tuple[int, int], str] = {}
        self.numbers: set[tuple[int, int]] = set()
        self.merged: list[tuple[int, int, int]] = []
        self.writing: tuple[int, int] | None = None
        self._covered_to: dict[int, int] = {}  # by column, the last row of a block from above

    def start_cell(self, attributes: dict[str, str]) -> None:
        def count(key: str, default: int) -> int:
            text = attributes.get(key, "")
            return min(int(text), 64 * _WIDEST) if text.isdecimal() else default

        self.row = max(self.row, 0)
        self.column = min(count("index", self.column + 1), _WIDEST) - 1
        while self._covered_to.get(self.column, -1) >= self.row:
            self.column += 1
        down = max(count("rowspan", 1) - 1, count("mergedown", 0))
        across = min(max(count("colspan", 1) - 1, count("mergeacross", 0)), _WIDEST)
        self.writing = self.row, self.column
        self.cells[self.writing] = ""
        self.width = max(self.width, self.column + 1)
        if down:
            self.merged.append((self.row, self.row + down, self.column))
            columns = range(self.column, self.column + across + 1)
            self._covered_to |= dict.fromkeys(columns, self.row + down)
        self.column += across + 1

    def sheet(self) -> Sheet:
        rows: list[list[Any]] = [[""] * self.width for _ in range(self.row + 1)]
        for (row, column), text in self.cells.items():
            rows[row][column] = " ".join(text.split())
        for row, column in self.numbers:
            with suppress(ValueError):
                rows[row][column] = float(rows[row][column])
        return Sheet(rows, self.merged)


class _TableParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.open: list[_Grid] = []
        self.closed: list[_Grid] = []
        self._sheet_name = ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        attributes = {key.removeprefix("ss:"): value or "" for key, value in attrs}
        if tag == "worksheet":
            self._sheet_name = attributes.get("name", "")
        elif tag == "table":
            self.open.append(_Grid(self._sheet_name))
        elif self.open:
            grid = self.open[-1]
            if tag in ("tr", "row"):
                grid.row, grid.column, grid.writing = grid.row + 1, 0, None
            elif tag in _CELLS:
                grid.start_cell(attributes)
            elif tag == "comment":
                grid.writing = None
            elif tag == "data" and grid.writing and attributes.get("type") == "Number":
                grid.numbers.add(grid.writing)
            elif tag == "br":
                self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if self.open and tag == "table":
            self.closed.append(self.open.pop())
        elif self.open and tag in _CELLS:
            self.open[-1].writing = None

    def handle_data(self, data: str) -> None:
        if self.open and (cell := self.open[-1].writing):
            self.open[-1].cells[cell] += data
