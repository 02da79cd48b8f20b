"""Fuzz the table reader with atheris, a coverage-guided fuzzer.

    python -m benchmarks.fuzz_reader FOLDER [--minutes 30]

Every input must end, within the caps on time and memory, in a sound series or an InputError, and
give no warning but a FenrirWarning. An input that does not is saved in FOLDER/findings beside its
traceback, once for each place in the code, and the run goes on. FOLDER/corpus lets a run continue.
"""

import argparse
import contextlib
import gzip
import io
import re
import resource
import signal
import sys
import traceback
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import atheris
import numpy as np
import openpyxl
from astropy.io import ascii, fits, votable  # noqa: F401  (loaded here to stay uninstrumented)
from astropy.table import Table

with atheris.instrument_imports(include=["fenrir_stats"]):
    from fenrir_stats.analysis.surveys.planet_table import planets_by_star
    from fenrir_stats.data.indicators.columns import with_indicators
    from fenrir_stats.data.io.reader import read, split_by_star
    from fenrir_stats.errors import FenrirWarning, InputError, WarningLog

MOST_CPU_SECONDS = 2
MOST_RESIDENT_MB = 1000
MOST_ADDRESSED_MB = 4000
LONGEST_INPUT = 12_000

# A mutated archive only fails its checksum, so the worksheet is mutated and zipped afterwards.
WORKSHEET = b"<worksheet"
WORKSHEET_PATH = "xl/worksheets/sheet1.xml"
NEXT_FILE = b"\f\f"
WORDS = (
    "bjd rjd mjd jd time date year month day hour rv vrad svrad rv_err err flux mag quality sector "
    "inst star name fwhm rhk period transit_time t0 [km/s] (m/s) [s] [yr] ppm BJD-2450000 nan inf "
    "-inf 1e308 -1e308 1e-320 -9999999 99.999 0 #REF! --- sep=; 2020-02-30 2016-12-31T23:59:60 "
    "12:30 \\\\ & | ; , \" ' # % \t \r − TCDLT1 TCRVL1 TCRPX1 TSCAL1 TIMEUNIT MJDREF DATEREF"
)


class TooSlow(BaseException):
    """Not an Exception, so that the reader cannot turn it into an InputError."""


def seeds() -> list[bytes]:
    """Return one small file of each format and layout, all made here."""
    rng = np.random.default_rng(0)
    time = np.round(2459000 + np.sort(rng.uniform(0, 90, 12)), 4)
    rv = np.round(rng.normal(0, 4, 12), 2)

    def text(head: str, row: str) -> bytes:
        rows = [
            row.format(t=t, r=round(t - 2.4e6, 4), v=v, k=v / 1e3, i="AB"[n % 2], n=n + 10)
            for n, (t, v) in enumerate(zip(time, rv, strict=True))
        ]
        return (head + "\n".join(rows) + "\n").encode()

    rule = "-" * 40 + "\n"
    files = [
        text("bjd,rv,rv_err,inst,fwhm\n", "{t},{v},1.1,{i},7.{n}"),
        text("rjd\tvrad\tsvrad\n---\t----\t-----\n", "{r}\t{k:.5f}\t0.001"),
        text("", "{t} {v} 1.2 {i}"),
        text("# Time RV eRV\n# d km/s km/s\n", "{r} {k:.5f} 0.001"),
        text("sep=;\nA title\nBJD;RV (m/s);Error\n", "{t};{v};1.0").replace(b".", b","),
        text("star,date,rv [m/s],err\n", '"HD {i}",2020-01-{n}T03:04:05,{v},1'),
        text("year month day hour rv\n", "2020 1 {n} 3.5 {v}"),
        text("date,ut,rv\n", "{n}/01/2020,03:{n},{v}"),
        text("time,pdcsap_flux,pdcsap_flux_err,quality,sector\n", "13{n}.5,100{n},2,0,{n}"),
        text("BJD & RV & err \\\\\n\\hline\n", "{t} & ${v}$ & 1.0 \\\\"),
        text("| bjd | rv |\n|---|---|\n", "| {t} | {v} |"),
        text("#Column\tBJD\t(F9.4)\tJulian date\nBJD|RV|e_RV\nd|m/s|m/s\n--|--|--\n", "{t}|{v}|1"),
        text(
            f"# Byte-by-byte Description of file: rv.dat\n# {rule}"
            "#  1- 12 F12.4 d BJD Date\n# 14- 21 F8.5 km/s RV Velocity\n"
            f"# 23- 27 F5.3 km/s e_RV Error\n# {rule}",
            "{t:.4f} {k:8.5f} 0.001",
        ),
        text("", "{t} {v} 1.0 HARPS") + text("", "{t} -4.{n} 0.01 RHK"),
        text("# 0 - RV\n# 1 - FWHM\n", "{t} {k:.5f} 0.001 0") + text("", "{t} 7.{n} 0.01 1"),
        NEXT_FILE.join([text("# epoch value error jitter offset\n", "{t} {v} 1.0 0 0")] * 3),
        b"star,period,transit_time\nA,3.5,2459001.2\nA,12.25,\nB,7,2020-01-02T03:00\n",
        b"Planets\nName;Periods [d]\nA;3,5\nB;\n",
    ]
    files += [files[0].decode().encode("utf-16"), gzip.compress(files[0], mtime=0)]
    table = Table({"time": time, "rv": rv, "rv_err": np.ones(12)}, units=["d", "m/s", "m/s"])
    for kind in ("ecsv", "ipac", "mrt"):
        table.write(written := io.StringIO(), format=f"ascii.{kind}")
        files.append(written.getvalue().encode())
    table.write(packed := io.BytesIO(), format="votable")
    files.append(packed.getvalue())
    part = fits.table_to_hdu(table)
    part.header.update(MJDREF=50000.0, TIMEUNIT="d", TIMEZERO=1.0, TIMEPIXR=0.0, TIMEDEL=0.1)
    part.columns[0].coord_inc, part.columns[0].coord_ref_value = 0.5, 3.0
    fits.HDUList([fits.PrimaryHDU(), part]).writeto(packed := io.BytesIO())
    files.append(packed.getvalue())
    book = openpyxl.Workbook()
    for row in [("bjd", "rv"), *zip(time, rv, strict=True)]:
        book.active.append(row)
    book.save(packed := io.BytesIO())
    return [*files, packed.getvalue(), zipfile.ZipFile(packed).read(WORKSHEET_PATH)]


def extremes(content: bytes) -> Iterator[bytes]:
    """Yield a text file with absurd numbers in it, which changes of single bytes seldom make."""
    numbers = re.split(rb"(-?\d+\.\d+)", content)
    for word in (b"1e308", b"-1e308", b"1e-320", b"1e59", b"0"):
        for first, step in [*((k, 9999) for k in range(3)), (0, 2), (1, 2), (0, 3), (1, 3), (2, 3)]:
            changed = list(numbers)
            changed[2 * first + 1 :: 2 * step] = [word] * len(changed[2 * first + 1 :: 2 * step])
            yield b"".join(changed)


def as_workbook(worksheet: bytes, workbook: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(workbook)) as old:
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
            for name in old.namelist():
                new.writestr(name, worksheet if name == WORKSHEET_PATH else old.read(name))
        return packed.getvalue()


def check(content: bytes) -> None:
    """Read a file as a series with indicators, and as several files, stars or planets if it may."""
    with contextlib.suppress(InputError):
        series = read(io.BytesIO(content))
        assert len(series) and np.isfinite(series.time).all() and np.isfinite(series.value).all()
        assert (series.time[1:] >= series.time[:-1]).all()
        assert series.error is None or (np.isfinite(series.error) & (series.error >= 0)).all()
        assert len(series) == series.source.n_read or series.source.warnings + series.source.notes
        str(series)
        for indicator in with_indicators(series).values():
            assert len(indicator) and np.isfinite([indicator.time, indicator.value]).all()
    if NEXT_FILE in content:
        files = [io.BytesIO(part) for part in content.split(NEXT_FILE)]
        for file, name in zip(files, ("a_RV_1", "a_BIS_1", "a_RV_2", "a_S"), strict=False):
            file.name = name
        with contextlib.suppress(InputError):
            with_indicators(read(files[:4]))
    if b"star" in content[:200]:
        with contextlib.suppress(InputError):
            for rows in list(split_by_star(io.BytesIO(content)).values())[:2]:
                read(rows)
    if b"eriod" in content[:200]:
        with contextlib.suppress(InputError):
            planets_by_star(io.BytesIO(content), ["A", "B"], WarningLog())


def record(folder: Path, content: bytes, problem: BaseException) -> None:
    frames = traceback.extract_tb(problem.__traceback__)
    last = ([frame for frame in frames if "fenrir_stats" in frame.filename] or frames)[-1]
    name = f"{type(problem).__name__}-{Path(last.filename).stem}-{last.lineno}"
    saved = folder / f"{name}.input"
    if not saved.exists() or len(content) < saved.stat().st_size:
        saved.write_bytes(content)
        saved.with_suffix(".txt").write_text("".join(traceback.format_exception(problem)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minutes", type=float, default=30)
    arguments = parser.parse_args()
    corpus, findings = arguments.folder / "corpus", arguments.folder / "findings"
    for folder in (corpus, findings):
        folder.mkdir(parents=True, exist_ok=True)
    files = seeds()
    for number, content in enumerate(files):
        (corpus / f"seed-{number}").write_bytes(content)
    words = arguments.folder / "words"
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in WORDS.split(" "))
    words.write_text("".join(f'"{word}"\n' for word in escaped))

    def too_slow(*_: object) -> None:
        raise TooSlow(f"over {MOST_CPU_SECONDS} s of CPU")

    def peak_mb() -> float:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    def one_input(content: bytes) -> None:
        if content.startswith(WORKSHEET):
            content = as_workbook(content, files[-2])
        before = peak_mb()
        try:
            signal.setitimer(signal.ITIMER_PROF, MOST_CPU_SECONDS)
            try:
                check(content)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
            if peak_mb() > max(before + 100, MOST_RESIDENT_MB):
                raise MemoryError(f"{peak_mb():.0f} MB")
        except (Exception, TooSlow) as problem:
            record(findings, content, problem)

    warnings.simplefilter("error")
    warnings.simplefilter("ignore", FenrirWarning)
    signal.signal(signal.SIGPROF, too_slow)
    resource.setrlimit(resource.RLIMIT_AS, (MOST_ADDRESSED_MB << 20,) * 2)
    for content in files:
        for changed in extremes(content) if content.isascii() and b"\0" not in content else ():
            one_input(changed)
    flags = {
        "max_total_time": round(60 * arguments.minutes),
        "max_len": LONGEST_INPUT,
        "dict": words,
        "timeout": 120,
        "rss_limit_mb": MOST_ADDRESSED_MB,
        "artifact_prefix": f"{findings}/",
        "print_final_stats": 1,
    }
    atheris.Setup([sys.argv[0], str(corpus), *(f"-{k}={v}" for k, v in flags.items())], one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
