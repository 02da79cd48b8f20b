"""From a file to its table: decoding, and the formats that astropy and openpyxl parse."""

import codecs
import gzip
import io
import re
import sys
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from ...errors import InputError, WarningText
from ..names import time_rank, time_zero
from . import cells
from .limits import LIMITS, check_size
from .sheet import Sheet
from .tables import sheet_from_table

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BYTE_BY_BYTE = re.compile(r"(?i)#?\s*Byte-by-byte Description of file:?(.*)")
_SECTION_RULE = re.compile(r"#?(?:-{6,}|={6,})")
_CDS_NULL = re.compile(
    r"\s*\d+\s*(?:-\s*\d+)?\s+[A-Z][\d.]+\s+\S+\s+(\S+)\s+\*?(?:[\[\]]\S*[\[\]])?\s*\?=(\S+)"
)


def load_bytes(source: Any) -> bytes:
    """Return the content of a path, of "-" (standard input) or of an open file."""
    most = LIMITS["bytes"] + 1
    try:
        if source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped in: name a file, or pipe a table to '-'.")
            source = getattr(sys.stdin, "buffer", sys.stdin)
        if hasattr(source, "read"):
            content = source.read(most)
        else:
            check_size(bytes=source.stat().st_size)
            with source.open("rb") as file:
                content = file.read(most)
        content = content.encode(errors="replace") if isinstance(content, str) else content
        if content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(most)
    except FileNotFoundError:
        raise InputError("There is no such file: check its name and folder.") from None
    except IsADirectoryError:
        raise InputError("This is a folder: name a file in it.") from None
    except InputError:
        raise
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"The file cannot be read: {cause}.") from None
    check_size(bytes=len(content))
    return content


def decoded_lines(content: bytes) -> list[str]:
    """Return the lines of a text file, whatever its encoding and line ends."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    even, odd = content[:2000:2], content[1:2000:2]
    if encoding == "utf-8" and abs(even.count(0) - odd.count(0)) > 0.7 * len(even):
        encoding = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"The {encoding} text is damaged at byte {error.start:,}.") from None
        # Digits are the same in every code page, so only a label can come out wrongly.
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} holds binary data: this is a damaged table, or not a table. "
            "Save it as CSV, rdb, FITS, VOTable or xlsx."
        )
    for found, plain in (("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\u200b", "")):
        text = text.replace(found, plain)
    check_size(rows=text.count("\n") - 1)
    return text.split("\n")


def read_sheet(content: bytes, path: Path | None, read_text: Callable[[list[str]], Sheet]) -> Sheet:
    """Return the table in a file. The format is told by the content, never by the name."""
    if content.startswith(b"SIMPLE  ="):
        return _parsed("FITS", lambda: _fits(content))
    if content.startswith(b"PK\x03\x04"):
        return _parsed("xlsx", lambda: _workbook(content, read_text))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old Excel (.xls) file: save it as xlsx or CSV.")
    lines = decoded_lines(content)
    top = [line.strip() for line in lines[:2000] if line.strip()] or [""]
    if top[0].startswith("<") and any("<VOTABLE" in line.upper() for line in top[:50]):
        return _parsed("VOTable", lambda: _votable("\n".join(lines)))
    if top[0].lower().startswith(("<!doctype html", "<html")):
        raise InputError("This is a web page, not a table: download the raw file instead.")
    if top[0].startswith("# %ECSV"):
        return _parsed("ECSV", lambda: _ecsv(lines))
    if any(not line.startswith("#") and _BYTE_BY_BYTE.match(line) for line in top):
        if any(line.startswith("File Summary") for line in top):
            raise InputError("This ReadMe describes tables: name the data file beside it.")
        return _parsed("machine-readable", lambda: _ascii(lines, "cds"))
    if _is_ipac(top):
        return _parsed("IPAC", lambda: _ascii(lines, "ipac"))
    if path is not None and (description := _readme_section(path)):
        sheet = _parsed("CDS", lambda: _ascii(description + lines, "cds"))
        sheet.lines = [number for number, line in enumerate(lines, 1) if line.strip()]
        sheet.notes.append("The columns are those of the ReadMe beside the file.")
        return sheet
    return read_text(lines)


def _parsed(kind: str, parse: Callable[[], Sheet]) -> Sheet:
    try:
        with warnings.catch_warnings():
            # These are about standards that the file bends, in parts that are mostly not used.
            warnings.simplefilter("ignore")
            return parse()
    except InputError:
        raise
    except Exception as error:  # the parsers raise many kinds for a damaged file
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"This {kind} table cannot be parsed: {cause}.") from None


def _sheet(table: Any) -> Sheet:
    sheet = sheet_from_table(table)
    assert sheet is not None
    return sheet


def _is_ipac(top: list[str]) -> bool:
    lines = [line for line in top if not line.startswith(("\\", "#"))]
    barred = [line.startswith("|") for line in lines]
    return len(lines) > 1 and barred[0] and not barred[-1]


def _ascii(lines: list[str], kind: str) -> Sheet:
    from astropy.io import ascii

    lines = [line for line in lines if line.strip()]
    if kind == "cds":
        # As text, so that a stray word matters only in a column that is used.
        lines = [_as_text_column(line) for line in lines]
    sheet = _sheet(ascii.read(lines, format=kind, guess=False))
    nulls = _declared_nulls(lines, kind)
    for column in sheet.columns:
        # Astropy compares them as text, and so misses -9.90 for -9.9.
        if (null := cells.number(nulls.get(column.name, ""))) is None:
            continue
        if isinstance(column.content, list):
            kept = ["" if cells.number(cell.strip()) == null else cell for cell in column.content]
            sheet.columns[column.position - 1] = replace(column, content=kept)
        else:
            column.content[column.content == null] = float("nan")
    return sheet


def _declared_nulls(lines: list[str], kind: str) -> dict[str, str]:
    """Return the text that stands for a missing value, by the name of its column."""
    if kind == "cds":
        return {found[1]: found[2] for found in map(_CDS_NULL.match, lines[:5000]) if found}
    header = [line.split("|") for line in lines[:5000] if kind == "ipac" and line.startswith("|")]
    pairs = zip(header[0], header[3], strict=False) if len(header) > 3 else ()
    return {name.strip(): null.strip() for name, null in pairs}


def _ecsv(lines: list[str]) -> Sheet:
    try:
        return _ascii(lines, "ecsv")
    except (TypeError, ValueError):
        # Astropy knows lightkurve's formats of time only once lightkurve is imported. Without
        # the "meta" section, which describes the Python objects, the columns are plain numbers.
        header = [line for line in lines if line.startswith("#")]
        found = re.search(r"format: (btjd|bkjd)", "\n".join(header))
        start = next((i for i, line in enumerate(header) if line.startswith("# meta:")), None)
        if found is None or start is None:
            raise
    kept = header[:start] + [line for line in header[start:] if line.startswith("# delimiter")]
    sheet = _ascii(kept + [line for line in lines if not line.startswith("#")], "ecsv")
    sheet.mission = "TESS" if found[1] == "btjd" else "Kepler"
    for column in sheet.matches("time"):
        column.time_zero = time_zero(found[1])
    return sheet


def _as_text_column(line: str) -> str:
    return re.sub(r"^(\s*\d+\s*(?:-\s*\d+)?\s+)[IFED](?=\d)", r"\1A", line)


def _readme_section(path: Path) -> list[str] | None:
    """Return the part of a ReadMe beside the file that describes its bytes."""
    readme = next(
        (
            p
            for n in ("ReadMe", "ReadMe.txt", "README", "readme")
            if (p := path.with_name(n)).is_file()
        ),
        None,
    )
    try:
        lines = decoded_lines(load_bytes(readme)) if readme else []
    except InputError:
        return None
    name = path.name.removesuffix(".gz").lower()
    for start, line in enumerate(lines):
        found = _BYTE_BY_BYTE.match(line)
        if found and any(fnmatch(name, each) for each in re.split(r"[\s,]+", found[1].lower())):
            rules = [i for i in range(start, len(lines)) if _SECTION_RULE.match(lines[i])]
            return lines[start : rules[2] + 1] if len(rules) > 2 else None
    return None


def _first_time_series(tables: list[Any], kind: str) -> Sheet:
    """Return the first table that has a time column, or else the first."""
    if not tables:
        raise InputError(f"This {kind} file holds no table: it may be a spectrum or an image.")
    timed = [any(time_rank(name) is not None for name in table.colnames) for table in tables]
    index = timed.index(True) if any(timed) else 0
    sheet = _sheet(tables[index])
    if len(tables) > 1:
        (sheet.warnings if sum(timed) > 1 else sheet.notes).append(
            WarningText(
                f"The file holds {len(tables)} tables, and only number {index + 1} was read. "
                "For another, open it with astropy and pass it to fs.read.",
                "dropped",
            )
        )
    return sheet


def _fits(content: bytes) -> Sheet:
    from astropy.io import fits
    from astropy.table import Table

    tables = []
    with fits.open(io.BytesIO(content)) as parts:
        for part in parts:
            if isinstance(part, fits.BinTableHDU | fits.TableHDU):
                check_size(rows=part.header["NAXIS2"], columns=part.header["TFIELDS"])
                table = Table.read(part, unit_parse_strict="silent", astropy_native=False)
                if len(table) == 1 and all(table[n].ndim == 2 for n in table.colnames):
                    # ESO's archive stores each column as one cell.
                    table = Table({name: _unpack_cell(table[name]) for name in table.colnames})
                table.meta = {**parts[0].header, **part.header}
                tables.append(table)
        return _first_time_series(tables, "FITS")


def _unpack_cell(column: Any) -> Any:
    from astropy.table import MaskedColumn

    return MaskedColumn(column[0], unit=column.unit)


def _votable(text: str) -> Sheet:
    from astropy.io.votable import parse

    if re.search(r"(?i)<(?:\w+:)?STREAM[^<>]*href|<!ENTITY", text):
        raise InputError("This VOTable points to data elsewhere: save it with its data inside.")
    text = re.sub(r"^\s*<\?xml[^>]*>", '<?xml version="1.0" encoding="utf-8"?>', text)
    found = parse(io.BytesIO(text.encode()), verify="ignore").iter_tables()
    return _first_time_series(
        [table.to_table(use_names_over_ids=True) for table in found], "VOTable"
    )


def _workbook(content: bytes, read_text: Callable[[list[str]], Sheet]) -> Sheet:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("This is an archive, not an xlsx file: unpack it, or save as CSV.")
        check_size(bytes=sum(entry.file_size for entry in archive.infolist()))
    pages = load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    sheets, errors = [], []
    for page in pages:
        page.reset_dimensions()
        try:
            sheets.append((page.title, read_text(_worksheet_lines(page))))
        except InputError as error:
            errors.append(error)
    if not sheets:
        raise errors[0]
    title, sheet = sheets[0]
    if len(pages) > 1:
        (sheet.warnings if len(sheets) > 1 else sheet.notes).append(
            WarningText(
                f"The workbook has {len(pages)} sheets, and only '{title}' was read. "
                "For another, save it as CSV.",
                "dropped",
            )
        )
    return sheet


def _worksheet_lines(page: Any) -> list[str]:
    """Return a worksheet as tab-separated lines, so that its header is found like any other."""
    rows = []
    for row in page.iter_rows(values_only=True):
        rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
        check_size(rows=len(rows), columns=len(row), cells=len(rows) * len(row))
    width = max(map(len, rows), default=0)
    check_size(cells=width * len(rows))
    return ["\t".join(row + [""] * (width - len(row))) for row in rows]
