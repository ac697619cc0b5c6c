"""CSV and TSV files, streamed so that a large one never sits in memory."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from typing import TextIO

import numpy as np

from fullkit.files import limits
from fullkit.files.tables.sheet import Rows, Sheet
from fullkit.files.text.encodings import Encoding, find_encoding
from fullkit.models.errors import InputError

DELIMITERS = (",", ";", "\t", "|")
# A spreadsheet runs a cell that starts so as a formula, unless an apostrophe comes first.
FORMULA_START = re.compile(r"'*[=+\-@]")


def delimited_sheets(file: str, stated_encoding: str | None) -> list[Sheet]:
    """The file as each delimiter would split it. Whichever shows the headings is the right one."""
    encoding = find_encoding(file, stated_encoding)
    shared = partial(Sheet, file, warning=encoding.warning, fewest_rows=partial(_filled_lines, file))
    return [shared(partial(_rows, file, encoding, mark), delimiter=mark) for mark in DELIMITERS]


def _filled_lines(file: str) -> int:
    """The lines that start with a value, outside quotes: counted at the speed of the disk."""
    count, quoted = 0, False
    starts_value = np.array([chr(code).isalnum() or code > 127 for code in range(256)])
    with open(file, "rb") as stream:
        for chunk in iter(partial(stream.read, 1 << 22), b""):
            codes = np.frombuffer(chunk + b"  ", np.uint8)
            inside = np.logical_xor.accumulate(codes == ord('"')) ^ quoted
            starts = np.flatnonzero((codes == ord("\n")) & ~inside) + 1
            count += int(starts_value[codes[starts + (codes[starts] == ord('"'))]].sum())
            quoted = bool(inside[-1])
    return count


def _rows(file: str, encoding: Encoding, delimiter: str) -> Rows:
    csv.field_size_limit(max(csv.field_size_limit(), limits.LONGEST_LINE))
    record: list[str] = []
    number = 0
    try:
        with encoding.open(file) as stream:
            lines = _lines(file, stream, record)
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
            while True:
                number += 1
                record.clear()
                try:
                    cells = next(reader)
                except StopIteration:
                    return
                except csv.Error:
                    cells = _loosely_quoted(file, number, record, delimiter)
                yield number, cells
    except UnicodeError:
        raise encoding.failure(file) from None


def _lines(file: str, stream: TextIO, record: list[str]) -> Iterator[str]:
    """The file's lines, each also added to `record`."""
    for line in iter(partial(stream.readline, limits.LONGEST_LINE), ""):
        if len(line) == limits.LONGEST_LINE:
            problem = f"has a line over the limit of {limits.LONGEST_LINE:,} characters"
            remedy = "Check that it is a table with one row a line."
            raise InputError(problem, remedy, file=file, code="too-large")
        if line[0] != "`" or not line.startswith("```"):  # a code fence, copied along with the table
            record.append(line)
            yield line
        else:
            yield "\n"


def _loosely_quoted(file: str, number: int, record: list[str], delimiter: str) -> list[str]:
    """Text after a closing quote is harmless. A quote left open would swallow the rows below it."""
    if len(record) == 1:
        line = record[0].rstrip("\r\n") + "\n"
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if not cells[-1].endswith("\n"):
            return cells
    remedy = 'Close it. A quote inside quoted text is written twice, as in "27"" monitor".'
    raise InputError("a quote is opened and never closed", remedy, file=file, row=number, code="malformed")
