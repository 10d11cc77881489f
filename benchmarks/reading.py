"""Times `gridwright series` on ten years of synthetic 15-minute readings, in each kind of file."""

import argparse
import resource
import tempfile
from pathlib import Path

import numpy as np
import openpyxl

from harness import GRIDWRIGHT, measure, print_table

TARGET_SECONDS = {".csv": 3, ".xlsx": 6}


def write_files(folder, times, values):
    """Yield each file's description and path."""
    rows = list(zip(times, values, strict=True))
    for name, form in (("ISO", "%Y-%m-%d %H:%M"), ("US", "%m/%d/%Y %I:%M %p")):
        path = folder / f"{name}.csv"
        path.write_text("time,kW\n" + "".join(f"{time:{form}},{value}\n" for time, value in rows))
        yield f"CSV, {name} times", path
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("time", "kW"), *rows]:
        sheet.append(row)
    book.save(folder / "readings.xlsx")
    yield "Workbook", folder / "readings.xlsx"


def cpu_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="read one month")
    end = "2015-02" if parser.parse_args().quick else "2025"
    times = np.arange("2015", end, 15, dtype="datetime64[m]").tolist()
    values = np.random.default_rng(0).uniform(50, 500, len(times)).round(3)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, path in write_files(Path(folder), times, values.tolist()):
            before = cpu_of_children()
            run = measure([*GRIDWRIGHT, "series", path, "--json"])
            assert run.json["steps"] == len(times) and np.isclose(run.json["sum"], values.sum())
            figures = (f"{run.seconds:.1f}", f"{cpu_of_children() - before:.1f}")
            rows.append([name, *figures, TARGET_SECONDS[path.suffix], f"{run.megabytes:.0f}"])
    header = ["File", "Seconds", "CPU seconds", "Target", "MB"]
    print_table(f"{len(times):,} rows, whole process", header, rows)


if __name__ == "__main__":
    main()
