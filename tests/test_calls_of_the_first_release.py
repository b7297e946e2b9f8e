"""Odd calls that 0.1.0 answered rightly still work. Those that it answered by chance are refused."""

from pathlib import Path

import pytest

import irsctl
from benches import POWER_ONLY, ideal_model, random_patterns, write_bench
from irsctl import InputError, IrsctlWarning

PATTERNS = random_patterns(2, (4, 4))


@pytest.fixture
def bench(here):
    with irsctl.open_bench(write_bench(model=ideal_model(4, 4, 1), receiver=POWER_ONLY)) as bench:
        yield bench


def imported(text, **options):
    Path("table.csv").write_text(text, "utf-8")
    return irsctl.import_run("table.csv", "table.run", **options)


def test_an_empty_at_keeps_every_reading(bench):
    run = bench.sweep(PATTERNS, "a.run")
    for empty in ([], (), set(), "", False):
        assert irsctl.rank(run, at=empty) == irsctl.rank(run)
    with pytest.raises(InputError, match="at is 0"):  # which looks like an angle, and was passed over
        irsctl.rank(run, at=0)


def test_true_is_one_repeat(bench):
    run = bench.sweep(PATTERNS, "a.run", repeats=True)
    assert len(run) == 2 and repr(run.meta["job"]["repeats"]) == "1"
    with pytest.raises(InputError, match="repeats is False"):
        bench.sweep(PATTERNS, "b.run", repeats=False)


def test_text_is_a_switch_only_where_python_reads_it_as_a_person_does(bench):
    first = bench.sweep(PATTERNS, "a.run", resume="")
    for word in ("yes", "True", "1"):
        assert bench.sweep(PATTERNS, "a.run", resume=word).time.tolist() == first.time.tolist()
    with pytest.raises(InputError, match="already exists"):
        bench.sweep(PATTERNS, "a.run", resume="")
    for word in ("no", "False", "0", "other.run"):
        with pytest.raises(InputError, match="True or False"):
            bench.sweep(PATTERNS, "a.run", resume=word)


@pytest.mark.parametrize(
    "columns",
    [
        {"pattern_id": 0, "power_dbm": 1},
        {"pattern_id": 1, "power_dbm": 2},
        {"pattern_id": "Beam", "power_dbm": "Reading"},
        {"pattern_id": str, "power_dbm": float},
        {"pattern_id": 1, "power_dbm": 0}.keys(),
    ],
)
def test_a_dict_in_the_order_of_the_columns_names_them(here, columns):
    run = imported("Beam,Reading\n7,-50\n8,-60\n", columns=columns)
    assert (run.pattern_id, run.power_dbm.tolist()) == (["7", "8"], [-50, -60])


@pytest.mark.parametrize(
    "columns",
    [
        {"power_dbm": 1, "pattern_id": 0},
        {"power_dbm": "Reading", "pattern_id": "Beam"},
        {"power_dbm", "pattern_id"},
    ],
)
def test_columns_in_another_order_or_in_none_are_refused(here, columns):
    """0.1.0 took the IDs 7 and 8 for powers."""
    with pytest.raises(InputError, match="columns"):
        imported("Beam,Reading\n7,-50\n8,-60\n", columns=columns)


def test_an_empty_dict_leaves_the_header(here):
    assert imported("id,power_dbm\nleft,-50\n", columns={}).pattern_id == ["left"]


@pytest.mark.parametrize(
    "heading",
    [
        *("Power [dBm/Hz]", "power_dbm/hz", "dBm/Hz", "power_dbm_hz"),
        *("Power (dBm/MHz)", "Level (dBm per Hz)", "power_dbm (dBm/Hz)"),
    ],
)
def test_a_power_density_keeps_its_numbers_but_is_not_called_dbm(here, heading):
    with pytest.warns(IrsctlWarning, match="power density"):
        run = imported(f"id,{heading}\nleft,-130\nright,-140\n")
    assert (run.power_dbm.tolist(), run.unit) == ([-130, -140], "dB")
