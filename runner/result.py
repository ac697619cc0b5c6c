"""The result that users get: the solver layer's, with the ways of showing and saving it."""

from collections.abc import Sequence

from fullkit.display.page import Page
from fullkit.display.presentable import Presentable
from fullkit.display.result_page import result_page
from fullkit.files.output import PathLike
from fullkit.files.plans.writing import write_plan
from fullkit.solvers import result
from fullkit.solvers.presentation import Chart
from fullkit.solvers.registry import kind_named


class Result(result.Result, Presentable):
    """A plan with its true cost and service. `print` it, `plot` it, `save` it or write its `report`.

    Its attributes, such as `status`, `policy`, `cost`, `service` and `warnings`, are described on its base
    class, `fullkit.solvers.result.Result`.
    """

    def save(self, path: PathLike) -> None:
        """Write the plan so that `read_plan` reads it back.

        Args:
            path: A .json file for the whole result, or a .csv, .tsv or .xlsx file for the plan's rows.

        Raises:
            InputError: If the file is of another type, is an input or cannot be written, or is a table while
                there is no plan.
        """
        write_plan(self, path)

    def _page(self) -> Page:
        return result_page(self)

    def _charts(self) -> list[Chart]:
        return [] if self.policy is None else kind_named(self.kind).charts(self.problem, self)

    def _inputs(self) -> Sequence[str]:
        return self.problem.source_files
