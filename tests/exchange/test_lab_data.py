"""Other labs' real files, where they are at hand."""

import csv
from pathlib import Path

import numpy as np
import pytest

from benches import emulated, true_dbm, write_bench
from irsctl import load_run
from irsctl.surface.hexcode import from_hex


def test_poznans_patterns_go_through_the_real_drivers(cli, lab_data):
    with emulated() as (served, _, _):
        assert (
            cli("sweep -o s.run --json --patterns", lab_data / "poznan-turntable/RIS_patterns.json").json[
                "measurements"
            ]
            == 27
        )
        cli("export s.run -o s.csv")
        rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
        patterns = [from_hex(row["pattern_hex"], (16, 16), 2) for row in rows]
        cli("apply --best s.run")
        assert np.array_equal(served.room.pattern, patterns[true_dbm(served.room, patterns).argmax()])
    assert rows[22]["label"] == "Dartboard"


@pytest.mark.parametrize(
    ("name", "columns", "readings"),
    [
        ("9_04_5_5GHz_2m_ch_ka", "azimuth,pattern_id,-,power_dbm", 2727),
        ("10_04_5_5GHz_1m_ch_ka", "azimuth,pattern_id,-,power_dbm", 2727),
        ("12_08_ch_ka_3D_horizontal_5_5Ghz_2m_komora", "azimuth,elevation,pattern_id,-,power_dbm", 15745),
    ],
)
def test_turntable_scans_peak_at_the_specular_angle(cli, lab_data, name, columns, readings):
    done = cli(f"import --columns {columns} -o t.run --json", lab_data / f"poznan-turntable/{name}.csv")
    assert done.json["measurements"] == readings
    assert ("cut off" in done.err) == name.startswith("12")
    best = max(cli("rank t.run --by azimuth --json").json["entries"], key=lambda entry: entry["power_dbm"])
    assert best["variables"]["azimuth"] == pytest.approx(91.8, abs=3.7)


def test_the_nec_table_peaks_at_minus_the_commanded_azimuth(cli, lab_data):
    cli("import --wide angle -o n.run", lab_data / "nec-codebook/RIS_RXpower_dataset90.csv")
    best = cli("rank n.run --by angle --json").json["entries"]
    misses = [e["variables"]["angle"] + float(e["pattern_id"].split("°")[0]) for e in best]
    assert len(best) == 61 and np.median(np.abs(misses)) <= 3


def test_the_pna_exports_pick_the_entry_aimed_at_the_receiver(cli, lab_data):
    cli("import --frequency 3.5GHz -o p.run", *sorted((lab_data / "pna-csv").iterdir()))
    assert cli("rank p.run --json").json["entries"][0]["pattern_id"] == "4"  # 60° is 4 × 15°
    assert load_run("p.run").trace.shape == (11, 201)


def test_the_column_measurements_import_and_fit(cli, lab_data):
    source = lab_data / "poznan-columns/position10_excerpt.csv"
    cli("import --model open-source-ris --frequency 5.5GHz -o c.run", source)
    assert cli("fit c.run --json").json["held_out_rms_db"] < np.std(load_run("c.run").power_dbm) / 2


def test_the_varactor_calibration_gives_the_stated_span_and_dip(cli, lab_data):
    line = "calibrate --frequency 11GHz --gate 2.3ns,4.8ns --bits 3 --dac-range 0,20 -o cells.yaml --json"
    found = cli(line, lab_data / "varactor-xband").json
    assert found["phase_span_deg"] == pytest.approx(270, abs=2)
    assert (found["dip_db"], found["dip_bias"]) == (pytest.approx(-13.3, abs=0.2), 5)
    assert np.take(found["phase_deg"], [5, 6, 10]) == pytest.approx([71, 145, 244], abs=2)
    boards = [{"model": "generic-varactor-3bit", "cell": "cells.yaml", "port": "sim"}]
    write_bench(frequency="11 GHz", boards=boards)
    assert (
        -found["loss_db"] < cli("apply --steer 20,0 --json").json["predicted_db"] < 0
    )  # a mean, and an optimum
