"""A comparison for the terminal: a table, and a sentence for each difference that matters."""

from itertools import pairwise

from irsctl.analysis.comparison.result import Comparison, Difference, Figures, Summary
from irsctl.analysis.comparison.statistics import FEWEST_REPEATS_TO_JUDGE
from irsctl.devices.scale import Scale
from irsctl.runs.words import uncertainty_words
from irsctl.units import counted


def comparison_lines(comparison: Comparison) -> list[str]:
    scale = Scale.of(comparison)
    ranked = _best_first(comparison)
    budget = comparison.methods[ranked[0]].budget
    lines = [
        f"From {scale.level(comparison.start_dbm)}, with a budget of {counted(budget, 'reading')} "
        f"and {counted(comparison.repeats, 'repeat')}:"
    ]
    rows = [("method", f"median ({scale.unit})", "quartiles", "readings", "")]
    for name in ranked:
        summary = comparison.methods[name]
        quartiles = f"{scale.number(summary.low_dbm)} to {scale.number(summary.high_dbm)}"
        median = scale.number(summary.median_dbm)
        rows.append((name, median, quartiles, f"{summary.measurements:g}", _remark(summary, comparison)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *figures, remark in rows:
        cells = [figure.rjust(width) for figure, width in zip(figures, widths[1:], strict=False)]
        lines.append("  ".join(["", name.ljust(widths[0]), *cells, remark]).rstrip())

    by_pair = {frozenset((each.ahead, each.behind)): each for each in comparison.differences}
    return lines + [_sentence(by_pair[frozenset(pair)], comparison) for pair in pairwise(ranked)]


def _best_first(comparison: Comparison) -> list[str]:
    figures = Figures(comparison)
    medians = {name: figures.quartiles(summary)[1] for name, summary in comparison.methods.items()}
    return sorted(medians, key=lambda name: medians[name], reverse=not figures.lower_is_better)


def _remark(summary: Summary, comparison: Comparison) -> str:
    remarks = [f"score {summary.scores[1]:.3g}"] if comparison.by_score else []
    if summary.separation_db is not None:
        remarks.append(f"{summary.separation_db:.1f} dB over the nulled receivers")
    remarks += [
        f"ran as {other} in {count} of {comparison.repeats}" for other, count in summary.ran_as.items()
    ]
    if summary.kept_start:
        remarks.append(f"kept the start in {summary.kept_start} of {comparison.repeats}")
    return "; ".join(remarks)


def _sentence(difference: Difference, comparison: Comparison) -> str:
    ahead, behind = difference.ahead, difference.behind
    unit = "points" if comparison.by_score else comparison.plain_unit
    size = f"{difference.mean:.3g} {unit}" if unit else f"{difference.mean:.1f} dB"
    if difference.uncertainty is None:
        return (
            f"{ahead} and {behind} differ by {size}, but it takes {FEWEST_REPEATS_TO_JUDGE} repeats "
            "to tell that from scatter."
        )
    if unit:
        size += f" on average, give or take {difference.uncertainty:.3g} {unit}"
    else:
        size += f" on average, give or take {uncertainty_words(difference.uncertainty)}"
    if difference.is_clear:
        return f"{ahead} beats {behind} by {size}; it won {difference.wins} of {comparison.repeats} repeats."
    return f"{comparison.repeats} repeats cannot tell {ahead} and {behind} apart: they differ by {size}."
