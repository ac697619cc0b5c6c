"""The supply chains of Willems (2008), from the workbook or from its sheets saved as CSV."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

from fullkit.files import limits
from fullkit.files.tables.cells import CellType
from fullkit.files.tables.reader import Table, drop_totals, scan_table
from fullkit.files.tables.workbook import is_workbook, workbook_sheets
from fullkit.files.text.conventions import UNSTATED, Conventions
from fullkit.importers import Imported
from fullkit.models.errors import Fault, InputError, listed, shown

HOLDING_RATE = 0.3 / 365
MEAN_TOLERANCE = 0.05  # the data rounds its stated means and its probabilities

_TIME_POINTS = [(f"stageTime_{k}", f"stageTime_%_{k}") for k in range(1, 7)]
_DEMAND = {
    "avgDemand": "demand_mean",
    "stdDevDemand": "demand_sd",
    "serviceLevel": "fill_rate",
    "maxServiceTime": "service_time",
}
_NUMBERS = ["stageCost", "stageTime", "stdDev stageTime", *_DEMAND, *itertools.chain(*_TIME_POINTS)]
_STAGE_COLUMNS: dict[str, CellType] = {"Stage Name": "name", **dict.fromkeys(_NUMBERS, "number")}
_ARC_COLUMNS: dict[str, CellType] = {"sourceStage": "name", "destinationStage": "name"}
_STAGE_SHEET = re.compile(r"(\d+)_SD")
_TABLE_FILE = re.compile(r"(?P<chain>.*?)(?P<part>stages|arcs|SD|LL)(?P<suffix>\.\w+)")
_PAIRS = (("stages", "arcs"), ("SD", "LL"))


def read_willems(
    source: str | Path,
    chain: int | None = None,
    holding_rate: float = HOLDING_RATE,
    conventions: Conventions = UNSTATED,
) -> Imported:
    """Convert one of Willems's chains.

    Args:
        source: The workbook, a folder of CSV pairs, or either file of one pair.
        chain: The chain's number, if the source holds several.
        holding_rate: The cost of holding stock for a day, as a share of its value.
        conventions: The user's choices for whatever a file leaves ambiguous.

    Returns:
        The instance, with a warning for whatever was odd.

    Raises:
        InputError: If the chain is not there, a table has faults, or the holding rate is not above 0.
    """
    if not 0 < holding_rate < math.inf:
        problem, remedy = "the holding rate must be above 0", "30% a year is 0.00082."
        raise InputError(problem, remedy, found=shown(holding_rate), code="out-of-range")
    number, stage_source, arc_source = _locate(Path(source), chain)
    stages = scan_table(stage_source, _STAGE_COLUMNS, ["Stage Name"], conventions, limits.row_limit("stages"))
    arcs = scan_table(arc_source, _ARC_COLUMNS, _ARC_COLUMNS, conventions, limits.row_limit("arcs"))
    drop_totals(stages)
    stages.faults += stages.grid.missing_columns(["stageCost", "stageTime", *_DEMAND])
    stages.raise_faults()
    rows = [_stage(stages, index) for index in range(len(stages.rows))]
    stages.raise_faults()
    arcs.raise_faults()
    instance = {
        "kind": "network",
        "name": "Willems chain" + ("" if number is None else f" {number:02d}"),
        "strict": True,
        "time_unit": "day",
        "holding_rate": holding_rate,
        "review_period": 1,
        "stages": rows,
        "arcs": [{"from": row["sourceStage"], "to": row["destinationStage"]} for row in arcs.rows],
    }
    warnings = [*stages.warnings, *arcs.warnings, *_disagreements(stages.rows, rows)]
    if unpriced := [row["Stage Name"] for row in stages.rows if "stageCost" not in row]:
        warnings.append(f"stageCost is empty at {listed(unpriced)}, and is taken as 0.")
    if len(rows) > 1 and not arcs.rows:
        warnings.append(f"{arcs.grid.sheet.label} has no arcs, so each stage stands alone.")
    return Imported(instance, warnings, (*stages.files, *arcs.files))


def _locate(source: Path, chain: int | None) -> tuple[int | None, str, str]:
    """The chain's number, and where its stages and its arcs are."""
    if source.is_dir():
        pairs = {}
        for file in sorted(source.iterdir()):
            parts = _TABLE_FILE.fullmatch(file.name)
            if parts and (number := _number_in(parts["chain"])) is not None:
                pairs[number] = _pair(file, parts)
        return _choose(source, pairs, chain)
    limits.check_file(str(source), limits.MOST_UNPACKED_BYTES)
    if is_workbook(str(source)):
        found = (_STAGE_SHEET.fullmatch(str(sheet.name)) for sheet in workbook_sheets(str(source)))
        sheets = {int(n[1]): (f"{source}#{n[1]}_SD", f"{source}#{n[1]}_LL") for n in found if n}
        return _choose(source, sheets, chain)
    parts = _TABLE_FILE.fullmatch(source.name)
    if parts is None:
        remedy = "Give the workbook, or a pair of files named like 01_stages.csv and 01_arcs.csv."
        raise InputError("is not a Willems chain", remedy, file=str(source), code="malformed")
    number = _number_in(parts["chain"])
    if None not in (chain, number) and chain != number:
        remedy = "Leave --chain out."
        raise InputError(f"holds chain {number}, not {chain}", remedy, file=str(source), code="inconsistent")
    return (chain if number is None else number), *_pair(source, parts)


def _number_in(prefix: str) -> int | None:
    digits = re.search(r"(\d+)\D*$", prefix)
    return int(digits[1]) if digits else None


def _pair(file: Path, parts: re.Match[str]) -> tuple[str, str]:
    words = next(pair for pair in _PAIRS if parts["part"] in pair)
    stages, arcs = (_in_any_case(file.with_name(parts["chain"] + word + parts["suffix"])) for word in words)
    return stages, arcs


def _in_any_case(file: Path) -> str:
    """One of a pair may have been saved as .CSV."""
    alike = (other for other in file.parent.iterdir() if other.name.casefold() == file.name.casefold())
    return str(file if file.exists() else next(alike, file))


def _choose(source: Path, pairs: dict[int, tuple[str, str]], chain: int | None) -> tuple[int, str, str]:
    if not pairs:
        remedy = "It needs sheets named like 01_SD and 01_LL, or files like 01_stages.csv and 01_arcs.csv."
        raise InputError("holds no Willems chain", remedy, file=str(source), code="missing")
    if chain is None and len(pairs) == 1:
        (chain,) = pairs
    if chain is None or chain not in pairs:
        problem = f"holds {len(pairs)} chains" if chain is None else f"has no chain {chain}"
        remedy = f"Choose one with --chain, from {min(pairs)} to {max(pairs)}."
        raise InputError(problem, remedy, file=str(source), code="unknown-name")
    return chain, *pairs[chain]


def _stage(table: Table, index: int) -> dict[str, Any]:
    row = table.rows[index]
    for column in _NUMBERS:
        if row.get(column, 0) < 0:
            fault = Fault("must be 0 or more", "Correct it.", found=shown(row[column]), code="out-of-range")
            table.add_fault(index, column, fault)
    stage = {"name": row["Stage Name"], "added_cost": row.get("stageCost", 0.0)}
    stage["lead_time"] = _listed_times(table, index) or _stated_time(row)
    if "avgDemand" in row:
        stage |= {field: row[column] for column, field in _DEMAND.items() if column in row}
    return stage


def _listed_times(table: Table, index: int) -> dict[str, Any] | None:
    row = table.rows[index]
    given = [(value, chance) for value, chance in _TIME_POINTS if value in row or row.get(chance)]
    if not given:
        return None
    total = math.fsum(row.get(chance, 0.0) for _, chance in given)
    if gaps := [column for pair in given for column in pair if column not in row]:
        remedy = "Give each time with its probability."
        table.add_fault(index, gaps[0], Fault("is empty", remedy, code="missing"))
    elif total <= 0:
        fault = Fault("leaves no time with any chance", "Correct it.", code="out-of-range")
        table.add_fault(index, given[0][1], fault)
    else:
        values, chances = [row[value] for value, _ in given], [row[chance] / total for _, chance in given]
        return {"dist": "discrete", "values": values, "probabilities": chances}
    return None


def _stated_time(row: dict[str, Any]) -> Any:
    mean, sd = row.get("stageTime", 0.0), row.get("stdDev stageTime", 0.0)
    return {"dist": "gamma", "mean": mean, "sd": sd} if mean and sd else mean


def _disagreements(rows: list[dict[str, Any]], stages: list[dict[str, Any]]) -> list[str]:
    disagreeing = []
    for row, stage in zip(rows, stages, strict=True):
        time, stated = stage["lead_time"], row.get("stageTime")
        if stated is not None and isinstance(time, dict) and "values" in time:
            mean = math.fsum(v * p for v, p in zip(time["values"], time["probabilities"], strict=True))
            if not math.isclose(mean, stated, rel_tol=MEAN_TOLERANCE):
                disagreeing.append(f"{stage['name']} ({mean:.4g} against {stated:.4g})")
    note = "The listed times disagree with the stated mean, stageTime, at {}. The listed times are used."
    return [note.format(listed(disagreeing))] if disagreeing else []
