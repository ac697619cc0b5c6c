"""Writing small tables the ways that people save them, and reading them back as a kit's parts."""

from pathlib import Path

import openpyxl
import pytest

import fullkit


def save(path, text, encoding="utf-8"):
    Path(path).write_bytes(text.encode(encoding))
    return str(path)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return str(path)


def kit(components, **fields):
    return fullkit.from_dict({"kind": "order-timing", "backlog_cost": 5, "components": components, **fields})


def refusal(function, *arguments, **keywords):
    with pytest.raises(fullkit.InputError) as raised:
        function(*arguments, **keywords)
    return raised.value
