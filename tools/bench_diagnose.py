"""How much `diagnose` finds, and how often it accuses what is sound. docs/diagnose.md has the figures.

    python tools/bench_diagnose.py [--seeds 20] [--first 20000] [--verbose] [CASE ...]

The constants were tuned on seeds under 11000. Each board is diagnosed through `Bench.diagnose`, the lines
that it prints are pasted into the bench file, and what that file then says is held against the truth.
"""

import argparse
import tempfile
import time
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from bench_diagnose_rooms import Errors, Hall, MockReceiver, RoomMaker, ShiftRegisterBoard, simulated_room

import irsctl
from irsctl.analysis.diagnosis.result import Diagnosis
from irsctl.sim.coupling import Dipoles
from irsctl.surface.beam import End
from irsctl.surface.board import BoardModel
from irsctl.surface.geometry import Surface

_MOST_DEAD_SHARE = 0.05
_LINE_RATE = 0.25  # of faulty boards, those that also have a dead row or column
_POSITION_ERROR_DEG = 2  # rms, of the angles that the user gives; distances are off by 10%


@dataclass(frozen=True)
class Case:
    """A kind of bench. `healthy` is the share of its boards that have no dead cell."""

    room: RoomMaker = field(default_factory=simulated_room)
    errors: Errors = field(default_factory=Errors)
    model: Any = "open-source-ris"
    boards: int = 1
    budget: int | None = None
    healthy: float = 0.5
    miswirings: tuple[str, ...] = ("none",)  # the seeds take them in turn
    gives_positions: bool = False
    dead_stretch: bool = False  # the end of the chain is dead, in place of single cells


def _ideal(rows: int, columns: int, bits: int, **keys: Any) -> dict[str, Any]:
    return {"rows": rows, "columns": columns, "pitch": "27 mm", "cell": {"ideal_bits": bits}, **keys}


_PHASE = Errors(has_phase=True)
_SCRAMBLED = ("serpentine", "bit order", "serpentine+bit order")
CASES = {
    "reference": Case(healthy=0),
    "healthy": Case(healthy=1, gives_positions=True),
    "phase": Case(errors=_PHASE, healthy=0),
    "phase-320": Case(errors=_PHASE, budget=320),
    "phase-128": Case(errors=_PHASE, budget=128),
    "budget-700": Case(budget=700),
    "budget-400": Case(budget=400),
    "budget-100": Case(budget=100),
    "bursts": Case(errors=Errors(burst_rate=0.05)),
    "blockage": Case(errors=Errors(blockage_rate=0.02)),
    "rssi": Case(errors=Errors(jitter_db=1, floor_db=-25)),
    "noisy": Case(errors=Errors(noise_db=-30)),
    "drift": Case(errors=Errors(gain_walk_db=0.05)),
    "loose-phase": Case(errors=Errors(has_phase=True, phase_walk_deg=10)),
    "echoes": Case(simulated_room(echoes=8)),
    "rich": Case(simulated_room(rich=True)),
    "coupled": Case(simulated_room(dipoles=Dipoles(0.0185, 0.004))),
    "coupled-quarter-wave": Case(simulated_room(dipoles=Dipoles(0.0185, 0.0136))),
    "hall": Case(Hall()),
    "hall-coupled": Case(Hall(coupling=0.1)),
    "floor-bounce": Case(Hall(floor_bounce=0.95), gives_positions=True),
    "horn": Case(Hall(horn_edge_db=12, distances=(0.5, 1))),
    "shadow": Case(Hall(shadow_db=20)),
    "strong-static": Case(Hall(static_db=(0, 10))),
    "no-static": Case(Hall(static_db=(-100, -100)), model=_ideal(12, 12, 1)),
    "no-static-2-bit": Case(Hall(static_db=(-100, -100)), model=_ideal(8, 8, 2)),
    "pure-noise": Case(Hall(is_connected=False), healthy=1),
    "broken-chain": Case(Hall(), healthy=0, dead_stretch=True),
    "8x8": Case(model=_ideal(8, 8, 1), healthy=0),
    "2-bit": Case(Hall(table_error_deg=10), model="generic-pin-2bit"),
    "3-bit": Case(Hall(table_error_deg=10), model=_ideal(8, 12, 3)),
    "columns": Case(Hall(), model="generic-varactor-3bit"),
    "columns-1-bit": Case(Hall(), model=_ideal(16, 16, 1, control="column")),
    "4x4": Case(Hall(), model=_ideal(4, 4, 2)),
    "two-boards": Case(Hall(frame=0.04), model=_ideal(8, 12, 1), boards=2),
    "miswired": Case(miswirings=_SCRAMBLED),
    "miswired-rssi": Case(errors=Errors(jitter_db=1, floor_db=-25), miswirings=_SCRAMBLED),
    "miswired-oblong": Case(Hall(), model=_ideal(8, 12, 1), miswirings=("order", "order+serpentine")),
    "miswired-2-bit": Case(Hall(), model="generic-pin-2bit", miswirings=_SCRAMBLED),
    "miswired-3-bit": Case(Hall(), model=_ideal(8, 8, 3), miswirings=_SCRAMBLED),
    "shuffled": Case(Hall(), model=_ideal(12, 12, 1), miswirings=("shuffled", "halves")),
    "swapped": Case(Hall(), model=_ideal(8, 16, 1), boards=2, miswirings=("swapped",)),
    "mirrored": Case(
        miswirings=("mirrored", "upside down", "mirrored+upside down", "order"), gives_positions=True
    ),
}


def _faulty_board(
    model: BoardModel, case: Case, miswiring: str, rng: np.random.Generator
) -> ShiftRegisterBoard:
    grid = model.controls.copy()
    grid = grid[:: -1 if "upside down" in miswiring else 1, :: -1 if "mirrored" in miswiring else 1]
    grid = grid.T.copy() if "order" in miswiring.replace("bit order", "") else grid
    if "serpentine" in miswiring:
        grid[1::2] = grid[1::2, ::-1].copy()
    if "halves" in miswiring:  # the left half is chained first, and then the right one
        grid = np.vstack(np.hsplit(grid, 2))
    chain = list(dict.fromkeys(grid.ravel().tolist()))
    if "shuffled" in miswiring:
        chain = rng.permutation(chain).tolist()

    dead: list[int] = []
    count = model.control_count
    if case.dead_stretch:
        dead = chain[-rng.integers(8, count // 2) :]
    elif rng.random() >= case.healthy:
        dead = rng.choice(
            count, rng.integers(1, max(_MOST_DEAD_SHARE * count, 1) + 1), replace=False
        ).tolist()
        if model.control == "cell" and rng.random() < _LINE_RATE:
            dead += rng.choice(model.controls if rng.random() < 0.5 else model.controls.T).tolist()
    stuck = {control: int(rng.integers(len(model.cell_table.states))) for control in dead}
    return ShiftRegisterBoard(model, chain, "bit order" in miswiring, stuck)


def _surface_of(path: Path, entries: list[dict[str, Any]]) -> Surface:
    path.write_text(yaml.safe_dump({"frequency": "5.5 GHz", "boards": entries}))
    return irsctl.open_bench(path).surface


def _as_given(point: Any, rng: np.random.Generator) -> tuple[float, ...]:
    end = End.at(*point)
    azimuth, elevation = rng.normal((end.azimuth_deg, end.elevation_deg), _POSITION_ERROR_DEG)
    return azimuth, elevation, end.distance * rng.normal(1, 0.1)


def trial(case: Case, seed: int, folder: Path) -> tuple[Counter[str], Diagnosis]:
    rng = np.random.default_rng([seed, 1])
    path, entries = folder / "bench.yaml", [{"model": case.model, "port": "sim"} for _ in range(case.boards)]
    surface = _surface_of(path, entries)
    room = case.room(surface, rng)
    miswiring = case.miswirings[seed % len(case.miswirings)]
    boards = [_faulty_board(board.model, case, miswiring, rng) for board in surface.boards]  # left to right
    at_ports = boards[::-1] if miswiring == "swapped" else boards

    def field_now() -> complex:
        return room.field(surface.expand(np.concatenate([board.states for board in boards])))

    ends = {"source": _as_given(room.source, rng), "target": _as_given(room.target, rng)}
    receiver = MockReceiver(field_now, room.peak, case.errors, seed)
    with irsctl.open_bench(path, receiver=receiver, board=at_ports) as bench:
        options = ends if case.gives_positions else {}
        diagnosis = bench.diagnose(folder / "trial.run", budget=case.budget, overwrite=True, **options)

    pasted = [
        entry | (yaml.safe_load("\n".join(own.lines)) or {})
        for entry, own in zip(entries, diagnosis.boards, strict=True)
    ]
    at_ports = [at_ports[(own.port_of or number) - 1] for number, own in enumerate(diagnosis.boards, 1)]
    return _scores(case, diagnosis, _surface_of(path, pasted), boards, at_ports, miswiring), diagnosis


def _scores(
    case: Case,
    diagnosis: Diagnosis,
    mended: Surface,
    boards: list[ShiftRegisterBoard],
    at_ports: list[ShiftRegisterBoard],
    miswiring: str,
) -> Counter[str]:
    """Send random patterns by the mended files, and see which cell gets which of them."""
    sent = mended.expand(
        np.random.default_rng(0).integers(mended.state_count, size=(96, mended.control_count))
    )
    arrived = np.zeros_like(sent)
    is_dead = np.zeros(mended.shape, bool)
    for placement, block, board in zip(mended.boards, mended.blocks, at_ports, strict=True):
        place = mended.blocks[[each is board for each in boards].index(True)]
        for pattern, result in zip(sent, arrived, strict=True):
            result[place] = board.decoded(placement.model.pack(pattern[block]))[board.model.controls]
        is_dead[place] = np.isin(board.model.controls, list(board.stuck))

    images = [sent, sent[:, ::-1], sent[:, :, ::-1], sent[:, ::-1, ::-1]]
    images += [image.swapaxes(1, 2) for image in images]
    is_right = np.array_equal(arrived, sent)
    is_right_but_for_a_mirror = any(np.array_equal(arrived, image) for image in images)
    if diagnosis.orientation != "unknown":
        is_mended = is_right
    else:
        is_mended = is_right or (is_right_but_for_a_mirror and not case.gives_positions)
    is_hedged = any(words in doubt for doubt in diagnosis.doubts for words in ("as well with", "not tried"))
    claims = diagnosis.wiring == "wrong" or diagnosis.orientation == "fits"
    claims |= diagnosis.wiring == "fits" and not is_right_but_for_a_mirror

    # A control is known by the patterns that repeat its first state, wherever the wiring takes its states.
    dead = {repeats.tobytes() for repeats in (arrived == arrived[0])[:, is_dead].T}
    accused = {(sent == sent[0])[:, row, column].tobytes() for row, column in diagnosis.dead_cells}
    return Counter(
        dead=len(dead),
        found=len(dead & accused),
        false=len(accused - dead),
        odd=len(diagnosis.odd_cells),
        undecided=len(diagnosis.undecided_cells) / mended.controls.size,
        readings=diagnosis.measurements,
        right=int(is_mended and diagnosis.wiring != "unknown"),
        wrong=int(not is_mended and claims and (not is_hedged or miswiring == "none")),
        blind=int(len(diagnosis.undecided_cells) == mended.controls.size),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=20000)
    parser.add_argument("--verbose", action="store_true", help="show each trial that has a wrong answer")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", irsctl.IrsctlWarning)
    print(
        "case | boards | readings | dead found | false alarms, most on a board | odd |",
        "undecided, boards wholly | wiring right, not told, wrong | CPU s",
    )
    for name in arguments.cases or CASES:
        trials, started = [], time.process_time()
        for seed in range(arguments.first, arguments.first + arguments.seeds):
            with tempfile.TemporaryDirectory() as folder:
                scores, diagnosis = trial(CASES[name], seed, Path(folder))
            trials.append(scores)
            if arguments.verbose and (scores["false"] or scores["wrong"] or scores["odd"]):
                print(f"  seed {seed}: {dict(scores)}", *diagnosis.findings)
        total, count = sum(trials, Counter()), len(trials)
        print(
            f"{name} | {count} | {total['readings'] / count:.0f} | {total['found']} of {total['dead']}",
            f"{total['false']}, {max(each['false'] for each in trials)} | {total['odd']}",
            f"{total['undecided'] / count:.1%}, {total['blind']}",
            f"{total['right']}, {count - total['right'] - total['wrong']}, {total['wrong']}",
            f"{(time.process_time() - started) / count:.1f}",
            sep=" | ",
            flush=True,
        )


if __name__ == "__main__":
    main()
