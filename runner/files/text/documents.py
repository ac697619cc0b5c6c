"""TOML and JSON files, in whatever encoding they were saved."""

import json
import re
import tomllib
from collections import Counter
from typing import Any

from fullkit.files import limits
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.encodings import find_encoding
from fullkit.models.errors import InputError, shown

_OWN_ENCODING = re.compile(rb"""(?:^|[{,])\s{0,99}"?encoding"?\s*[=:]\s*["']([\w-]+)["']""", re.MULTILINE)
_TOML_ROW = re.compile(r"^\[\[(\w+)\]\]|^(\w+) *= *\[|\{ *\"?(?:name|from|product)\b", re.MULTILINE)
_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
# Each form matches even if it is never closed, so that the scan cannot go back over the file.
_TOML_TEXT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|#[^\n]*'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*'?",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"\.(?:[^.\n=,]++\.){{{limits.MOST_NESTING - 1}}}")
_COMMON_MISTAKES = {
    r"^\s*```": "Remove the ``` lines that came with the copy.",
    r"[\xa0\u2007\u202f]": "The line holds a no-break space: type an ordinary space in its place.",
    r"[“”‘’]": 'Replace the curly quotes with straight ones (").',
    r"^\s*//": "Remove the // comment.",
    r"=\s*-?\d+,\d+\s*$": "Write the number with a decimal point and no comma, as in 1200.5.",
    r"=\s*[\d.]+\s*%": "Write a percentage as a fraction, as in 0.95.",
    r'"[^"]*\\[^"\\]': "In a path, write / for each backslash.",
    r"=\s*(?!true|false)[A-Za-z]": "Put text in quotes.",
}


def read_document(file: str, conventions: Conventions, warnings: list[str]) -> Any:
    """Read a TOML or JSON file.

    Args:
        file: The file.
        conventions: The user's choices for whatever a file leaves ambiguous.
        warnings: A list that gets a warning if the encoding had to be guessed.

    Returns:
        What the file holds.

    Raises:
        InputError: If the file cannot be read, is too large or has a syntax error.
    """
    limits.check_file(file, limits.MOST_DOCUMENT_BYTES)
    with limits.reading(file):
        try:
            encoding = find_encoding(file, conventions.encoding or _own_encoding(file))
            with encoding.open(file, newline=None) as stream:
                text = stream.read().lstrip("\ufeff")
            if encoding.warning:
                warnings.append(encoding.warning)
            is_json = file.lower().endswith(".json") or text.lstrip().startswith("{")
            return _within_nesting_limit(_parse_json(text) if is_json else _parse_toml(text))
        except UnicodeError:
            raise encoding.failure(file) from None
        except InputError as error:
            raise error.in_file(file) from None
        except RecursionError:
            raise _too_deep().in_file(file) from None
        except ValueError:  # Python's own limit on the digits of a whole number
            problem, remedy = "holds a number of thousands of digits", "Correct it."
            raise InputError(problem, remedy, file=file, code="too-large") from None


def _too_deep() -> InputError:
    problem = f"is nested too deeply, over the limit of {limits.MOST_NESTING} levels"
    return InputError(problem, "Remove the extra brackets, or the extra dots of a key.", code="too-large")


def _within_nesting_limit(document: Any) -> Any:
    level: list[Any] = [[document]]
    for _ in range(limits.MOST_NESTING + 1):
        values = (value for each in level for value in (each.values() if isinstance(each, dict) else each))
        level = [value for value in values if isinstance(value, dict | list)]
    if level:
        raise _too_deep()
    return document


def _own_encoding(file: str) -> str | None:
    with open(file, "rb") as stream:
        stated = _OWN_ENCODING.search(stream.read(1 << 16))
    return Conventions(encoding=stated[1].decode()).encoding if stated else None


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeated_keys)
    except json.JSONDecodeError as error:
        after_comma = re.search(r",\s*[\]}]", text[max(error.pos - 200, 0) : error.pos + 1])
        remedy = "Remove the comma after the last item." if after_comma else None
        raise _syntax_error("JSON", error.msg, text, error.lineno, error.colno, remedy) from None


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        remedy = "Keep one of the two."
        raise InputError("a key appears twice in one object", remedy, found=shown(repeated), code="duplicate")
    return fields


def _toml_rows(text: str) -> Counter[str]:
    """About how many rows each list has, counted far quicker than the file could be parsed."""
    rows: Counter[str] = Counter()
    inline_list = None
    for header, key in (found.groups() for found in _TOML_ROW.finditer(text)):
        if key or header:
            inline_list = key
        if name := header or (None if key else inline_list):
            rows[name] += 1
    return rows


def _parse_toml(text: str) -> Any:
    for name, rows in _toml_rows(text).items():
        if rows > limits.row_limit(name):
            raise limits.too_many_rows(limits.row_limit(name), path=(name,))
    if _DEEP_KEY.search(_TOML_TEXT.sub("s", text)):  # parsing a key takes the square of its depth
        raise _too_deep()
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        parts = _TOML_PLACE.fullmatch(str(error))
        cause, line, column = parts.groups() if parts else (str(error), None, None)
        line_number = int(line) if line else text.rstrip().count("\n") + 1
        remedy = "Give each key once in a table." if "overwrite" in cause or "twice" in cause else None
        raise _syntax_error("TOML", cause, text, line_number, int(column or 1), remedy) from None


def _syntax_error(form: str, cause: str, text: str, line: int, column: int, remedy: str | None) -> InputError:
    excerpt = text.split("\n", line)[line - 1][max(column - 40, 0) : column + 40]
    hints = (advice for pattern, advice in _COMMON_MISTAKES.items() if re.search(pattern, excerpt))
    remedy = remedy or next(hints, "Correct that line: check its quotes, commas and brackets.")
    problem = f"line {line}, column {column} is not valid {form} ({cause})"
    return InputError(problem, remedy, found=shown(excerpt.strip()), code="malformed")
