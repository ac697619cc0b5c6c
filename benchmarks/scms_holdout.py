"""How often a plan for 90% on time really was on time, on USAID's SCMS delivery history.

    python benchmarks/scms_holdout.py SCMS_Delivery_History_Dataset_20150929.csv

Each vendor with at least 100 usable shipment lines is cut at the order date below which two thirds of its
lines fall. The fit sees only what was known on that day, and is scored on the lines ordered after it.
"""

import argparse
import math

import pandas as pd

import fullkit

TARGET = 0.9
FEWEST_LINES = 100
EARLIER_SHARE = 2 / 3


def shipment_lines(path: str) -> pd.DataFrame:
    """Read by pandas with the formats spelt out, so that the score owes nothing to fullkit's reader."""
    table = pd.read_csv(path, encoding="utf-8-sig")
    sent = table["PO Sent to Vendor Date"].str.replace("-", "/")
    lines = pd.DataFrame(
        {
            "vendor": table["Vendor"],
            "ordered": pd.to_datetime(sent, format="%m/%d/%Y", errors="coerce"),
            "received": pd.to_datetime(table["Delivered to Client Date"], format="%d-%b-%y"),
        }
    )
    lines["days"] = (lines["received"] - lines["ordered"]).dt.days
    return lines[lines["days"] >= 0]


def days_ahead(fitted: object, vendor: str) -> float:
    problem = fullkit.OrderTiming(
        components=[{"name": vendor, "holding_cost": 1}],
        lead_times=fitted,
        on_time_target=TARGET,
        whole_periods=True,
    )
    return float(fullkit.solve(problem, check=False).policy["planned_lead_time"][vendor])


def hold_out(vendor: str, lines: pd.DataFrame) -> dict[str, object]:
    cut = lines["ordered"].quantile(EARLIER_SHARE, interpolation="lower")
    known = lines[lines["ordered"] <= cut].copy()
    known["received"] = known["received"].where(known["received"] <= cut)
    later = lines.loc[lines["ordered"] > cut, "days"]
    fitted = fullkit.fit(known, "vendor", "ordered", "received", as_of=cut)
    item = fitted.items[vendor]
    plans = {
        "fit": days_ahead(fitted, vendor),
        "no open": days_ahead(fullkit.fit(known, "vendor", "ordered", "received"), vendor),
        "mean": math.ceil(item.mean),
    }
    row = {"vendor": vendor[:26], "earlier": len(known), "later": len(later), "family": item.lead_time.family}
    for name, days in plans.items():
        row |= {f"{name}: days": round(days), f"{name}: on time": (later <= days).mean()}
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("history", help="the SCMS delivery history, as CSV")
    lines = shipment_lines(parser.parse_args().history)
    sizes = lines["vendor"].value_counts()
    largest = sizes.index[sizes >= FEWEST_LINES]
    table = pd.DataFrame([hold_out(vendor, lines[lines["vendor"] == vendor]) for vendor in largest])
    print(table.to_string(index=False, float_format="{:.1%}".format))
    print(f"\nOver all {table['later'].sum():,} later lines, for a target of {TARGET:.0%}:")
    for column in table.filter(like="on time"):
        print(f"  {column} {(table[column] * table['later']).sum() / table['later'].sum():.1%}")


if __name__ == "__main__":
    main()
