"""Predict the Poznań turntable scans, and print the error on patterns that the fit did not see.

The data have no open licence. IRSCTL_LAB_DATA names a folder that holds them as `poznan-turntable`.
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import irsctl
from irsctl.analysis.scans.prediction import rms_error_db
from irsctl.analysis.scans.scan import Scan, analyze_scan

FLAT = ["azimuth_deg", "pattern_id", "-", "power_dbm"]
FILES = {
    "9_04_5_5GHz_2m_ch_ka.csv": FLAT,
    "10_04_5_5GHz_1m_ch_ka.csv": FLAT,
    "12_08_ch_ka_3D_horizontal_5_5Ghz_2m_komora.csv": ["azimuth_deg", "elevation_deg", *FLAT[1:]],
}
# The IDs to fit to. Neighbours in the list are often each other's inverse, so blocks are the harder test.
SPLITS = {"odd": range(1, 28, 2), "1 to 14": range(1, 15), "15 to 27": range(15, 28)}


def error_of_the_mean_cut(scan: Scan) -> float:
    """The error with no model at all: each held-out cut is taken to be the mean of the others, in dB."""
    mean_dbm = np.mean([cut.power_dbm for cut in scan.cuts if not cut.held_out], axis=0)
    return rms_error_db(mean_dbm, np.array([cut.power_dbm for cut in scan.cuts if cut.held_out]))


def print_errors(run: irsctl.Run, split: str) -> None:
    ids = [str(number) for number in SPLITS[split]]
    started = time.process_time()
    scan = analyze_scan(run, fit_on=ids)
    seconds = time.process_time() - started
    plain = analyze_scan(run, fit_on=ids, corrections=False).prediction
    assert scan.prediction and plain
    worst_db = max(cut.error_rms_db or 0 for cut in scan.cuts if cut.held_out)
    print(
        f"  fitted to {split}: {scan.prediction.held_out_rms_db:.2f} dB rms (worst pattern {worst_db:.2f}); "
        f"geometry alone {plain.held_out_rms_db:.2f}; mean cut {error_of_the_mean_cut(scan):.2f}; "
        f"{seconds:.1f} s of CPU; max hold: {'max_hold' in scan.prediction.fitted}"
    )


def main() -> None:
    folder = Path(os.environ.get("IRSCTL_LAB_DATA", ""), "poznan-turntable")
    if not folder.is_dir():
        sys.exit("set IRSCTL_LAB_DATA to a folder that holds poznan-turntable")
    warnings.simplefilter("ignore", irsctl.IrsctlWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for name, columns in FILES.items():
            run = irsctl.import_run(
                folder / name,
                Path(scratch, name).with_suffix(".run"),
                columns=columns,
                patterns=folder / "RIS_patterns.json",
                model="open-source-ris",
                frequency=5.5e9,
            )
            print(name)
            for split in SPLITS:
                print_errors(run, split)


if __name__ == "__main__":
    main()
