import re
from pathlib import Path

import numpy as np
import pytest

import irsctl
from irsctl.analysis.scans.scan import analyze_scan
from irsctl.surface.hexcode import to_hex
from report.test_report import NASTY, Page, page
from scan_files import ANGLES, arm_fields, array_factor_db, import_cuts, import_rows, open_ideal, to_dbm
from test_docs import blocks

FEED = (-25, 0, 0.8)


@pytest.fixture
def scan_run(here):
    bench = open_ideal(bits=4)
    patterns = {"left": bench.steer((-20, 0), FEED), "right": bench.steer((30, 0), FEED)}
    return import_cuts(patterns, ANGLES, to_dbm(arm_fields(bench.surface, patterns.values(), FEED)), patterns)


def test_the_page_leads_with_the_cuts_and_has_the_numbers_of_the_json(cli, scan_run):
    flags = "--source -25,0,0.8 --moves target --not-mirrored --aim right=29 --figures f --format svg"
    (scan,) = cli(f"report scan.run {flags} --json").json["scans"]
    html = Path("scan.html").read_text("utf-8")
    shown = Page(html)
    assert [title.split()[0] for title in shown.images[:3]] == ["Polar", "Cartesian", "Power"]
    assert html.index("Side lobe") < html.index("Power against readings")
    assert "the source is at -25°, 0°, 0.8 m" in shown.text.split("Given:")[1].split("Fitted")[0]
    left, right = (cut["measured"] for cut in scan["cuts"])
    assert left["pointing_error_deg"] is None and "No intended direction" in shown.text
    assert right["pointing_error_deg"] == pytest.approx(1, abs=0.4)
    cells = re.findall(r'<td class="n"[^>]*>([^<]*)', html.split("<td>right</td>")[1])
    numbers = [float(cell.replace("−", "-")) for cell in cells[:10:2]]
    assert numbers == [round(value, 1) for name, value in right.items() if name != "notes"]
    assert Path("f/scan-polar.svg").exists() and Path("f/scan-cuts.svg").exists()


def test_a_source_that_is_not_given_is_fitted_but_one_at_broadside_is_kept(cli, scan_run):
    fitted = cli("report scan.run --json").json["scans"][0]["prediction"]
    assert "source" in fitted["fitted"] and fitted["geometry"]["source"][0] == pytest.approx(-25, abs=0.5)
    measured, predicted = irsctl.plot(scan_run, "cuts").axes[0].lines
    assert predicted.get_ydata().argmax() == measured.get_ydata().argmax()
    irsctl.write_report(scan_run, "wrong.html", source=(0, 0))
    assert "Given: the source is at 0°, 0°, far" in Page(Path("wrong.html").read_text("utf-8")).text


def test_an_entry_that_only_its_label_names_is_named_once(cli):
    rows = [f"door,{angle},{-60 - abs(angle) / 5}" for angle in range(-60, 61, 10)]
    Path("scan.csv").write_text("\n".join(["label,angle_deg,power_dbm", *rows]))
    cli("import scan.csv -o scan.run")
    cli("report scan.run")
    assert "<td>door</td>" in Path("scan.html").read_text("utf-8")
    assert irsctl.plot("scan.run", "cuts").axes[0].get_title() == "door"


def test_a_positive_angle_is_drawn_to_the_right_and_a_null_at_the_centre(here):
    run = import_cuts(["a"], ANGLES, [array_factor_db(8, 0.5, ANGLES, 30)])
    figure = irsctl.plot(analyze_scan(run), "polar")
    figure.draw_without_rendering()
    (axes,) = figure.axes
    angles, levels = axes.lines[0].get_data()
    centre, peak = axes.transData.transform([(0, axes.get_ylim()[0]), (angles[levels.argmax()], 0)])
    assert np.degrees(np.arctan2(*(peak - centre))) == pytest.approx(30)
    assert levels.min() == axes.get_ylim()[0]


def test_a_frequency_scan_shows_gain_and_bandwidth_and_its_names_stay_text(cli):
    hertz = np.arange(5e9, 6.01e9, 50e6)
    levels = [-40 - 3.0103 * ((hertz - 5.5e9) / 200e6) ** 2, -52 + 0 * hertz]
    name = NASTY.replace('"', "'")
    import_cuts([name, "off"], hertz, levels, variable="frequency_hz")
    shown = page(cli, "scan.run --reference off")
    assert shown.images[0] == "Level against frequency" and "script" not in shown.tags
    width_mhz = re.search(re.escape(f"{name}5.500−40.0+12.0") + r"([\d.]+)", shown.text)[1]
    assert float(width_mhz) == pytest.approx(400, abs=1)


def test_a_scan_with_gaps_and_an_entry_with_no_pattern_is_reported(cli):
    bench = open_ideal()
    pattern = bench.steer((20, 0), FEED)
    levels = to_dbm(arm_fields(bench.surface, [pattern], FEED))[0]
    digits = to_hex(pattern, 4)
    rows = [
        ("plate", "N/A", 0, -45),
        *(("a", digits, *reading) for reading in zip(ANGLES, levels, strict=True)),
    ]
    import_rows("pattern_id,pattern_hex,angle_deg,power_dbm", [*rows, ("b", "0x" + "0" * 36, 4, -60)])
    plate, beam, flat = cli("report scan.run --source -25,0,0.8 --zero 0 --json").json["scans"][0]["cuts"]
    assert (
        plate["predicted"] is None and plate["measured"]["peak_deg"] is flat["measured"]["peak_deg"] is None
    )
    assert beam["measured"]["pointing_error_deg"] == pytest.approx(0, abs=0.3)


def test_scan_flags_are_checked_and_do_not_pass_unnoticed(cli, scan_run):
    assert "no such entry" in cli("report scan.run --aim up=3", code=2).err
    assert "ID=DEGREES" in cli("report scan.run --aim 3", code=2).err
    import_cuts(["a"], [0], [[-50]], name="point.run")
    done = cli("report point.run --zero 90 --json")
    assert "--zero has no effect" in done.err and done.json == {"file": "point.html"}


def test_the_manuals_prediction_runs(cli):
    cli("init")
    names = {}
    exec(next(text for language, text in blocks("docs/scans.md") if language == "python"), names)
    assert names["beam"].peak_deg == pytest.approx(30, abs=1)


def test_the_manuals_two_commands_predict_the_poznan_scan(cli, lab_data):
    for file in (lab_data / "poznan-turntable").iterdir():
        Path(file.name).write_bytes(file.read_bytes())
    text = next(text for language, text in blocks("docs/scans.md") if "RIS_patterns.json" in text)
    first, second = text.replace("\\\n", "").replace("irsctl ", "").splitlines()
    cli(first)
    (scan,) = cli(f"{second} --json").json["scans"]
    assert scan["at"] == {"elevation_deg": 0} and scan["prediction"]["geometry"]["moves"] == "both"
    assert sum(cut["held_out"] for cut in scan["cuts"]) == 13 and scan["prediction"]["held_out_rms_db"] < 2
