"""From ERP exports to a plan in two commands: their time, their results, and whether the promise holds.

    python benchmarks/erp_runs.py DATA [adventure-works|raf|manufacturing|million|ten-million|holdout]

DATA is the folder with adventure-works/ and demand/. Each command is a fresh process, start-up included.
`holdout` imports the first two thirds of a history, and replays the plan on the rest.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from large_files import measure

TARGET, RATE = ["--set", "fill_rate=0.95"], ["--set", "annual_holding_rate=0.25"]
WRITE_SALES = """
import sys, numpy as np, pandas as pd
folder, rows, rng = sys.argv[1], int(sys.argv[2]), np.random.default_rng(0)
items = pd.DataFrame({"Item number": range(5_000), "Description": [f"Made up {k}" for k in range(5_000)]})
items = items.assign(**{"Cost": rng.uniform(1, 99, 5_000).round(2), "LT (days)": rng.integers(5, 60, 5_000)})
items.to_csv(f"{folder}/items.csv", index=False)
days = pd.date_range("2023-01-01", "2025-12-31").strftime("%m/%d/%Y")
sales = {"Order": np.arange(rows), "Date": pd.Categorical.from_codes(rng.integers(1096, size=rows), days)}
sales["Item"] = pd.Categorical.from_codes((5_000 * rng.random(rows) ** 2).astype(int), items["Description"])
pd.DataFrame(sales | {"Qty": rng.geometric(0.2, rows)}).to_csv(f"{folder}/sales.csv", index=False)
"""


def plan(name: str, options: list[object], folder: Path) -> None:
    plant, answer = folder / "plant.xlsx", folder / "plan.json"
    measure(f"{name}: import", ["-m", "fullkit", "import", "erp", *options, "--out", plant])
    saved = ["--out", folder / "plan.xlsx", "--report", folder / "plan.html", "--json"]
    with answer.open("wb") as output:
        measure(f"{name}: solve", ["-m", "fullkit", "solve", plant, *saved], output=output)
    result = json.loads(answer.read_text("utf-8"))
    print(f"    {len(result['policy']['base_stock']):,} stages, {result['status']} by {result['method']}")
    sides = {"plan": result["details"] | {"cost": result["cost"]}, "today": result["details"].get("current")}
    for side, figures in sides.items():
        if figures:
            value, served = figures["stock_value"], figures["overall_fill_rate"]
            print(
                f"    {side}: cost {figures['cost']:,.1f}, stock worth {value:,.0f}, fill rate {served:.3f}"
            )


def adventure_works(data: Path, folder: Path) -> None:
    tables = data / "adventure-works"
    items = [
        word for name in ("", "Inventory", "Vendor") for word in ("--items", tables / f"Product{name}.csv")
    ]
    others = ["--bom", tables / "BillOfMaterials.csv", "--sales", tables / "Sales.csv"]
    plan("adventure-works", [*items, *others, *TARGET, *RATE], folder)


def raf(data: Path, folder: Path) -> None:
    plan("raf", ["--items", data / "demand" / "raf.xls", *TARGET, *RATE], folder)


def manufacturing(data: Path, folder: Path) -> None:
    plan("manufacturing", ["--items", data / "demand" / "manufacturing.xlsx", *TARGET], folder)


def holdout(data: Path, folder: Path) -> None:
    import pandas as pd

    import fullkit

    for name, book in (("raf", "raf.xls"), ("manufacturing", "manufacturing.xlsx")):
        history = pd.read_csv(data / "demand" / f"{name}.csv", index_col=0).rename(index=str)
        split = round(2 / 3 * history.shape[1])
        settings = {"fill_rate": 0.95, "annual_holding_rate": 0.25}
        plant = fullkit.import_erp(data / "demand" / book, sales=history.iloc[:, :split], **settings)
        result = fullkit.solve(plant, check=False)
        later = fullkit.replay(plant, result, history.loc[plant.names], start=history.columns[split])
        print(
            f"{name}: asked for 0.95, the last third is served at {later.overall_fill_rate:.3f}", flush=True
        )


def long_sales(rows: int, data: Path, folder: Path) -> None:
    subprocess.run([sys.executable, "-c", WRITE_SALES, folder, str(rows)], check=True)
    tables = ["--items", folder / "items.csv", "--sales", folder / "sales.csv"]
    command = ["-m", "fullkit", "import", "erp", *tables, *TARGET, *RATE, "--out", folder / "long.xlsx"]
    measure(f"{rows:,} made-up sales of 5,000 items: import", command)


def main() -> None:
    parts = {"adventure-works": adventure_works, "raf": raf, "manufacturing": manufacturing}
    parts |= {"million": partial(long_sales, 10**6), "ten-million": partial(long_sales, 10**7)}
    parts |= {"holdout": holdout}  # last, since a child's peak memory starts from its parent's
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("part", nargs="?", choices=parts)
    chosen = parser.parse_args()
    print(f"{'':<58}{'CPU s':>7} {'wall s':>7} {'MB':>7}")
    for name in [chosen.part] if chosen.part else parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](chosen.data, Path(folder))


if __name__ == "__main__":
    main()
