"""The supply chains of Willems (2008), from the workbook or from its sheets saved as CSV."""

from __future__ import annotations

import csv
import math
from pathlib import Path
from typing import Any

from fullkit.importers import Imported

HOLDING_RATE = 0.3 / 365


def read_willems(
    source: str | Path, chain: int | None = None, holding_rate: float = HOLDING_RATE
) -> Imported:
    def rows(part: str) -> list[dict[str, str]]:
        with (Path(source) / f"{chain:02d}_{part}.csv").open() as file:
            return list(csv.DictReader(file))

    instance = {
        "kind": "network",
        "name": f"Willems chain {chain:02d}",
        "time_unit": "day",
        "holding_rate": holding_rate,
        "review_period": 1,
        "stages": [_stage(row) for row in rows("stages")],
        "arcs": [{"from": row["sourceStage"], "to": row["destinationStage"]} for row in rows("arcs")],
    }
    return Imported(instance)


def _stage(row: dict[str, str]) -> dict[str, Any]:
    stage = {"name": row["Stage Name"], "added_cost": float(row["stageCost"]), "lead_time": _lead_time(row)}
    if row["avgDemand"]:
        stage["demand_mean"], stage["demand_sd"] = float(row["avgDemand"]), float(row["stdDevDemand"])
        stage["service_time"], stage["fill_rate"] = float(row["maxServiceTime"]), float(row["serviceLevel"])
    return stage


def _lead_time(row: dict[str, str]) -> Any:
    given = [k for k in range(1, 7) if row[f"stageTime_{k}"]]
    if given:
        chances = [float(row[f"stageTime_%_{k}"]) for k in given]
        values = [float(row[f"stageTime_{k}"]) for k in given]
        return {
            "dist": "discrete",
            "values": values,
            "probabilities": [p / math.fsum(chances) for p in chances],
        }
    mean, sd = float(row["stageTime"] or 0), float(row["stdDev stageTime"] or 0)
    return {"dist": "gamma", "mean": mean, "sd": sd} if mean and sd else mean
