"""Finding a text file's encoding: from its mark, from its bytes, or from the user."""

import codecs
import logging
import re
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO, TextIO

from fullkit.files.text.conventions import how_to_state
from fullkit.models.errors import InputError

logger = logging.getLogger(__name__)
_CHUNK = 1 << 20
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {b"%PDF": "a PDF", b"\x1f\x8b": "a gzip archive", b"PK\x03\x04": "a zip archive or workbook"}
_PREVIEWED = ("cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "gbk", "cp932", "cp949")
_VOWEL_SHARE = (0.33, 0.6)  # of the letters in Russian or Ukrainian words
_STRAYS = "fullkit-stray-cp1252"
_FOREIGN_WORD = re.compile(r"(?<![A-Za-z])[A-Za-z]*+[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
_SIGNS = "€£¥¢°±²³¼½¾×÷®©™§«»‘’“”„–—…•·¿¡ºª´µ\xa0\xad"
_SIGN_AS_LETTER = re.compile(r"[³¹¼¾¥£±][A-Za-z]{2}|[A-Za-z][³¹¼¾¥£±¿¡„”][A-Za-z]|[ÂÃ][\x80-\xbf]|[a-z][ŠŽŸ]")


def _read_stray(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error(_STRAYS, _read_stray)


@dataclass(frozen=True)
class Encoding:
    """How to open a file. `warning` says so wherever that was inferred and is not certain."""

    codec: str
    errors: str = "strict"
    warning: str | None = None

    def open(self, file: str, newline: str | None = "") -> TextIO:
        """The file, open for reading as text."""
        return open(file, encoding=self.codec, errors=self.errors, newline=newline)

    def failure(self, file: str) -> InputError:
        """The error to raise when the file's bytes turn out not to decode."""
        remedy = f"Save it as UTF-8, or name its encoding, as in {how_to_state('encoding', 'cp1250')}."
        problem = f"is not valid text in the encoding {self.codec}"
        return InputError(problem, remedy, file=file, code="unreadable")


def find_encoding(file: str, stated: str | None) -> Encoding:
    """Unicode is recognised whatever is stated, so one option serves a set of files of mixed origin."""
    with open(file, "rb") as stream:
        head = stream.read(4096)
        for start, what in _NOT_TEXT.items():
            if head.startswith(start):
                remedy = "Save it as CSV or .xlsx."
                raise InputError(f"is {what}, not text", remedy, file=file, code="unsupported")
        wide = next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
        if wide := wide or _unmarked_utf16(head):
            return Encoding(wide)
        if stated and stated.startswith(("utf-16", "utf-32")) and b"\0" in head:
            return Encoding(stated)
        stream.seek(0)
        if _is_utf8(stream):
            return Encoding("utf-8-sig")
        if stated and not head.startswith(codecs.BOM_UTF8):
            return Encoding(stated)
        stream.seek(0)
        return _code_page(file, _foreign_lines(stream))


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(stream: BinaryIO) -> bool:
    try:
        for _ in codecs.iterdecode(iter(partial(stream.read, _CHUNK), b""), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _foreign_lines(stream: BinaryIO) -> bytes:
    """A sample of the lines that hold more than ASCII."""
    sample = bytearray()
    for line in iter(partial(stream.readline, _CHUNK), b""):
        if not line.isascii():
            sample += line.removeprefix(codecs.BOM_UTF8)
            if len(sample) > _CHUNK:
                break
    return bytes(sample)


def _code_page(file: str, sample: bytes) -> Encoding:
    """The one code page under which the words look like words. Anything less clear is left to the user."""
    option = how_to_state("encoding", "NAME")
    if _is_utf8_with_strays(sample):
        note = f"{file} mixes two encodings: what is not UTF-8 was read as cp1252. Save it as UTF-8."
        return Encoding("utf-8-sig", _STRAYS, note)
    for codec, looks_right in _CODE_PAGES.items():
        words = _words(sample, codec)
        if words and looks_right(words):
            logger.debug("%s: its %d non-ASCII words fit %s", file, len(words), codec)
            note = f"{file} is not UTF-8 and was read as {codec}, which gives {words[0][:40]!r}."
            return Encoding(codec, warning=f"{note} If that is wrong, name the encoding with {option}.")
    line = sample.splitlines()[0][:2000]
    readings = [f"{words[0][:20]!r} in {codec}" for codec in _PREVIEWED if (words := _words(line, codec))]
    preview = f": its first such word reads {', '.join(readings)}" if readings else ""
    remedy = f"Save it as UTF-8, or name the encoding with {option}."
    problem = f"is not UTF-8, and its encoding cannot be told for sure{preview}"
    raise InputError(problem, remedy, file=file, code="ambiguous")


def _words(sample: bytes, codec: str) -> list[str]:
    try:
        return list(dict.fromkeys(_FOREIGN_WORD.findall(sample.decode(codec))))
    except UnicodeDecodeError:
        return []


def _is_utf8_with_strays(sample: bytes) -> bool:
    text = sample.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    sound = len(re.findall(r"[^\x00-\x7f]", text)) - strays
    return sound >= strays and not re.search(r"\ufffd[^\x00-\x7f]|[^\x00-\x7f]\ufffd", text)


def _look_latin(words: list[str]) -> bool:
    """Accents come one to three at a time among plain letters; other scripts read as long runs of them."""
    for word in words:
        if _SIGN_AS_LETTER.search(word):
            return False
        for part in re.split(f"[{_SIGNS}]", word):
            foreign = re.findall(r"[^A-Za-z]+", part)
            if any(len(run) > 3 or not run.isalpha() or set(run) & set("ƒˆ") for run in foreign):
                return False
            if len(part) > 1 and foreign == [part]:
                return False
    return True


def _look_russian(words: list[str]) -> bool:
    parts = [part for word in words for part in re.split(f"[{_SIGNS}№]", word) if part]
    cased = all(part.islower() or part.isupper() or part.istitle() for part in parts)
    letters = "".join(parts).lower()
    vowels = sum(letter in "аеёиоуыэюяії" for letter in letters)
    in_alphabet = re.fullmatch(r"[а-яёіїєґ]{6,}", letters) is not None
    return cased and in_alphabet and _VOWEL_SHARE[0] <= vowels / len(letters) <= _VOWEL_SHARE[1]


_CODE_PAGES = {"cp1252": _look_latin, "cp1250": _look_latin, "cp1251": _look_russian}
