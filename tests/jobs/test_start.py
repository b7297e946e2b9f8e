"""Where a search starts."""

from pathlib import Path

import numpy as np
import pytest

from benches import POWER_ONLY, ideal_model, write_bench
from irsctl import InputError, load_run, open_bench
from stopping import stop_after

QUICK = {"method": "random", "budget": 12}


@pytest.fixture
def bench(here):
    with open_bench(write_bench(model=ideal_model(4, 4, bits=1), receiver=POWER_ONLY)) as bench:
        yield bench


def first_hex(bench, **options):
    return load_run(bench.optimize(**QUICK, **options)).pattern_hex[0].lower().removeprefix("0x")


def test_the_default_is_what_the_boards_hold_and_zeros_is_not(bench):
    bench.apply("0ff0")
    assert first_hex(bench) == "0ff0"
    bench.apply("0ff0")
    assert first_hex(bench, start="zeros") == "0000"


def test_a_start_is_a_pattern_hex_a_name_a_run_or_a_result(bench):
    result = bench.optimize("best.run", start="0ff0", budget=1)  # which leaves no room to change it
    best = load_run("best.run").result["pattern_hex"]
    assert best != "0x0000"
    bench.save_pattern("door 2.5", result)
    for start in (result.pattern, best, "door 2.5", "best.run", Path("best.run"), load_run(result), result):
        bench.apply("0000")
        assert first_hex(bench, start=start) == best.lower().removeprefix("0x")


def test_a_name_counts_before_hex_and_a_foreign_library_does_not_stop_hex(bench):
    bench.save_pattern("cafe", "00ff")
    assert first_hex(bench, start="cafe") == "00ff"
    Path("patterns.json").write_text('{"PATTERNS": [{"ID": "cafe", "HEX": "00ff00ff"}]}')
    assert first_hex(bench, start="cafe") == "cafe"


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        ("zero", "start is not zeros, current"),
        ("gone.run", "there is no run file gone.run"),
        (np.ones((2, 2), int), "start is not a pattern for this surface"),
        (None, "start is not a pattern"),
    ],
)
def test_a_wrong_start_is_refused_before_a_run_is_written(bench, start, cause):
    with pytest.raises(InputError, match=cause):
        bench.optimize("a.run", start=start)
    assert not Path("a.run").exists()


def test_a_resume_needs_the_same_start_however_it_is_spelt(bench):
    with pytest.raises(KeyboardInterrupt):
        bench.optimize("a.run", start="zeros", progress=stop_after(4), **QUICK)
    bench.apply("0ff0")
    with pytest.raises(InputError, match="start was zeros and is now current"):
        bench.optimize("a.run", resume=True, **QUICK)
    run = load_run(bench.optimize("a.run", start="0000", resume=True, **QUICK))
    assert {text for text, role in zip(run.pattern_hex, run.role, strict=True) if role == "baseline"} == {
        "0x0000"
    }


def test_the_command_starts_from_a_run_and_never_writes_over_it(cli):
    write_bench()
    best = cli("optimize --budget 20 -o best.run --json").json["pattern_hex"]
    cli("optimize --budget 2 --start best.run -o next.run")
    assert load_run("next.run").pattern_hex[0] == best
    assert "cannot be an output" in cli("optimize --start best.run -o best.run --force", code=2).err
