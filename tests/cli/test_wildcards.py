"""Wildcards as a shell of Windows passes them: unexpanded."""

from pathlib import Path

import pytest

from benches import write_traces
from irsctl import load_run
from irsctl.runs.run import records_of


def write_trace(name, level_db):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"# GHz S DB R 50\n5.5 -20 0 {level_db} 0 {level_db} 0 -20 0\n")


def imported(cli, *arguments):
    cli("import --frequency 5.5GHz -o a.run", *arguments)
    return [round(record.reading.power_dbm) for record in records_of(load_run("a.run"))]


@pytest.mark.parametrize("pattern", ["s*.s2p", "s?.s2p"])
def test_import_takes_every_match_in_order(cli, pattern):
    for name, level_db in [("s2.s2p", -42), ("s1.s2p", -41), ("other.s2p", -50)]:
        write_trace(name, level_db)
    assert imported(cli, pattern) == [-41, -42]


def test_folders_match_too_and_the_star_of_a_template_is_left_alone(cli):
    write_trace("rx_10/a.s2p", -41)
    write_trace("rx_20/a.s2p", -42)
    assert imported(cli, "rx_*/*.s2p", "--name", "*_{angle_deg}/{pattern_id}") == [-41, -42]


def test_brackets_are_part_of_a_name(cli):
    write_trace("scan [2]/a.s2p", -41)
    write_trace("scan 2/a.s2p", -50)
    assert imported(cli, "scan [2]/*.s2p") == [-41]


def test_a_wildcard_without_a_match_is_named(cli):
    assert "s*.csv" in cli("import s*.csv --dry-run", code=2).err


def test_a_match_is_not_written_over(cli):
    write_trace("s1.s2p", -41)
    assert "input" in cli("import s*.s2p --frequency 5.5GHz -o s1.s2p --force", code=2).err
    assert Path("s1.s2p").read_text().startswith("# GHz")


def test_calibrate_takes_every_match(cli):
    write_traces()
    by_folder = cli("calibrate traces --frequency 11GHz --json").json
    by_wildcard = cli("calibrate traces/*.s1p --frequency 11GHz --json").json
    assert by_wildcard["biases"] == by_folder["biases"]


def test_report_takes_every_match(cli):
    write_trace("s.s2p", -41)
    for name in ("first", "second", "other"):
        cli(f"import s.s2p --frequency 5.5GHz -o {name}.run")
    cli("report *s*.run -o page.html")
    page = Path("page.html").read_text("utf-8")
    assert "first.run" in page and "second.run" in page and "other.run" not in page
