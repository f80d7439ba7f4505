"""A file of delimited text to a table: its encoding, separator, header and rows."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from eivref.cells import CLOCK, DATE, MISSING, Column, is_value

MAX_BYTES = 500_000_000
MAX_LINES = 5_000_000
SAMPLE = 400  # about this many lines, spread through the file, decide its layout
SEPARATORS = "\t;| ,"  # a tie goes to the first, so that 1,5;2,5 is two numbers

# A spreadsheet's #N/A, #DIV/0! or ##### is a broken cell and starts no comment.
COMMENT = re.compile(r"\s*(#(?![A-Z]+[/!?]|#+[,;\t]|##+ +[-\d])|%|//|```)")
BLANK = re.compile(r'[\s,;|"\x1a]*|\s*[-=_]{3,}\s*')
RULE = re.compile(r'[-=_+:\s,;|"]*')  # under a header; among data it is a row of gaps
# Between spaces, these stay whole: quoted text, a timestamp, a name with its unit.
WORD = re.compile(
    rf'"[^"]*"|(?:(?:{DATE}) )?{re.sub(r"[(](?![?])", "(?:", CLOCK)}(?!\S)'
    r"|\S+(?:(?<![])]) [(\[][^])]*[])])?",
    re.IGNORECASE,
)
UNIT = re.compile(
    r"[(\[].*[])]|\S*[/°%]\S*|-|[kMmµμunc]?(s|V|A|N|Pa|Hz|g|m|K|C|W|[lL]|bar|Nm)"
    r"|(?i:sec(ond)?s?|min|h|deg ?[CF]?|rad|rpm|psi|ppm|volts?|amps?|units?)"
)
TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average)\b", re.IGNORECASE)
SKIP = "start it with # or skip it"


def load(path: Path, encoding: str | None, notes: list[str]) -> list[str]:
    """Return the lines of a text file."""
    too_large = ValueError(
        f"the file is over the limit of {MAX_BYTES // 10**6} MB or {MAX_LINES:,} "
        "lines; cut it, or load it yourself and pass the arrays to a method"
    )
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    data = bytearray()
    with path.open("rb") as file:  # in pieces, since a pipe does not tell its size
        while (piece := file.read(2**20)) and len(data) <= MAX_BYTES:
            data += piece
    if len(data) > MAX_BYTES or max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise too_large
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("the file is a workbook or an archive; save the sheet as CSV")
    text = _decode(data, encoding, notes).replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(
            f"line {line} holds binary data, not text; export the data as CSV"
        )
    return re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")


def _decode(data: bytearray, encoding: str | None, notes: list[str]) -> str:
    """Decode as told or as the bytes show, and failing both as Windows-1252."""
    head = data[:200]
    if encoding is None:
        if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif max(head[::2].count(0), head[1::2].count(0)) > len(head) / 4:
            encoding = (
                "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
            )
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"unknown encoding {encoding!r}; try one such as cp1250"
        ) from None
    except UnicodeError:
        if encoding:
            raise ValueError(
                f"the file is not {encoding} text; save it as UTF-8 CSV"
            ) from None
    notes.append(
        "The text was read as Windows-1252; set the encoding if the names look wrong."
    )
    return data.decode("cp1252", errors="replace")


def split(line: str, separator: str) -> list[str]:
    """Split one line into cells, so that a stray quote cannot swallow others."""
    if separator == " ":
        return [word.strip('"') for word in WORD.findall(line)]
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _is_content(line: str) -> bool:
    return not (COMMENT.match(line) or BLANK.fullmatch(line))


@dataclass(frozen=True)
class Layout:
    """A usual row: its separator, its width and the columns that hold values."""

    separator: str
    width: int
    valued: list[int]
    margin: int  # empty columns on the left

    @classmethod
    def of(cls, lines: list[str]) -> "Layout":
        """Take the separator that makes the most of the text into values."""
        content = [line for line in lines if _is_content(line)]
        best, layout = 0.0, None
        for separator in SEPARATORS:
            rows = [split(line, separator) for line in _spread(content)]
            rows = [row for row in rows if sum(map(is_value, row)) > 1]
            score = sum(sum(map(is_value, row)) / sum(map(bool, row)) for row in rows)
            if score > best:
                # The later rows decide, since a header may hold numbers too.
                shapes = Counter(
                    map(cls._shape, rows[max(len(rows) // 2 - 1, 0) :][::-1])
                )
                width, valued, margin = shapes.most_common(1)[0][0]
                best, layout = score, cls(separator, width, list(valued), margin)
        if layout is None:
            raise ValueError(
                "found no line with two numbers; the file needs columns for the input "
                "and the output, separated by commas, semicolons, tabs or spaces"
            )
        return layout

    @staticmethod
    def _shape(row: list[str]) -> tuple[int, tuple[int, ...], int]:
        valued = tuple(k for k, cell in enumerate(row) if is_value(cell))
        return len(row), valued, next(k for k, cell in enumerate(row) if cell)

    def is_whole(self, line: str) -> bool:
        """Whether a line is a row of data with nothing amiss."""
        row = split(line, self.separator)
        filled = len(row) > self.valued[-1] and all(
            is_value(row[k]) for k in self.valued
        )
        return filled and not any(row[: self.margin])

    def may_be_data(self, line: str) -> bool:
        """Whether a line could be a row of data, however broken."""
        row = split(line, self.separator)
        values = sum(
            is_value(cell) or bool(cell and MISSING.fullmatch(cell)) for cell in row
        )
        return values > 0 and (
            len(row) == self.width or 2 * values >= sum(map(bool, row))
        )


def _spread(items: list[str]) -> list[str]:
    return items[:: len(items) // SAMPLE + 1]


class Table:
    """The rows of data in a file, and the names above them.

    The data starts at the first whole row, or at any broken rows just above it. From
    there on every line counts, unless it is blank or a comment.
    """

    def __init__(self, lines: list[str], skip: int, notes: list[str]) -> None:
        self.layout = layout = Layout.of(lines[skip:])
        content = [n for n in range(skip, len(lines)) if _is_content(lines[n])]
        start = next(k for k, n in enumerate(content) if layout.is_whole(lines[n]))
        while start and layout.may_be_data(lines[content[start - 1]]):
            start -= 1
        self.lines = [n + 1 for n in content[start:]]
        self.rows = [lines[n] for n in content[start:]]
        self.headers = self._headers(lines[skip : content[start]])
        self.sample = [self._cells(row) for row in _spread(self.rows)]
        self.names = self._names()

        first, last = self.lines[0], self.lines[-1]
        notes.append(f"Read {len(self.rows)} rows, from lines {first} to {last}.")
        if left_out := last - first + 1 - len(self.rows):
            notes.append(f"Passed over {left_out} blank or comment line(s) among them.")
        if not self.headers and self._cells(self.rows[0]) == list(
            map(str, range(layout.width))
        ):
            notes.append(
                f"Line {first} was read as data; if it numbers the columns, {SKIP}."
            )
        ends = self.sample[0], self._cells(self.rows[-1])
        if [any(map(TOTAL.match, row)) for row in ends] == [False, True]:
            raise ValueError(f"line {last} is a total, not a sample; start it with #")

    def _cells(self, line: str) -> list[str]:
        row = split(line, self.layout.separator)
        return row + [""] * (self.layout.width - len(row))

    def _headers(self, above: list[str]) -> list[list[str]]:
        """Return the rows above the data that could be its labels, nearest first."""
        separator, width = self.layout.separator, self.layout.width
        # A spreadsheet keeps a line break inside a quoted name.
        text = re.sub(
            r'"[^"]*"', lambda name: name[0].replace("\n", " "), "\n".join(above)
        )
        lines = [line for line in text.split("\n") if not RULE.fullmatch(line)]
        headers = []
        for line in reversed(lines[-4:]):
            bare = re.sub(r"^ *(#+|%+|//) *(?=[^,;\t])", "", line)
            row = split(bare, separator)
            if separator == " ":
                joined = split(re.sub(r"(?i)\b(date +time)\b", r'"\1"', bare), " ")
                ways = (
                    split(bare, ","),
                    row,
                    re.split(r"\s{2,}|\t", bare.strip()),
                    joined,
                )
                row = next((way for way in ways if len(way) == width), [])
            if len(row) > self.layout.valued[-1] and sum(map(bool, row)) > 1:
                headers.append(row + [""] * (width - len(row)))
            elif (
                line == bare == lines[-1]
                and len(row) > 1
                and all(row)
                and separator == ","
            ):
                raise ValueError(
                    f"line {self.lines[0]} has {width} cells under {len(row)} names; "
                    "if its commas are decimal marks, save with semicolons; if the "
                    f"line above is a title, {SKIP}"
                )
        return headers

    def _names(self) -> list[str]:
        """Each column's name, with its unit where a row of units follows the names."""
        width = self.layout.width
        names = units = [""] * width
        for row in self.headers:
            cells = [cell for cell in row[:width] if cell]
            if row is self.headers[-1] or 2 * len(
                [*filter(UNIT.fullmatch, cells)]
            ) < len(cells):
                names = row
                break
            units = row
        labels = [
            f"{name} ({unit.strip('()[]')})" if name and unit else name or f"column {k}"
            for k, name, unit in zip(range(width), names, units, strict=False)
        ]
        return [
            "".join(c if c.isprintable() else " " for c in label) for label in labels
        ]

    def columns(self, positions: list[int]) -> list[Column]:
        """Whole columns, refusing any row whose cells may have slipped sideways."""
        separator, width = self.layout.separator, self.layout.width
        end = self.layout.valued[-1] + 1
        columns = [Column(self.names[k], [], self.lines) for k in positions]
        for line, text in zip(self.lines, self.rows, strict=True):
            row = split(text, separator)
            if len(row) != width:
                if not self.layout.is_whole(text) or any(
                    map(is_value, row[end : end + 1])
                ):
                    raise ValueError(
                        f"line {line} has {len(row)} cell(s) where the others have "
                        f"{width}: {text[:40]!r}; correct it, or start it with # if "
                        "it is not data"
                    )
                row = self._cells(text)
            for k, column in zip(positions, columns, strict=True):
                column.cells.append(row[k])
        return columns
