"""`allocate`: what to build from a common-components plan, once demand is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fullkit.display.page import Page
from fullkit.display.presentable import Tabular
from fullkit.files.output import PathLike
from fullkit.files.plans.demand import read_demand
from fullkit.files.plans.headings import shared_with
from fullkit.files.plans.reading import read_plan, with_plan_sources
from fullkit.files.tables.writing import write_data
from fullkit.files.text.conventions import Conventions
from fullkit.models.arrays import Floats
from fullkit.models.common_components.problem import CommonComponents, read_orders
from fullkit.models.errors import InputError, listed, shown
from fullkit.models.problem import FORMAT, Problem
from fullkit.solvers import pipeline
from fullkit.solvers.common_components.allocation import produce
from fullkit.solvers.presentation import Bars, Chart, Column, Table, figure, percent

_MOST_ROWS = 25  # in a table of the report


@dataclass(frozen=True, kw_only=True, repr=False)
class Allocation(Tabular):
    """What `allocate` found. Every list has one entry for each period whose demand is known.

    Attributes:
        problem: The instance.
        status: "optimal", or "feasible" if the solver stopped early in some period.
        solver: The solver that was used.
        whole_units: Whether only whole products are built.
        cost: The price of the parts left over, summed over the periods.
        coverage: The share of its requirement that every product could get at once; 1 means served.
        binding: The parts that stop more being built.
        demand: Each product's new demand.
        build: What to assemble of each product.
        short: Each product's backlog at the end of the period.
        left_over: Each part's stock at the end of the period.
        missing: How many more of each part would clear the backlog.
        warnings: What was odd about the input or the solve. This list is not by period.
    """

    problem: CommonComponents
    status: Literal["optimal", "feasible"]
    solver: str
    whole_units: bool
    cost: float
    coverage: list[float]
    binding: list[list[str]]
    demand: dict[str, list[float]]
    build: dict[str, list[float]]
    short: dict[str, list[float]]
    left_over: dict[str, list[float]]
    missing: dict[str, list[float]]
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Give the allocation as plain data.

        Returns:
            What `--json` prints: the attributes, with `format`, `kind` and `name` in place of `problem`.
        """
        fields = {name: value for name, value in vars(self).items() if name != "problem"}
        return {"format": FORMAT, "kind": self.problem.kind, "name": self.problem.name, **fields}

    def save(self, path: PathLike) -> None:
        """Write the allocation to a file.

        Args:
            path: A .json file gets `to_dict`; a .csv, .tsv or .xlsx file gets the rows of `to_frame`, with
                the columns product, period, demand, build and short.

        Raises:
            InputError: If the suffix is another, or the file is one of the instance's or cannot be written.
        """
        write_data(path, self.to_dict(), self._records(), self._inputs(), "build", self._doubts())

    def __repr__(self) -> str:
        return f"<Allocation of {len(self.coverage)} periods: {self.status}, cost {self.cost:.7g}>"

    def _records(self) -> list[dict[str, Any]]:
        return [
            {"product": name, "period": t + 1, "demand": demand[t]}
            | {"build": self.build[name][t], "short": self.short[name][t]}
            for t in range(len(self.coverage))
            for name, demand in self.demand.items()
        ]

    def _page(self) -> Page:
        period = Column("period", "Period", "whole")
        amounts = [Column(key, key.title()) for key in ("demand", "build", "short")]
        products = [Column("product", "Product", "text"), period, *amounts]
        missing = Column("missing", "Needed to clear the backlog")
        parts = [Column("component", "Part", "text"), period, missing]
        binding = [
            {"component": name, "period": t + 1, "missing": self.missing[name][t]}
            for t, names in enumerate(self.binding)
            for name in names
        ]
        tables = [_table("What to build", products, self._records(), "short")]
        tables += [_table("Parts that bind", parts, binding, "missing")] if binding else []
        return Page(
            title=self.problem.name or "Allocation",
            subtitle=f"allocation with {self.solver}" + (", in whole units" if self.whole_units else ""),
            opening=[self._sentence(t) for t in range(len(self.coverage))],
            tables=tables,
            verdict=[f"The parts left over are worth {figure(self.cost)}, summed over the periods."],
            warnings=self.warnings,
            assumptions=[
                "Each period is allocated without knowing the next one's demand, and what is short waits.",
                "Every product first gets the same share of its backlog and its fraction of new demand.",
                "The rest goes where it uses up the most value in parts.",
            ],
        )

    def _sentence(self, t: int) -> str:
        short = [name for name, amounts in self.short.items() if amounts[t] > 0]
        if not short:
            return f"Period {t + 1}: all demand is met."
        if self.coverage[t] == 1:
            service = "every product gets its required share"
        else:
            service = f"the parts cover only {percent(self.coverage[t])} of what is required"
        cause = f", for want of {listed(self.binding[t])}" if self.binding[t] else ""
        return f"Period {t + 1}: {service}. Some demand for {listed(short)} waits{cause}."

    def _charts(self) -> list[Chart]:
        names = sorted(self.demand, key=lambda name: -self.short[name][-1])
        series: dict[str, Sequence[float]] = {
            "Built": [sum(self.build[name]) for name in names],
            "Still short": [self.short[name][-1] for name in names],
        }
        return [Bars("What is built and what waits", "Units", names, series)]

    def _doubts(self) -> Sequence[str]:
        return self.problem.doubts

    def _inputs(self) -> Sequence[str]:
        return self.problem.source_files


def _table(title: str, columns: list[Column], rows: list[dict[str, Any]], key: str) -> Table:
    if len(rows) <= _MOST_ROWS:
        return Table(title, columns, rows)
    note = f"The {_MOST_ROWS} of {len(rows):,} rows with the most {key}. The JSON has them all."
    return Table(title, columns, sorted(rows, key=lambda row: -row[key])[:_MOST_ROWS], note)


def allocate(
    problem: Problem,
    policy: Any,
    demand: Any,
    *,
    whole_units: bool = False,
    solver: str | None = None,
    time_limit: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] | None = None,
    strict: bool | None = None,
) -> Allocation:
    """Find what to build in each period whose demand is known, what is short, and which parts bind.

    Args:
        problem: A common-components instance.
        policy: A result's policy, or anything that `read_plan` takes.
        demand: A table's path or a DataFrame with the columns product, period and demand; or
            `{product: [demand in each period]}`.
        whole_units: Whether to build only whole products.
        solver: The solver for each period's program. The default is HiGHS.
        time_limit: Seconds for the whole run, or None for no limit.
        encoding: The text encoding of the files, if it should not be detected.
        decimal: Their decimal mark, likewise.
        date_order: The order of day, month and year in their dates, likewise.
        columns: The heading for a field, as in `{"demand": "Sold"}`.
        ignore_columns: Headings to pass over in silence.
        strict: Whether a heading that only might be a missing field is an error.

    Returns:
        The allocation. Each period is decided without sight of later demand.

    Raises:
        InputError: If the problem is of another kind, or the policy, the demand or a setting is bad.
    """
    if not isinstance(problem, CommonComponents):
        found = shown(getattr(problem, "kind", problem))
        remedy = "The other kinds have no parts to share out among products."
        raise InputError(
            "allocate needs a common-components instance", remedy, code="unsupported", found=found
        )
    run, bill = pipeline.new_run(solver, None, time_limit), problem.bill
    conventions = Conventions(encoding, decimal, date_order, columns or {}, ignore_columns or (), strict)
    for_demand = shared_with(conventions, [policy])
    if not isinstance(policy, Mapping):
        policy = read_plan(policy, problem, **vars(shared_with(conventions, [demand])))
    problem = with_plan_sources(problem, policy).model_copy()  # the demand's file joins the copy's sources
    orders = bill.orders(read_orders(problem, policy.get("policy") or policy))
    known = read_demand(demand, problem, for_demand, run.warn)
    if whole_units and np.any(known % 1):
        run.warn("Some demand is not a whole number, so its fraction waits until it adds up to a unit.")
    done = list(produce(bill, orders, known, bool(whole_units), run))
    products = bill.forecast.products
    return Allocation(
        problem=problem,
        status="optimal" if all(step.proved for step in done) else "feasible",
        solver=run.solvers_used[0],
        whole_units=bool(whole_units),
        cost=float(sum(bill.price @ step.left_over for step in done)),
        coverage=[step.position.coverage for step in done],
        binding=[[bill.parts[i] for i in np.flatnonzero(step.binding)] for step in done],
        demand=_by_name(products, list(known)),
        build=_by_name(products, [step.build for step in done]),
        short=_by_name(products, [step.short for step in done]),
        left_over=_by_name(bill.parts, [step.left_over for step in done]),
        missing=_by_name(bill.parts, [np.maximum(bill.usage @ s.short - s.left_over, 0) for s in done]),
        warnings=list(dict.fromkeys([*problem.warnings, *run.warnings])),
    )


def _by_name(names: Sequence[str], periods: list[Floats]) -> dict[str, list[float]]:
    rows = np.transpose(periods).tolist()
    return {name: [float(f"{x:.13g}") for x in row] for name, row in zip(names, rows, strict=True)}
