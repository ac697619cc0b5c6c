"""Sales as systems export them. The made-up item A sells 10 in each of six months."""

import pytest
from saved_tables import save

import fullkit

pytestmark = pytest.mark.usefixtures("folder")


def lines(headings, row, *more):
    return "\n".join([headings, *(row.format(day=f"2025-0{n}-01", n=n) for n in range(1, 7)), *more])


def plain(*more):
    return lines("Item,Date,Qty", "A,{day},10", *more)


EXPORTS = {
    "cancelled": lines("Item,Date,Qty,Status", "A,{day},10,Shipped", "A,2025-03-01,600,Cancelled"),
    "quotation": lines("Item,Date,Qty,Status", "A,{day},10,Sales Order", "A,2025-03-01,600,Quotation"),
    "flag": lines("ORDERED_ITEM,ORDERED_DATE,Qty,CANCELLED_FLAG", "A,{day},10,N", "A,2025-03-01,600,Y"),
    "rejected": lines("MATNR,ERDAT,KWMENG,ABGRU", "A,{day},10,", "A,2025-03-01,600,Z1"),
    "credited": lines("MATNR,FKDAT,FKIMG,FKART", "A,{day},10,F2", "A,2025-03-01,6,F2", "A,2025-03-01,6,RE"),
    "paid on credit": lines("Item,Date,Qty,Type", "A,{day},4,Credit\nA,{day},3,Transfer\nA,{day},3,Cash"),
    "ledger": lines("Date,Entry Type,Item No.,Quantity", "{day},Sale,A,-10", "2025-03-01,Purchase,A,600"),
    "boxes": lines("posting_date,item_code,qty,stock_qty", "{day},A,1,10"),
    "second lines": lines("Order Date,Order Lines/Product,Order Lines/Quantity", "{day},B,5\n,A,10"),
    "named once": lines("Item,Date,Qty", ",{day},10").replace("\n,", "\nA,", 1),
    "year and month": lines("Item,Year,Month,Qty", "A,2025,{n},10"),
    "numbered weeks": lines("Item,Week,Qty", "A,{n},10"),
    "placeholders": plain("A,1900-01-01,10", "A,9999-12-31,10"),
    "mistyped years": plain("A,2005-03-01,10", "A,2027-03-01,10"),
    "subtotals": "Item,Jan 25,Feb 25,Mar 25,Q1 2025,Apr 25,May 25,Jun 25,Q2 2025\nA" + ",10,10,10,30" * 2,
    "years above": "Item,2024,,,2025,,\n,Oct,Nov,Dec,Jan,Feb,Mar\nA" + ",10" * 6 + "\nB" + ",-" * 6,
}


@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_the_sales(name):
    history = fullkit.fit_demand(save("sales.csv", EXPORTS[name]), strict=True).history
    assert history.quantities[history.names.index("A")].tolist() == [10] * 6


@pytest.mark.parametrize(
    "text",
    [
        lines("Item,Date,Qty,Type", "A,{day},10,Sales Order\nA,{day},10,Invoice"),
        "Item,Key figure,2025-01,2025-02\nA,Actuals,9,11\nA,Forecast,10,10",
    ],
)
def test_what_may_be_counted_twice_is_a_doubt(text):
    stages = [{"name": "A", "holding_cost": 1, "fill_rate": 0.9}]
    (doubt,) = fullkit.Network(stages=stages, demand_history=save("sales.csv", text)).doubts
    assert "added" in doubt and fullkit.fit_demand("sales.csv").warnings[0] == doubt
    with pytest.raises(fullkit.InputError, match="added"):
        fullkit.fit_demand("sales.csv", strict=True)


def test_a_copy_keeps_the_fit_and_its_cautions_only_with_the_demand():
    stages = [{"name": "A", "holding_cost": 1, "fill_rate": 0.9}]
    problem = fullkit.Network(stages=stages, demand_history=save("sales.csv", plain()), time_unit="month")
    (stage,) = problem.to_dict()["stages"]
    for changes, is_kept in (({"holding_cost": 2}, True), ({"demand_mean": 11}, False)):
        copy = problem.replace(stages=[stage | changes])
        assert ("demand_fit" in copy.source_details) == ("backtest" in str(copy.warnings)) == is_kept
