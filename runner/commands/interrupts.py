"""Ctrl-C ends a command with status 130 and no traceback, whatever a library makes of it."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

STOPPED = 130
_RETRY_SECONDS = 0.05  # long enough to be out of the callback that lost the interrupt


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Exit with `STOPPED` after a Ctrl-C, even one that was caught in order to finish with a plan.

    Compiled modules turn an interrupt into other errors, so it is the signal that counts, not the exception.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield  # it is ignored, as in a background job, or already taken care of
        return
    pressed = threading.Event()
    report_unraisable = sys.unraisablehook

    def interrupt(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    def raise_again(lost: Any) -> None:
        """Python drops an exception that is raised in a finaliser or a callback from C."""
        if issubclass(lost.exc_type, KeyboardInterrupt):
            timer = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
            timer.daemon = True
            timer.start()
        elif not pressed.is_set():
            report_unraisable(lost)

    signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = raise_again
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report_unraisable
        if pressed.is_set():
            raise SystemExit(STOPPED) from None
