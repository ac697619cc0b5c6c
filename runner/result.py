"""The result that users get: the solver layer's, with the ways of showing and saving it."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

from fullkit.display.blocks_page import blocks_page
from fullkit.display.page import Page
from fullkit.display.presentable import Presentable
from fullkit.display.result_page import result_page
from fullkit.files.output import DATA_SUFFIXES, PathLike, check_destination, write_file
from fullkit.files.plans.table import SHEET
from fullkit.files.tables.columns import flatten
from fullkit.files.tables.writing import workbook_bytes, write_table
from fullkit.models.errors import InputError
from fullkit.models.outcome import Policy
from fullkit.solvers import result
from fullkit.solvers.presentation import Chart
from fullkit.solvers.registry import kind_named

_RUN_KEYS = ("format", "kind", "name", "status", "message", "method", "solver", "seed")
_LONGEST_WARNING = 2_000


class Result(result.Result, Presentable):
    """A plan with its true cost and service. `print` it, `plot` it, `save` it or write its `report`.

    Its attributes, such as `status`, `policy`, `cost`, `service` and `warnings`, are described on its base
    class, `fullkit.solvers.result.Result`.
    """

    @classmethod
    def of(cls, solved: result.Result) -> "Result":
        """The solver layer's result, and each of its blocks, as users get them."""
        blocks = {name: cls.of(block) for name, block in solved.blocks.items()}
        return cls(**{**vars(solved), "blocks": blocks})

    def save(self, path: PathLike) -> None:
        """Write the plan so that `read_plan` reads it back.

        Args:
            path: A .json file for the whole result, or a .csv, .tsv or .xlsx file for the plan's rows.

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
            sheets = {SHEET: _rows(self, self.policy), "summary": _summary(self)}
            write_file(path, workbook_bytes(sheets, self._doubts()))
        else:
            write_table(path, _rows(self, self.policy))

    def _page(self) -> Page:
        return blocks_page(self) if len(self.blocks) > 1 else result_page(self)

    def _charts(self) -> list[Chart]:
        if len(self.blocks) > 1:
            return [chart for block in self.blocks.values() for chart in Result.of(block)._charts()]
        return [] if self.policy is None else kind_named(self.kind).charts(self.problem, self)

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


def _summary(result: Result) -> list[dict[str, Any]]:
    fields = result.to_dict()
    overall = {key: value for key, value in fields["service"].items() if not isinstance(value, Mapping)}
    pairs = [("doubt", doubt[:_LONGEST_WARNING]) for doubt in result.problem.doubts]
    pairs += [
        *flatten({key: fields[key] for key in (*_RUN_KEYS, "cost", "cost_breakdown")} | overall).items()
    ]
    pairs += [("warning", warning[:_LONGEST_WARNING]) for warning in result.warnings]
    return [{"key": key, "value": value} for key, value in pairs if value is not None]
