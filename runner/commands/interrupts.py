"""Ctrl-C ends a command with status 130 and no traceback, whatever a library makes of it."""

import _thread
import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from typing import Any

STOPPED = 130
_RETRY_SECONDS = 0.05  # long enough to be out of the callback that lost the interrupt
_PATIENCE_SECONDS = 5  # a step of a search returns to Python sooner; a solver in C may run for hours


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
        with _watched(pressed):
            yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report_unraisable
        if pressed.is_set():
            raise SystemExit(STOPPED) from None


@contextlib.contextmanager
def _watched(handled: threading.Event) -> Iterator[None]:
    """End the process if compiled code keeps Python from handling Ctrl-C."""
    listener, bell = socket.socketpair()
    bell.setblocking(False)

    def watch() -> None:
        with listener:
            while signals := listener.recv(64):
                if signal.SIGINT in signals and not handled.wait(_PATIENCE_SECONDS):
                    if os.isatty(2):
                        os.write(2, b"\x1b[?25h\n")  # the progress bar hides the cursor
                    os._exit(STOPPED)

    threading.Thread(target=watch, daemon=True).start()
    before = signal.set_wakeup_fd(bell.fileno(), warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        bell.close()
