"""Measure the searches on simulated benches.

A loss is the noiseless power of a search's final pattern, in dB under the room's exact optimum. Readings
include the baseline and those that confirm the result.
Times are CPU seconds inside the search, on one BLAS thread.
Rooms have the seeds 0, 1, ...; the searches were developed on seeds from 1000 up.

  targets   `auto` and the sample mean in the reference scene and in rich scattering
  families  `auto` on benches that differ from the reference, and the process's peak memory
  track     `auto` after the receiver has moved, with and without the earlier fit
  fit       `fit_powers` on 100,000 simulated rows, and on the Poznań columns if --lab-data is given
  plot      loss against readings for every method
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
from bench_search_plot import plot
from bench_search_rooms import FAMILIES, BenchSpec, Trial, walk

from irsctl.analysis.power_table import fit_powers
from irsctl.search.closing import closing_length
from irsctl.surface.hexcode import from_hex


def measure(name: str, method: str, readings: int | None, rooms: int) -> None:
    bench, results = FAMILIES[name][0], []
    for seed in range(rooms):
        trial = Trial(bench, seed)
        results.append((trial.loss_db(trial.optimize(method, readings)), trial.count, trial.seconds))
    losses, counts, seconds = np.transpose(results)
    word, tail, worst = ("depth", 10, min) if bench.objective.minimize else ("loss", 90, max)
    print(
        f"{name:30} {method:4} budget {readings or '-':>4}, used {np.median(counts):4.0f}: {word} median "
        f"{np.median(losses):.2f}, {tail}% {np.percentile(losses, tail):.2f}, worst {worst(losses):.2f} dB; "
        f"CPU median {np.median(seconds):.1f}, most {seconds.max():.1f} s",
        flush=True,
    )


def targets(args: argparse.Namespace) -> None:
    for name, readings, rooms in (("reference", 48, 100), ("rich", 256, 100), ("rich", 1024, 20)):
        for method in ("auto", "csm"):
            measure(name, method, readings, args.rooms or rooms)


def families(args: argparse.Namespace) -> None:
    for name in args.only or FAMILIES:
        for readings in args.readings or FAMILIES[name][1]:
            measure(name, "auto", readings, args.rooms or 10)
    print_peak_memory()


def track(args: argparse.Namespace) -> None:
    rooms = range(args.rooms or 20)
    firsts = [walk(seed, 0)[0].search("auto", 48) for seed in rooms]
    for step in (0.3, 1.0):
        moved = [walk(seed, step)[1] for seed in rooms]
        stale = [trial.loss_db(first.best()) for trial, first in zip(moved, firsts, strict=True)]
        print(f"{step} m: the old pattern has a median loss of {np.median(stale):.2f} dB")
        for readings, warm in [(12, True), (12, False), (24, True), (24, False), (None, True)]:
            losses, counts = [], []
            for trial, first in zip(moved, firsts, strict=True):
                # `track` ends a search with two readings, and not with the closing of `optimize`.
                total = readings and readings - 2 + closing_length(readings - 1)
                search = trial.search("auto", total, first.best(), first.prior() if warm else None)
                losses.append(trial.loss_db(search.best()))
                counts.append(trial.count + 2)
            print(
                f"  {'with' if warm else 'no':4} prior, budget {readings or '-':>2}, "
                f"used {np.median(counts):.0f}: "
                f"loss median {np.median(losses):.2f}, 90% {np.percentile(losses, 90):.2f} dB",
                flush=True,
            )


def fit(args: argparse.Namespace) -> None:
    trial, surface = Trial(BenchSpec(), 0), BenchSpec().surface()
    patterns = np.random.default_rng(0).integers(2, size=(100_000, *surface.shape), dtype=np.uint8)
    powers_dbm = [trial.read(pattern)[0, 0] for pattern in patterns]
    began = time.process_time()
    fitted = fit_powers(surface, patterns, powers_dbm)
    print(f"100,000 rows: {time.process_time() - began:.1f} s, loss {trial.loss_db(fitted.proposal):.2f} dB")
    print_peak_memory()
    if args.lab_data:
        fit_lab_data(args.lab_data / "poznan-columns" / "position10_excerpt.csv", args.rooms or 40)
        for path in sorted((args.lab_data / "poznan-cells").glob("*.csv")):
            predict_other_pass(path)


def predict_other_pass(path: Path) -> None:
    """Each file holds two cell-by-cell searches from one start, for the most power and for the least."""
    with path.open() as file:
        rows = list(csv.DictReader(file))
    patterns = np.array([from_hex(row["pattern_hex"], (16, 16), 2) for row in rows])
    powers_dbm = np.array([float(row["power_dbm"]) for row in rows])
    for name in ("max", "min"):
        known = np.array([row["pass"] == name for row in rows])
        fitted = fit_powers(BenchSpec().surface(), patterns[known], powers_dbm[known])
        other, read_dbm = patterns[~known], powers_dbm[~known]
        low, high = fitted.interval_dbm(other).T
        is_covered = (low <= read_dbm) & (read_dbm <= high)
        errors = (fitted.predict_dbm(other) - read_dbm)[read_dbm > powers_dbm[0] - 20]
        print(
            f"{path.stem}, fitted to `{name}`: held-out {fitted.held_out_rms_db:.2f} dB; on the other pass "
            f"{np.sqrt(np.mean(errors**2)):.2f} dB within 20 dB of the start; the intervals, a median of "
            f"{np.median(high - low):.1f} dB wide, cover {is_covered.mean():.0%}; "
            f"{fitted.extrapolates(other).mean():.0%} are called extrapolations"
        )


def fit_lab_data(path: Path, splits: int) -> None:
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if int(row["n"]) < 1000]  # the codebook's rows
    patterns = np.array([from_hex(row["pattern_hex"], (16, 16), 2) for row in rows])
    powers_dbm, surface = np.array([float(row["power_dbm"]) for row in rows]), BenchSpec().surface()
    for count in (64, 200):
        errors = []
        for seed in range(splits):
            known, other = np.split(np.random.default_rng(seed).permutation(len(rows)), [count])
            fitted = fit_powers(surface, patterns[np.sort(known)], powers_dbm[np.sort(known)])
            errors.append(np.sqrt(np.mean((fitted.predict_dbm(patterns[other]) - powers_dbm[other]) ** 2)))
        print(
            f"Poznań, {count} of {len(rows)} rows: rms error on the others, median {np.median(errors):.2f}, "
            f"pooled {np.sqrt(np.mean(np.square(errors))):.2f}, worst {max(errors):.2f} dB; "
            f"{np.sum(np.array(errors) > 0.5)} of {splits} splits over 0.5 dB"
        )


def draw(args: argparse.Namespace) -> None:
    plot(args.output, args.rooms or 20)


def print_peak_memory() -> None:
    status = Path("/proc/self/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM"):
            print(f"peak memory {int(line.split()[1]) / 1024:.0f} MiB")


def main() -> None:
    parts = {"targets": targets, "families": families, "track": track, "fit": fit, "plot": draw}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--rooms", type=int, help="how many rooms, or splits of the lab's data")
    parser.add_argument("--only", nargs="+", choices=FAMILIES, metavar="FAMILY", help="for `families`")
    parser.add_argument("--readings", nargs="+", type=int, help="for `families`: other budgets")
    parser.add_argument("--lab-data", type=Path, help="for `fit`: the folder that holds the Poznań sets")
    parser.add_argument("--output", type=Path, default=Path("docs/img/search.png"), help="for `plot`")
    args = parser.parse_args()
    parts[args.part](args)


if __name__ == "__main__":
    main()
