"""The result that users get: the solver layer's, with the ways of showing and saving it."""

from __future__ import annotations

from collections.abc import Sequence

from fullkit.display.page import Page, Presentable
from fullkit.display.result_page import result_page
from fullkit.files.output import PathLike
from fullkit.solvers import result
from fullkit.solvers.presentation import Chart
from fullkit.solvers.registry import kind_named


class Result(result.Result, Presentable):
    """A plan with its true cost and service. `print` it, `plot` it, `save` it or write its `report`."""

    def save(self, path: PathLike) -> None:
        """Write the plan as .json, .csv or .xlsx, which `read_plan` reads back."""
        from fullkit.files.plans.reading import write_plan

        write_plan(self, path)

    def _page(self) -> Page:
        return result_page(self)

    def _charts(self) -> list[Chart]:
        return [] if self.policy is None else kind_named(self.kind).charts(self.problem, self)

    def _inputs(self) -> Sequence[str]:
        return self.problem.source_files
