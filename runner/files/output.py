"""Writing files whole or not at all, and never over an input."""

import contextlib
import itertools
import os
import secrets
import shutil
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TypeAlias

from fullkit.models.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
DATA_SUFFIXES = (".json", *TABLE_SUFFIXES)
REPORT_SUFFIXES = (".html", ".htm")
# The zip comment of a workbook from here. A spreadsheet drops it on saving, so an edited one is the user's.
OWN_WORKBOOK = b"Written by fullkit"


class CopyKept(UserWarning):
    """A workbook was replaced, and the message says where its copy is."""


def check_destination(path: PathLike, inputs: Iterable[PathLike] = (), suffixes: Iterable[str] = ()) -> Path:
    """Refuse a file that cannot or must not be written. Call it before long work, to fail early.

    Args:
        path: The file to write.
        inputs: The files that must not be overwritten.
        suffixes: The endings allowed, or none for any.

    Returns:
        The path.

    Raises:
        InputError: If the file is of another type, is an input or cannot be written.
    """
    target, allowed, name = Path(path), list(suffixes), os.fspath(path)
    if allowed and target.suffix.lower() not in allowed:
        remedy = f"End the name in {' or '.join(allowed)}."
        raise InputError("cannot write this type of file", remedy, file=name, code="unsupported")
    unwritable = partial(InputError, file=name, code="unwritable")
    if os.path.isdir(target):
        raise unwritable("is a folder", "Give the name of a file.")
    if not os.path.isdir(target.parent):
        raise unwritable("its folder does not exist", f"Create {target.parent} first.")
    if os.path.exists(target):
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise unwritable("is an input, which is never overwritten", "Choose another name.")
        if not target.is_file() or not os.access(target, os.W_OK):
            raise unwritable("cannot be written", "Choose another name, or make it writable.")
    if not os.access(os.path.dirname(os.path.realpath(target)), os.W_OK):
        raise unwritable("its folder cannot be written", "Choose another folder.")
    return target


def write_file(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Write a file so that a failure leaves what was there before.

    A workbook that was last saved by another program is first copied, with a `CopyKept` warning.

    Args:
        path: The file to write.
        content: Bytes, or text to write as UTF-8.
        inputs: The files that must not be overwritten.

    Raises:
        InputError: If the file is an input or cannot be written.
    """
    target = Path(os.path.realpath(check_destination(path, inputs)))  # a link stays a link
    scratch = target.with_name(f".fullkit-{secrets.token_hex(6)}.tmp")
    try:
        with open(scratch, "xb") as file:
            file.write(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
            if target.suffix.lower() == ".xlsx" and (copy := _keep_copy(target)):
                note = f"{os.fspath(path)} was saved by another program, so a copy is kept as {copy.name}."
                warnings.warn(note, CopyKept, stacklevel=2)
        os.replace(scratch, target)
    except OSError as error:
        remedy = "Close it in other programs, or choose another place."
        problem = f"cannot be written ({error.strerror or error})"
        raise InputError(problem, remedy, file=os.fspath(path), code="unwritable") from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _keep_copy(workbook: Path) -> Path | None:
    """The copy, under a name that was free; None if there is nothing of the user's to keep."""
    content = workbook.read_bytes()
    if not content or content.endswith(OWN_WORKBOOK):
        return None
    endings = itertools.chain([".backup"], (f".backup-{number}" for number in itertools.count(2)))
    names = (workbook.with_stem(workbook.stem + ending) for ending in endings)
    copy = next(name for name in names if not os.path.lexists(name))
    write_file(copy, content)
    shutil.copymode(workbook, copy)
    return copy
