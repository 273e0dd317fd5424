"""Stands in for the people at the bench: it fills a sheet with made-up measurements, and saves a workbook.

Usage: python bench.py SHEET.csv WORKBOOK.xlsx RESULT ...

The workbook has the sheet's ids and variables, and only the named results.
"""

import csv
import math
import sys

import openpyxl

PRICES = {"resin": 3.2, "hardener": 4.5, "pigment": 2.8, "solvent": 1.1, "talc": 0.4, "dose": 12}


def measure(row: dict[str, str]) -> dict[str, float]:
    """Return the viscosity in mPa s, the hardness in s, the hours of salt spray and the price a kg."""
    d = {name: float(row.get(name) or 0) for name in (*PRICES, "oven")}
    cure = 1 - math.exp(-(1 + 3 * d["dose"]) * 2 ** ((d["oven"] - 150) / 15))
    network = cure * math.exp(-(math.log(3.5 * d["hardener"] / d["resin"]) ** 2))
    filling = (d["pigment"] + d["talc"]) / (d["resin"] + d["hardener"])
    barrier = (1 + d["talc"] / 20) * math.exp(-3 * (filling - 0.35) ** 2 - 0.5 * d["dose"])
    return {
        "viscosity": round(3500 * math.exp(0.8 * filling - 0.085 * d["solvent"])),
        "hardness": round(40 + 110 * network * (0.8 + 0.5 * filling) + 1.5 * d["hardener"] * cure),
        "salt_spray": round(700 * network * barrier / (1 + math.exp((d["oven"] - 178) / 6))),
        "cost": round(sum(price * d[name] for name, price in PRICES.items()) / 100 + d["oven"] / 500, 2),
    }


def number_or_text(cell: str) -> float | str | None:
    try:
        return float(cell)
    except ValueError:
        return cell or None


def fill(sheet: str, workbook: str, *results: str) -> None:
    with open(sheet, encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    kept = [name for name in rows[0] if name not in measure(rows[0])]
    book = openpyxl.Workbook()
    book.active.append([*kept, *results])
    for row in rows:
        book.active.append([*(number_or_text(row[name]) for name in kept), *map(measure(row).get, results)])
    book.save(workbook)


if __name__ == "__main__":
    fill(*sys.argv[1:])
