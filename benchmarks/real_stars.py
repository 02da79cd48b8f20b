"""`analyse` with no options on every real star and light curve, beside what is known of each.

    python -m benchmarks.real_stars FOLDER [--only WORD ...] [--paragraphs]

Each star's JSON is kept in FOLDER, and a star that is there is not run again. Its answers and its
paragraph are drawn anew from the stored steps. The files are those of `real_epochs`.
"""

import argparse
import csv
import json
import time
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import fenrir_stats as fs
from fenrir_stats.analysis.pipeline.result import concluded
from fenrir_stats.analysis.star.orbits import ELEMENTS
from fenrir_stats.report.document import Table

from .real_epochs import FOLDER


@dataclass(frozen=True)
class Known:
    """Periods in days, as words. A * marks one that is quoted from memory.

    `others` are signals that are disputed or too weak to count, and are neither missed nor false.
    """

    files: str
    planets: str = ""
    others: str = ""
    rotation: str = ""


OTHERS = {
    "Sun, 497 days": Known("sun/harpsn_daily497.txt", rotation="27"),
    "Sun, 567 days": Known("sun/harpsn_daily567.csv", rotation="27"),
    "CoRoT-7": Known("stars/corot7_harps_kima.txt", "0.853585 3.698", "8.9", "23.6"),
    "ε Eridani": Known("stars/epseri_harps_rvbank.csv", "2690*", rotation="11.4*"),
    "GJ 411": Known("stars/gj411_sophie_vizier_tsv.txt", "12.95*", "2950*", "56*"),
    "GJ 876": Known("stars/gj876_harps_dace.rdb", "1.938* 30.1* 61.1*", "124*"),
    "HD 10180": Known(
        "stars/hd10180_harps_kima.kms.rv", "5.76* 16.36* 49.7* 122.7* 600* 2200*", rotation="24*"
    ),
    "HD 164922": Known("stars/hd164922_radvel.txt", "12.458 75.8 1207", "41.75", "42"),
    "HD 219134": Known("stars/hd219134_hires_nea.tbl", "3.093* 6.765* 46.8* 2200*", "22.7* 94*"),
    "HD 26965": Known("stars/hd26965_expres_essp.csv", rotation="42*"),
    "HD 41248, CDS": Known("stars/hd41248_cds/table1.dat", "", "13.37* 18.36* 25.6*", "25*"),
    "HD 41248, DRS": Known("stars/hd41248_harps_drs.rdb", "", "13.37* 18.36* 25.6*", "25*"),
    "K2-100": Known("stars/k2-100_pyaneti_stacked.dat", "1.6739", rotation="4.3"),
    "K2-131": Known("stars/k2-131_radvel.txt", "0.3693", rotation="9.6*"),
    "K2-233": Known("young/k2-233_pyaneti.dat", "2.4675 7.06 24.36", rotation="9.7"),
    "TOI-1807": Known("young/TOI1807_*", "0.54937", rotation="8.8"),
    "TOI-141": Known("stars/toi141_juliet_rvs.dat", "1.008* 4.785*"),
    "μ Arae": Known("stars/muara_benedict2022_mrt.txt", "9.64* 308* 645* 4000*"),
    "τ Ceti, HARPS": Known("stars/tauceti_harps_terra.dat", "", "20* 49.4* 160* 640*"),
    "τ Ceti, HIRES": Known("stars/tauceti_hires.vels", "", "20* 49.4* 160* 640*"),
    "Challenge, test set": Known("simulated/rv_challenge_0.rdb", "16*", rotation="25*"),
}
LIGHT_CURVES = {
    "AB Doradus": Known("lightcurves/abdor.csv", rotation="0.514*"),
    "GJ 1243": Known("lightcurves/gj1243.csv", rotation="0.5926"),
    "Kepler-17": Known("lightcurves/kepler17.csv", "1.4857108", rotation="12.16"),
    "KIC 8006161": Known("lightcurves/kic8006161.csv", rotation="31.7"),
    "Sun, irradiance 17": Known("sun/sorce_tsi.txt", rotation="27"),
    "Sun, irradiance 19": Known("sun/sorce_tsi_v19.txt", rotation="27"),
}
CHALLENGE_ROTATIONS = {1: "25*", 4: "25*", 5: "40*", 7: "40*", 9: "37*", 10: "37*", 14: "23.6"}


def catalogued(folder: str, pattern: str) -> dict[str, Known]:
    with open(FOLDER / folder / "planets.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    stars = {}
    for path in sorted((FOLDER / folder).glob(pattern)):
        own = [row for row in rows if row["file"] == path.name]
        periods = (" ".join(r["period"] for r in own if r["counted"] == flag) for flag in "10")
        number = int("".join(filter(str.isdigit, path.stem)))
        name = f"{path.stem[:2]} {number}" if folder == "harps" else f"System {number}"
        rotation = "" if folder == "harps" else CHALLENGE_ROTATIONS[number]
        stars[name] = Known(f"{folder}/{path.name}", *periods, rotation)
    return stars


def report_of(known: Known, store: Path) -> dict:
    path = store / f"{known.files.strip('_*').replace('/', '_')}.json"
    if not path.exists():
        start, files = time.process_time(), sorted(FOLDER.glob(known.files))
        result = fs.analyse(files, join=True, workers=1, progress=False)
        seconds = time.process_time() - start
        path.write_text(json.dumps(result.to_dict() | {"seconds": seconds}), "utf-8")
    return concluded(json.loads(path.read_text("utf-8")))


def row_of(name: str, known: Known, report: dict, totals: Counter) -> list[str]:
    def is_near(period: float, word: str) -> bool:
        frequency = 1 / float(word.rstrip("*"))
        return abs(1 / period - frequency) < max(1 / report["input"]["span_days"], 0.01 * frequency)

    curve = report["steps"]["verdict"]["result"]["light_curve"] or {}
    found = [(one["period"], one["secure"]) for one in report["planets"]]
    found = sorted(found + [(one["period"], True) for one in curve.get("transits", ())])
    counted, words = known.planets.split(), []
    for period, secure in found:
        is_true = any(is_near(period, word) for word in counted + known.others.split())
        words.append(f"{period:.4g}{'?' * (not secure)}")
        words[-1] = words[-1] if is_true else f"**{words[-1]}**"
        totals["false planets" if secure else "false candidates"] += not is_true
    missed = [word for word in counted if not any(is_near(period, word) for period, _ in found)]
    sure = [word for word in counted if any(is_near(p, word) for p, secure in found if secure)]
    totals.update(known=len(counted), found=len(counted) - len(missed), secure=len(sure))
    rotation = "none"
    if own := report["rotation"]:
        rotation = f"{own['period']:.3g}{'?' * own['tentative']}"
        if known.rotation:
            is_right = abs(own["period"] / float(known.rotation.rstrip("*")) - 1) < 0.15
            totals[f"{'suggested' if own['tentative'] else 'stated'} rotations"] += 1
            totals[f"{'suggested' if own['tentative'] else 'stated'} and right"] += is_right
            rotation = rotation if is_right else f"**{rotation}**"
    elif known.rotation:
        totals["rotations not given"] += 1
    if chain := (report["steps"]["fit"]["result"] or {}).get("sampling"):
        orbits_converged = not any(
            name.partition("[")[0] in ELEMENTS for name in chain["unsettled"]
        )
        totals.update(chains=1, converged=chain["trusted"], orbits_converged=orbits_converged)
    failed = [step for step, one in report["steps"].items() if one["status"] == "failed"]
    totals.update(stars=1, failed=len(failed), seconds=round(report["seconds"]))
    verdict = f"{report['cause'] or 'no evidence'} ({report['pvalue']:.2g})"
    cells = [", ".join(words), ", ".join(missed), rotation, known.rotation, verdict]
    return [name, *(cell.replace("*", r"\*") if "**" not in cell else cell for cell in cells)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("store", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], help="words in the files' paths")
    parser.add_argument("--paragraphs", action="store_true")
    arguments = parser.parse_args()
    arguments.store.mkdir(exist_ok=True)
    warnings.simplefilter("ignore", fs.FenrirWarning)
    groups = {
        "Quiet HARPS stars": catalogued("harps", "*.dat"),
        "The RV fitting challenge": catalogued("challenge", "*.rdb"),
        "Other velocities": OTHERS,
        "Light curves": LIGHT_CURVES,
    }
    header = ("Star", "Found (d)", "Missed (d)", "Rotation (d)", "Known (d)", "Verdict (p)")
    for title, stars in groups.items():
        rows, totals = [], Counter()
        for name, known in stars.items():
            if any(word in known.files for word in arguments.only):
                report = report_of(known, arguments.store)
                rows.append(row_of(name, known, report, totals))
                if arguments.paragraphs:
                    print(
                        f"\n{name} ({report['seconds']:.0f} s): {report['paragraph']}", flush=True
                    )
        if rows:
            print(f"\n## {title}\n\n{Table(header, rows).markdown()}\n\n{dict(totals)}", flush=True)


if __name__ == "__main__":
    main()
