"""Writing files whole or not at all, and never over an input."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from fullkit.models.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def check_destination(path: PathLike, inputs: Iterable[PathLike] = (), suffixes: Iterable[str] = ()) -> Path:
    """Refuse a file that cannot or must not be written. Call it before long work, to fail early."""
    target, allowed, name = Path(path), list(suffixes), os.fspath(path)
    if allowed and target.suffix.lower() not in allowed:
        raise InputError(
            "cannot write this type of file", f"End the name in {' or '.join(allowed)}.", file=name
        )
    if os.path.isdir(target):
        raise InputError("is a folder", "Give the name of a file.", file=name)
    if not os.path.isdir(target.parent):
        raise InputError("its folder does not exist", f"Create {target.parent} first.", file=name)
    if os.path.exists(target):
        if any(os.path.exists(source) and target.samefile(source) for source in inputs):
            raise InputError("is an input, which is never overwritten", "Choose another name.", file=name)
        if not target.is_file() or not os.access(target, os.W_OK):
            raise InputError("cannot be written", "Choose another name, or make it writable.", file=name)
    return target


def write_file(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Write `content` (text as UTF-8) so that a failure leaves what was there before."""
    target = Path(os.path.realpath(check_destination(path, inputs)))  # a link stays a link
    scratch = target.with_name(f".fullkit-{secrets.token_hex(6)}.tmp")
    try:
        with open(scratch, "xb") as file:
            file.write(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        remedy = "Close it in other programs, or choose another place."
        raise InputError(f"cannot be written ({error.strerror})", remedy, file=os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
