"""Reading is linear in the size of the file: ten times the rows against one."""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import fenrir_stats as fs
from fenrir_stats.report.document import Table

from .timing import best_time

ROWS = 20_000
TARGET = 13
FORMS = {
    "CSV": ("bjd,rv,rv_err,fwhm,inst\n", "{:.6f},{:.3f},{:.3f},7100.5,HARPS\n"),
    "rdb": ("jdb\tvrad\tsvrad\n---\t----\t-----\n", "{:.6f}\t{:.3f}\t{:.3f}\n"),
    "whitespace, no header": ("", "{:.6f} {:.3f} {:.3f} PFS\n"),
    "decimal commas": ("bjd;rv;rv_err\n", "{:.6f};{:.3f};{:.3f}\n"),
}


def write(path: Path, form: str, rows: int) -> None:
    rng = np.random.default_rng(0)
    time = 57000 + np.cumsum(rng.uniform(0.001, 0.02, rows))
    header, row = FORMS[form]
    text = header + "".join(map(row.format, time, rng.normal(0, 3, rows), rng.uniform(1, 2, rows)))
    path.write_text(text.replace(".", ",") if form == "decimal commas" else text)


def main() -> None:
    warnings.simplefilter("ignore", fs.FenrirWarning)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "star.txt"
        for form in FORMS:
            seconds = []
            for size in (ROWS, 10 * ROWS):
                write(path, form, size)
                seconds.append(best_time(partial(fs.read, path), repeats=3))
            ratio = seconds[1] / seconds[0]
            rows.append((form, f"{seconds[1]:.2f}", f"{ratio:.1f}", f"at most {TARGET}"))
    header = ("File", f"{10 * ROWS:,} rows (s)", f"Ratio to {ROWS:,} rows", "Target")
    print(Table(header, rows).markdown())


if __name__ == "__main__":
    main()
