"""The errors, uncalculated formulas and padded numbers of an .xls workbook, from its BIFF records."""

import enum
import io
import struct
from collections.abc import Iterator

from fullkit.files.tables.workbook.parsing import Marks, error_cell, locked, padding, uncalculated


class _Record(enum.IntEnum):
    FORMULA = 0x0006
    EOF = 0x000A
    FILEPASS = 0x002F
    BOUNDSHEET = 0x0085
    MULRK = 0x00BD
    XF = 0x00E0
    RECALCID = 0x01C1
    NUMBER = 0x0203
    BOOLERR = 0x0205
    RK = 0x027E
    FORMAT = 0x041E
    BOF = 0x0809


_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_NO_RESULTS = (bytes(8), b"\3\0\0\0\0\0\xff\xff")  # 0 and empty text: what a program stores for a formula


def xls_marks(file: str, content: bytes) -> list[Marks]:
    """The marks of each sheet, in the workbook's order."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as container:
        if container.exists("EncryptedPackage"):
            raise locked(file)
        is_biff8 = container.exists("Workbook")
        stream = container.openstream("Workbook" if is_biff8 else "Book").read()
    formats, styles, starts, was_calculated = {}, [], [], False
    for record, body in _records(stream, 0):
        if record == _Record.FILEPASS:
            raise locked(file)
        if record == _Record.FORMAT:
            formats[body[:2]] = padding(body[5 if is_biff8 else 3 :].replace(b"\0", b"").decode("latin-1"))
        elif record == _Record.XF:
            styles.append(body[2:4])
        elif record == _Record.BOUNDSHEET:
            starts.append(int.from_bytes(body[:4], "little"))
        elif record == _Record.RECALCID:  # the build of Excel that last calculated it
            was_calculated = any(body[4:])
    widths = {index: formats[style] for index, style in enumerate(styles) if formats.get(style)}
    sheets = [_scan(stream, start, widths) for start in starts]
    if not was_calculated and all(result in _NO_RESULTS for _, found in sheets for result in found.values()):
        for marks, results in sheets:
            marks.update(dict.fromkeys(results, uncalculated("=...")))
    return [marks for marks, _ in sheets]


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that starts here, less those of the charts within it."""
    depth = 0
    while True:
        record, size = struct.unpack_from("<HH", stream, position)
        position += 4 + size
        if record == _Record.BOF:
            depth += 1
        elif record == _Record.EOF:
            depth -= 1
        if depth <= 0:
            return
        if depth == 1:
            yield record, stream[position - size : position]


def _scan(stream: bytes, start: int, widths: dict[int, int]) -> tuple[Marks, dict[tuple[int, int], bytes]]:
    """A sheet's errors and padded numbers, and the result that is stored for each of its formulas."""
    marks: Marks = {}
    results = {}
    for record, body in _records(stream, start):
        if record == _Record.MULRK and widths:
            row, first = struct.unpack_from("<HH", body)
            for column, (style,) in enumerate(struct.iter_unpack("<H4x", body[4:-2]), first):
                if style in widths:
                    marks[row, column] = widths[style]
        elif record in (_Record.NUMBER, _Record.RK, _Record.FORMULA, _Record.BOOLERR):
            row, column, style = struct.unpack_from("<HHH", body)
            if style in widths:
                marks[row, column] = widths[style]
            if record == _Record.BOOLERR and body[7]:
                marks[row, column] = error_cell(_ERRORS.get(body[6], "#ERROR"))
            elif record == _Record.FORMULA:
                results[row, column] = body[6:14]
                if body[12:14] == b"\xff\xff" and body[6] == 2:
                    marks[row, column] = error_cell(_ERRORS.get(body[8], "#ERROR"))
    return marks, results
