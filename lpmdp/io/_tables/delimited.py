"""Columns from delimited text, which pyarrow parses."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lpmdp._base.notices import notice
from lpmdp.io._arrow import reader_of, to_numpy
from lpmdp.io._request import FileFault, Request, expected, option, shown
from lpmdp.io._tables import cells, header
from lpmdp.io._tables.columns import AMOUNTS, Columns, has_mark
from lpmdp.io._text import stream

_DELIMITERS = ",;\t| "
_TITLE_LINES = 200
_LONGEST_HEADER = 100_000
_BLOCK = 1 << 22
_ROW_WITH_HASH = re.compile(rb'\n *"?#.*[0-9]')


def delimited_columns(path: Path, data: bytes, unit: str, request: Request, needed: Sequence[str]) -> Columns:
    """The columns that matter, without the blank rows. `unit` is "line" or "row", for messages."""
    try:
        return _Delimited(f"{path}, {unit}", data).columns(path, request, needed)
    except (csv.Error, pa.ArrowInvalid) as cause:
        raise FileFault(f"{path} is not a sound table; is a quotation mark left open? ({cause})") from None


class _Delimited:
    """Text whose header is the first line with two known titles, under whichever delimiter shows most."""

    def __init__(self, unit: str, data: bytes) -> None:
        self.unit, self.data = unit, data
        # A quotation mark left open in a column of notes would swallow the rows after it.
        self.unpaired = b'"' in data and data.count(b'"') % 2 == 1
        best, text = 1, io.BytesIO(data)
        for line, raw in enumerate(itertools.islice(text, _TITLE_LINES), 1):
            for delimiter in _DELIMITERS if len(raw) < _LONGEST_HEADER else ():
                with suppress(csv.Error):
                    titles = next(csv.reader([raw.decode()], delimiter=delimiter, skipinitialspace=True), [])
                    # Blanks need one more title, since a sentence has them too.
                    if (score := len(header.recognised(titles)) - (delimiter == " ")) > best:
                        best, self.line, self.start = score, line, text.tell()
                        self.delimiter, self.titles = delimiter, titles
            if best > 4:
                break
        if best == 1:
            first = data[:200].decode(errors="replace").strip().partition("\n")[0]
            raise expected(f"{unit} 1", "a header such as state,action,next_state,probability,reward", first)

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """The rows that pyarrow sees, with their lines. This is slow, and serves odd files and messages."""
        text = stream(self.data[self.start :])
        reader = csv.reader(text, delimiter=self.delimiter, skipinitialspace=True, strict=self.unpaired)
        return ((self.line + reader.line_num, record) for record in reader if record)

    def rewritten(self, places: dict[str, int], wanted: list[int]) -> bytes:
        """The wanted columns alone, from rows of any width, with comments and repeated headers left blank."""
        width, text = len(self.titles), io.StringIO()
        writer = csv.writer(text, delimiter=self.delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
        amounts = [places[role] for role in AMOUNTS if role in places]
        for line, record in self.records():
            if record[0].startswith(("#", "```")):
                numeric = any(cells.is_amount(record[j]) for j in amounts if j < len(record))
                record = record if numeric or record[0].strip() in self.names_with_hash else []
            if record == self.titles:
                record = []
            if any(cell.strip() for cell in record[width:]):
                raise FileFault(
                    f"{self.unit} {line}: expected {width} cells, as in the header, found {len(record)}; "
                    f"put quotation marks around a name or number that has {self.delimiter!r} in it"
                )
            writer.writerow(record[j].strip() if j < len(record) else "" for j in wanted)
        return text.getvalue().encode()

    @cached_property
    def names_with_hash(self) -> set[str]:
        """The cells that start with # and are not the first of their line, which are names, not comments."""
        delimiter = re.escape(self.delimiter).encode()
        found = re.findall(rb'%b *"?(#[^%b"\n]+)' % (delimiter, delimiter), self.data)
        return {name.decode().strip() for name in found}

    def notice_rows_with_hash(self, column: int) -> None:
        """A row that starts with # and has a number in `column` is read, but may be meant as a comment."""
        doubtful, others = [], False
        for line, record in self.records():
            if not (first := record[0].strip()).startswith("#"):
                others = True
            elif first not in self.names_with_hash and any(map(cells.is_amount, record[column : column + 1])):
                doubtful.append((line, first))
            if doubtful and others:
                break
        if doubtful and others:
            line, first = doubtful[0]
            notice(
                f"{self.unit} {line} starts with {shown(first)}, and is read as a row; "
                "delete it if it is a comment"
            )

    def parse(self, data: bytes | memoryview, present: Sequence[int], wanted: list[int]) -> Any:
        return pyarrow.csv.read_csv(
            reader_of(data),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, present)), block_size=_BLOCK, use_threads=len(data) > 4 * _BLOCK
            ),
            pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=b'"' in self.data),
            pyarrow.csv.ConvertOptions(
                include_columns=list(map(str, wanted)),
                column_types=dict.fromkeys(map(str, wanted), pa.string()),
                null_values=["", " "],
                strings_can_be_null=True,
            ),
        )

    def columns(self, source: Path, request: Request, needed: Sequence[str]) -> Columns:
        places = header.roles(f"{self.unit} {self.line}", self.titles, needed, request.reward_model)
        if not re.compile(rb"\S").search(self.data, self.start):
            raise FileFault(f"{source} has a header and no rows")
        # pyarrow takes a quotation mark after a blank literally, and a repeated header for a row.
        titles = self.data[self.data.rfind(b"\n", 0, self.start - 1) + 1 : self.start]
        odd = self.delimiter == " " or b' "' in self.data or self.data.find(titles, self.start) >= 0
        table, wanted = None, sorted(set(places.values()))
        if not (odd or self.unpaired):
            with suppress(pa.ArrowInvalid):
                table = self.parse(memoryview(self.data)[self.start :], range(len(self.titles)), wanted)
        if table is None:
            table = self.parse(self.rewritten(places, wanted), wanted, wanted)
        if "probability" in places and b"#" in self.data and _ROW_WITH_HASH.search(self.data, self.start - 1):
            self.notice_rows_with_hash(places["probability"])
        kept = None
        if all(column.null_count for column in table.columns):
            filled = reduce(pc.or_, map(pc.is_valid, table.columns))
            table, kept = table.filter(filled), np.flatnonzero(to_numpy(filled.cast(pa.uint8()), np.uint8))

        def locate(row: int) -> str:
            rest = itertools.islice(self.records(), row if kept is None else int(kept[row]), None)
            with suppress(csv.Error, StopIteration):
                return f"{self.unit} {next(rest)[0]}"
            return f"{source}, row {row + 1} under the header"

        found = {role: table[str(j)] for role, j in places.items()}
        amounts = [found[role] for role in AMOUNTS if role in found]
        commas = any(pc.any(pc.match_substring(column, ",")).as_py() for column in amounts)
        named = {role: self.titles[j] for role, j in places.items()}
        usual = None if commas or self.delimiter == ";" else "."
        columns = Columns(str(source), found, named, locate, request.decimal, usual)
        # Text with commas between its cells comes from a place where the decimal mark is a point.
        point_is_safe = self.delimiter == "," and not self.unit.endswith("row")
        if usual and not (columns.stated or columns.shown or point_is_safe):
            _notice_assumed_point(columns)
        return columns


def _notice_assumed_point(columns: Columns) -> None:
    """No number shows the decimal mark, so every one with a point could be in thousands."""
    for role in ("reward", "cost"):
        if role in columns.cells:
            column = columns.cells[role]
            for cell in column.filter(has_mark(column))[:1].to_pylist():
                if not cells.is_money(cell):  # such money is refused when its column is read
                    notice(
                        f"{columns.source}: the point in {shown(cell)} is read as a decimal mark; "
                        f"if it separates thousands, give {option('decimal', repr(','))}"
                    )
