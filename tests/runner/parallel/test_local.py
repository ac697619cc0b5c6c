"""Many instances on this machine: workers, journals, and what goes wrong."""

import json
import os
import shutil
import subprocess
import time

import pytest
from command_line import FULLKIT, run

import fullkit
from fullkit import instances
from fullkit.parallel.batch import Batch
from fullkit.parallel.job import Job


class Fatal:
    """Ends the process that unpickles it, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


def without_times(results):
    return [{**result, "seconds": None} for result in results]


def test_bad_files_lose_no_others_and_workers_change_nothing(folder):
    shutil.copy(instances.examples()["two-parts"], "good.toml")
    (folder / "bad.toml").write_text('kind = "order-timing"\nbacklog_cost = -1\n')
    files = ["good.toml", "bad.toml", "contract-order", "absent.toml"]
    one, two = (run("solve", *files, "--workers", n, "--json", "--out", "{name}.csv") for n in (1, 2))
    assert (one.status, two.status) == (2, 2)
    assert [result["status"] for result in two.json] == ["optimal", "failed", "optimal", "failed"]
    assert [result["file"] for result in two.json] == files
    assert without_times(one.json) == without_times(two.json)
    assert "bad.toml" in two.err
    assert sorted(path.name for path in folder.glob("*.csv")) == ["contract-order.csv", "good.csv"]
    assert not list(folder.glob("cache/fullkit/*"))


def test_a_job_that_kills_its_process_fails_alone(folder):
    problem = fullkit.load("two-parts")
    jobs = [Job(problem, {"solver_options": {"fatal": Fatal()}}), Job(problem, {"method": "independent"})]
    lost, kept = Batch(workers=1).run(jobs)
    assert "process died" in lost["message"]
    assert kept["cost"] == fullkit.solve(problem, "independent", check=False).cost


def test_a_killed_sweep_resumes_where_it_was(folder):
    sweep = ["sweep", "two-parts", "--vary", "backlog_cost=1:24:1", "--workers", "1", "--no-check", "--json"]

    def kept():
        text = "".join(path.read_text() for path in folder.glob("cache/fullkit/*.jsonl"))
        return [json.loads(line)["result"] for line in text.split("\n")[:-1]]

    with subprocess.Popen([*FULLKIT, *sweep], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as first:
        while len(kept()) < 2 and first.poll() is None:
            time.sleep(0.005)
        first.kill()
    before = kept()
    with open(next(folder.glob("cache/fullkit/*.jsonl")), "a") as journal:
        journal.write('{"job": "cut sho')
    ran = run(*sweep)
    assert f"Resuming: {len(before)} of 24" in ran.err
    assert [result["seconds"] for result in ran.json[: len(before)]] == [each["seconds"] for each in before]
    on_time = [result["service"]["on_time"] for result in ran.json]
    assert on_time == pytest.approx([cost / (cost + 0.9) for cost in range(1, 25)], abs=1e-4)


def test_a_journal_answers_only_for_the_same_instance_and_settings():
    problem = fullkit.load("two-parts")
    jobs = [Job(problem, {}), Job(problem, {"seed": 1}), Job(problem.replace(backlog_cost=2), {})]
    assert len({job.key for job in jobs}) == 3
    assert Job(fullkit.load("two-parts"), {}).key == jobs[0].key


def test_another_file_is_not_taken_for_a_journal(folder):
    (folder / "notes.txt").write_text("Mine")
    ran = run("solve", "two-parts", "--journal", "notes.txt")
    assert ran.status == 2
    assert "is not a journal" in ran.err
    assert (folder / "notes.txt").read_text() == "Mine"
