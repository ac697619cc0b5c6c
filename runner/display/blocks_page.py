"""The page of a result of several blocks: the whole, then each block's own words and tables."""

from collections.abc import Mapping
from dataclasses import replace

from fullkit.display.page import Page
from fullkit.display.result_page import bound_sentences, result_page
from fullkit.models.errors import listed
from fullkit.solvers.presentation import Column, Table
from fullkit.solvers.result import Baseline, Result


def blocks_page(result: Result, baselines: Mapping[str, Baseline | None]) -> Page:
    """The page of a result whose `blocks` are several, given each one's baseline."""
    if result.policy is None:
        return result_page(result)
    pages = {name: result_page(block, baselines[name]) for name, block in result.blocks.items()}
    rows = [{"block": name, "kind": block.kind, "cost": block.cost} for name, block in result.blocks.items()]
    columns = [
        Column("block", "Block", "text"),
        Column("kind", "Kind", "text"),
        Column("cost", "Cost", "money"),
    ]
    totals = [Table("Cost by block", columns, [*rows, {"block": "Total", "kind": "", "cost": result.cost}])]
    return Page(
        f"{len(pages)} problems together",
        f"method {result.method}, seed {result.seed}, {result.seconds:.1f} s",
        [
            f"There is a plan for each of {listed(list(pages))}.",
            *(f"{name}: {sentence}" for name, page in pages.items() for sentence in page.opening),
        ],
        [_named(name, table) for name, page in pages.items() for table in page.tables],
        [*bound_sentences(result), *(f"{name}: {page.verdict[-1]}" for name, page in pages.items())],
        result.warnings,
        list(dict.fromkeys(sentence for page in pages.values() for sentence in page.assumptions)),
        [_named(name, table) for name, page in pages.items() for table in page.appendix],
        alarming=any(page.alarming for page in pages.values()),
        doubts=list(dict.fromkeys(doubt for page in pages.values() for doubt in page.doubts)),
        totals=[*totals, *(_named(name, table) for name, page in pages.items() for table in page.totals)],
        workings=[_named(name, table) for name, page in pages.items() for table in page.workings],
    )


def _named(block: str, table: Table) -> Table:
    return replace(table, title=f"{block}: {table.title}")
