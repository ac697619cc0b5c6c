"""The result that users get: the solver layer's, with the ways of showing and saving it."""

import json
import os
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from fullkit.display.blocks_page import blocks_page
from fullkit.display.page import Page
from fullkit.display.presentable import Presentable
from fullkit.display.result_page import result_page, summary_of, whole_plan
from fullkit.files.output import DATA_SUFFIXES, PathLike, check_destination, write_file
from fullkit.files.plans.headings import readable
from fullkit.files.tables.writing import write_table
from fullkit.models.errors import InputError
from fullkit.models.outcome import Policy
from fullkit.solvers import result
from fullkit.solvers.baseline import baseline_of
from fullkit.solvers.presentation import Chart, Summary, Table
from fullkit.solvers.registry import kind_named
from fullkit.solvers.run import Progress


class Result(result.Result, Presentable):
    """A plan with its true cost and service. `print` it, `plot` it, `save` it or write its `report`.

    Its attributes, such as `status`, `policy`, `cost`, `service` and `warnings`, are described on its base
    class, `fullkit.solvers.result.Result`.
    """

    @classmethod
    def of(cls, solved: result.Result) -> "Result":
        """The solver layer's result, and each of its blocks, as users get them."""
        blocks = {name: cls.of(block) for name, block in solved.blocks.items()}
        given: dict[str, Any] = {each.name: getattr(solved, each.name) for each in fields(solved)}
        return cls(**{**given, "blocks": blocks})

    def baseline(self, progress: Progress | None = None) -> result.Baseline | None:
        """What the report measures this plan against: today's settings, or else the kind's plain rule.

        The first call works it out, which for a network may take some seconds.

        Args:
            progress: Called as `progress(text, fraction_done)` meanwhile.

        Returns:
            Its `name`, `cost`, `service` and `misses_target`. If it could not be scored, `cost` is None and
            `note` says why. None with no plan, with several blocks, or if this plan is the rule.
        """
        if "_baseline" not in vars(self):
            vars(self)["_baseline"] = baseline_of(self, progress)
        found: result.Baseline | None = vars(self)["_baseline"]
        return found

    def save(self, path: PathLike) -> None:
        """Write the plan so that `read_plan` reads it back.

        Args:
            path: A .json file for the whole result, a .csv or .tsv file for the plan's rows, or an .xlsx file
                for a summary and the rows.

        Raises:
            InputError: If the file is of another type, is an input or cannot be written, or is a table while
                there is no plan.
        """
        suffix = check_destination(path, self.problem.source_files, DATA_SUFFIXES).suffix.lower()
        if suffix == ".json":
            write_file(path, json.dumps(self.to_dict(), indent=2) + "\n")
        elif self.policy is None:
            problem = f"there is no plan to write, as the status is {self.status}"
            remedy = "Write a .json file to keep the result."
            raise InputError(problem, remedy, file=os.fspath(path), code="unwritable")
        elif suffix == ".xlsx":
            write_file(path, self._workbook(self.policy))
        else:
            write_table(path, _rows(self, self.policy))

    def _workbook(self, policy: Policy) -> bytes:
        from fullkit.display.workbook import plan_workbook

        if len(self.blocks) > 1:
            return plan_workbook(self._whole_page(), whole_plan(self, Summary([], [], [])), ())
        summary = summary_of(self)
        if not self.plan:
            summary = replace(summary, plan=Table("Plan", [], _rows(self, policy)))
        plan = whole_plan(self, summary)
        editable = [field.name for field in kind_named(self.kind).policy_fields]
        columns = [
            replace(c, label=readable(c.key, c.label)) if c.key in editable else c for c in plan.columns
        ]
        return plan_workbook(self._whole_page(), replace(plan, columns=columns), editable)

    def _parts(self) -> dict[str, "Result"]:
        """The result of each problem: the blocks, or else this one."""
        if len(self.blocks) < 2:
            return {"": self}
        return {
            name: each if isinstance(each, Result) else Result.of(each) for name, each in self.blocks.items()
        }

    def _prepare(self, progress: Progress | None = None) -> None:
        for part in self._parts().values():
            part.baseline(progress)

    def _page(self) -> Page:
        if len(self.blocks) > 1:
            return blocks_page(self, {name: part.baseline() for name, part in self._parts().items()})
        return result_page(self, self.baseline())

    def _charts(self) -> list[Chart]:
        planned = [part for part in self._parts().values() if part.policy is not None]
        return [chart for part in planned for chart in kind_named(part.kind).charts(part.problem, part)]

    def _warnings(self) -> Sequence[str]:
        return self.warnings

    def _doubts(self) -> Sequence[str]:
        return [doubt for each in self.blocks.values() or [self] for doubt in each.problem.doubts]

    def _inputs(self) -> Sequence[str]:
        return self.problem.source_files


def _rows(result: Result, policy: Policy) -> list[dict[str, Any]]:
    """A plan that orders nothing has no rows, and still has to read back."""
    if len(result.blocks) > 1:
        return result.plan
    fields = kind_named(result.kind).policy_fields
    empty = {name: None for field in fields if field.per for name in (field.per, field.name)}
    return result.plan or [empty | {field.name: policy[field.name] for field in fields if not field.per}]
