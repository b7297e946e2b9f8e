"""Named patterns, by command and in Python."""

import json
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from benches import POWER_ONLY, emulated, ideal_model, write_bench
from drivers.timing import needs_pty
from irsctl import InputError, RunError, open_bench
from irsctl.files.lock import exclusive

ZEROS, ONES = "0x" + "0" * 64, "0x" + "F" * 64
LIBRARY = Path("patterns.json")


@needs_pty
def test_what_is_on_the_board_and_a_runs_best_come_back_by_name(cli):
    with emulated() as (served, *_):
        cli("apply --steer 30,0")
        steered = served.room.pattern
        cli("save desk")
        cli("optimize --budget 20 -o best.run")
        best = served.room.pattern
        cli("apply desk")
        cli("save Tür --best best.run --label 'at the door'")
        assert np.array_equal(served.room.pattern, steered) and not np.array_equal(best, steered)
        cli("apply Tür")
        assert np.array_equal(served.room.pattern, best)
        cli("sweep --patterns patterns.json -o both.run")
    assert "at the door" in cli("rank both.run").out


def test_python_takes_a_pattern_a_run_or_the_boards(here):
    with open_bench(write_bench(receiver=POWER_ONLY)) as bench:
        result = bench.optimize("best.run", budget=20)
        sources = [None, result, "best.run", Path("best.run"), result.pattern, result.pattern.tolist()]
        for number, source in enumerate(sources):
            bench.save_pattern(number, source, "mine.json")
            assert np.array_equal(bench.load_pattern(number, "mine.json"), result.pattern)
        assert bench.save_pattern("ones", ONES).all()
        assert np.array_equal(bench.current_pattern(), result.pattern)


def test_a_result_keeps_its_pattern_when_a_later_search_replaces_its_run(here):
    with open_bench(write_bench(receiver=POWER_ONLY)) as bench:
        earlier = bench.optimize("best.run", method="random", budget=1, start=ONES)
        bench.optimize("best.run", method="random", budget=1, start=ZEROS, overwrite=True)
        assert bench.save_pattern("earlier", earlier).all()


def test_a_board_that_cannot_read_back_is_known_only_once_it_was_set(here):
    with open_bench(write_bench(), board=SimpleNamespace(write=lambda pattern: None)) as bench:
        with pytest.raises(InputError, match="cannot read its pattern back"):
            bench.save_pattern("a")
        bench.apply(ONES)
        assert bench.save_pattern("a").all()


def test_a_labs_own_list_keeps_all_that_it_held(cli):
    write_bench()
    own = [{"id": "a", "desc": "first", "hex": ZEROS}, {"ID": 7, "HEX": "N/A", "angle": 30}, ZEROS]
    LIBRARY.write_text(json.dumps({"Board": "no. 2", "patterns": own}), "utf-16")
    cli(f"save b --hex {ONES}")
    assert "already has" in cli(f"save 3 --hex {ONES}", code=2).err  # the third is known by its place
    cli("save a --patterns patterns.json --id b --force")
    replaced, added = {"ID": "a", "DESC": "first", "HEX": ONES}, {"ID": "b", "DESC": "", "HEX": ONES}
    assert json.loads(LIBRARY.read_text()) == {"Board": "no. 2", "patterns": [replaced, *own[1:], added]}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("save door --steer 9,0", "--force"),
        ("save ' ' --steer 9,0", "a pattern's name"),
        (f"save {'n' * 101} --steer 9,0", "at most 100"),
        ("save a --steer 9,0 --modes 1", "at most one"),
        ("save a --steer 9,0 -o bench.yaml --force", "only to a .json file"),
        ("save a --steer 9,0 -o other.json --force", "no PATTERNS list"),
        ("save a --steer 9,0 -o nowhere/p.json", "does not exist"),
        ("save a --steer 9,0 -c small.yaml --force", "hex digits"),
        ("apply dor", "did you mean 'door'?"),
        ("apply door --patterns none.json", "irsctl save"),
        ("apply door --steer 9,0", "give one of"),
        ("apply door --id door", "either"),
    ],
)
def test_a_slip_is_named_and_changes_no_file(cli, line, cause):
    write_bench()
    write_bench("small.yaml", ideal_model())
    Path("other.json").write_text('{"results": [1, 2]}')
    cli(f"save door --hex {ONES}")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in cli(line, code=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_two_writers_cannot_lose_each_others_pattern(here):
    with exclusive(Path("patterns.json-lock"), "it"), pytest.raises(RunError, match="in use"):
        open_bench(write_bench()).save_pattern("a", ONES)


@needs_pty
def test_a_link_to_a_shared_library_stays_one(cli):
    write_bench()
    cli(f"save a --hex {ONES} -o shared.json")
    os.symlink("shared.json", LIBRARY)
    cli(f"save b --hex {ZEROS}")
    assert LIBRARY.is_symlink() and cli("apply b --patterns shared.json --json").json["pattern_hex"] == ZEROS
