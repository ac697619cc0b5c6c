"""Work and files survive a write that fails, and Ctrl-C ends a command as the manual says."""

import contextlib
import errno
import os
import signal
import tempfile
import time
from pathlib import Path

import pytest
from command_line import run
from saved_tables import save_workbook
from solved import solved

import fullkit
from fullkit.cli import main

pytestmark = pytest.mark.usefixtures("folder")
SOLVE = ("solve", "two-parts", "--no-check", "--method", "mean-lead-time")


@pytest.fixture
def lock(folder, monkeypatch):
    """Files named locked.* cannot be replaced, as on Windows while a spreadsheet has them open."""
    replace = os.replace

    def guarded(source, target):
        if Path(target).stem == "locked":
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(source, target)

    (folder / "temp").mkdir()
    monkeypatch.setattr(os, "replace", guarded)
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "temp"))
    return folder / "temp"


def test_a_plan_that_cannot_be_written_is_saved_elsewhere(lock):
    ran = run(*SOLVE, "--json", "--out", "locked.xlsx", "--report", "locked.html")
    page, plan = sorted(lock.iterdir(), key=lambda path: path.suffix)
    assert ran.status == 2 and all(f"saved as {path} instead" in ran.err for path in (page, plan))
    assert fullkit.read_plan(plan, fullkit.load("two-parts")) == ran.json["policy"]
    assert "Part 2" in page.read_text("utf-8")


def test_one_locked_file_does_not_cost_the_others_theirs(lock):
    from fullkit.commands.delivery import Delivery, write_each

    with pytest.raises(fullkit.InputError, match=r"locked\.csv: cannot be written"):
        write_each([Delivery(False, "locked.csv"), Delivery(False, "b.csv")], [solved("order-timing")] * 2)
    assert Path("b.csv").read_text() == next(lock.iterdir()).read_text()


def test_a_workbook_needs_no_temporary_folder(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "absent")
    assert run(*SOLVE, "--out", "plan.xlsx").status == 0


def test_a_users_workbook_is_copied_before_it_is_replaced():
    import openpyxl

    mine = Path(save_workbook("plan.xlsx", Mine=[["a year's work"]])).read_bytes()
    assert "a copy is kept as plan.backup.xlsx" in run(*SOLVE, "--out", "plan.xlsx").err
    assert "copy" not in run(*SOLVE, "--out", "plan.xlsx").err
    openpyxl.load_workbook("plan.xlsx").save("plan.xlsx")  # the planner has edited it
    with pytest.warns(UserWarning, match="plan.backup-2.xlsx"):
        solved("order-timing").save("plan.xlsx")
    assert Path("plan.backup.xlsx").read_bytes() == mine


def plainly():
    signal.raise_signal(signal.SIGINT)


def as_another_error():
    try:
        plainly()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None


def in_a_finaliser():
    type("Doomed", (), {"__del__": lambda _: plainly()})()
    for _ in range(1000):
        time.sleep(0.01)


def to_finish_with_a_plan():
    with pytest.raises(KeyboardInterrupt):
        plainly()


@pytest.mark.parametrize("interrupt", [plainly, as_another_error, in_a_finaliser, to_finish_with_a_plan])
def test_ctrl_c_exits_with_130(interrupt, monkeypatch, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    result = solved("order-timing")
    monkeypatch.setattr(fullkit, "solve", lambda *_, **__: interrupt() or result)
    ran = run(*SOLVE, "--out", "plan.csv")
    assert (ran.status, "Error" in ran.err) == (130, False)
    assert Path("plan.csv").exists() == (interrupt is to_finish_with_a_plan)


def test_files_are_written_when_nobody_reads_standard_error():
    reader, writer = os.pipe()
    os.close(reader)
    with (
        open(writer, "w") as closed,
        contextlib.redirect_stderr(closed),
        pytest.raises(SystemExit, match="0"),
    ):
        main([*SOLVE, "--json", "--out", "plan.json", "--report", "plan.html"])
    assert Path("plan.json").exists() and Path("plan.html").exists()
