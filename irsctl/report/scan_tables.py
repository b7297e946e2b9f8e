"""A scan's figures as tables and sentences, for the page and the terminal, and as plain data for JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from irsctl.analysis.scans.bands import Band
from irsctl.analysis.scans.lobes import Beam
from irsctl.analysis.scans.prediction import ERROR_RANGE_DB
from irsctl.analysis.scans.scan import Cut, Scan
from irsctl.devices.scale import Scale
from irsctl.report.summary import setting
from irsctl.units import format_frequency

MOST_ROWS = 400
_BEAM_FIGURES = ("peak_deg", "peak_dbm", "pointing_error_deg", "width_deg", "side_lobe_db")
_BAND_FIGURES = ("peak_hz", "peak_dbm", "gain_db", "bandwidth_hz")


@dataclass
class FigureTable:
    """Each row is an entry's name and its cells. A cell is a text and the number of its footnote, or 0."""

    title: str
    groups: list[tuple[str, int]]  # each heading, with the columns that it spans
    columns: list[str]  # the headings under those; empty if there are none
    rows: list[tuple[str, list[tuple[str, int]]]] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def cell(self, value: float | None, form: str, note: str | None = None) -> tuple[str, int]:
        if note and note not in self.footnotes:
            self.footnotes.append(note)
        text = "–" if value is None else format(value, form)
        if value is not None and not float(text):
            text = format(0, form.lstrip("+"))
        return text.replace("-", "−"), self.footnotes.index(note) + 1 if note else 0


def scan_tables(scan: Scan) -> list[FigureTable]:
    tables = [_cut_table(scan)] if scan.cuts else []
    return [*tables, _band_table(scan)] if scan.bands else tables


def _name(entry: Cut | Band) -> str:
    label_says_more = entry.label and entry.label != entry.pattern_id
    return f"{entry.pattern_id} ({entry.label})" if label_says_more else entry.pattern_id


def _left_out(count: int) -> list[str]:
    if count <= MOST_ROWS:
        return []
    return [
        f"These are the first {MOST_ROWS} of {count:,} entries. --entry chooses others, and --json has all."
    ]


def _cut_table(scan: Scan) -> FigureTable:
    unit = Scale.of(scan.run).level_unit
    headings = ("Peak (°)", f"Level ({unit})", "Pointing error (°)", "−3 dB width (°)", "Side lobe (dB)")
    has_prediction = scan.prediction is not None
    table = FigureTable("Beams", [(heading, 2 if has_prediction else 1) for heading in headings], [])
    if has_prediction:
        table.groups.append(("Error (dB)", 1))
        table.columns = [*["meas.", "pred."] * len(headings), "rms"]
    for cut in scan.cuts[:MOST_ROWS]:
        beams = [cut.measured, cut.predicted or Beam()] if has_prediction else [cut.measured]
        cells = [
            table.cell(getattr(beam, name), "+.1f" if "error" in name else ".1f", beam.notes.get(name))
            for name in _BEAM_FIGURES
            for beam in beams
        ]
        if has_prediction:
            is_seen = cut.predicted is not None and not cut.held_out
            cells.append(table.cell(cut.error_rms_db, ".1f", "the fit saw this entry" if is_seen else None))
        table.rows.append((_name(cut), cells))
    table.remarks = [*_left_out(len(scan.cuts)), *scan.notes]
    if all(cut.aim_deg is None for cut in scan.cuts):
        table.remarks.append("For pointing errors, give each entry's intended angle with --aim ID=DEGREES.")
    return table


def _band_table(scan: Scan) -> FigureTable:
    unit = "dB" if scan.from_traces else Scale.of(scan.run).level_unit
    headings = ("Peak (GHz)", f"Level ({unit})", "Gain (dB)", "−3 dB bandwidth (MHz)")
    table = FigureTable("Gain and bandwidth", [(heading, 1) for heading in headings], [])
    for band in scan.bands[:MOST_ROWS]:
        cells = []
        for name, scale, form in zip(
            _BAND_FIGURES, (1e9, 1, 1, 1e6), (".3f", ".1f", "+.1f", ".1f"), strict=True
        ):
            value = getattr(band, name)
            cells.append(table.cell(None if value is None else value / scale, form, band.notes.get(name)))
        table.rows.append((_name(band) + _where(band.at), cells))
    if scan.reference is None:
        gain = "For gains, name the entry to compare with, as in --reference ID."
    else:
        frequencies = sorted({band.gain_hz for band in scan.bands if band.gain_hz})
        where = " or ".join(map(format_frequency, frequencies)) or "the frequency of the run's powers"
        gain = f"Gain is over the entry {scan.reference}, at {where}."
    table.remarks = [*_left_out(len(scan.bands)), gain]
    return table


def _where(at: Mapping[str, float]) -> str:
    return f" at {setting(at)}" if at else ""


def scan_sentences(scan: Scan) -> list[str]:
    """What was scanned, and how well it is predicted."""
    sentences = []
    if scan.cuts:
        first = min(cut.angles_deg[0] for cut in scan.cuts)
        last = max(cut.angles_deg[-1] for cut in scan.cuts)
        sentences.append(f"A scan of {scan.along} from {first:g}° to {last:g}°{_where(scan.at)}.")
    if prediction := scan.prediction:
        near = f"within {ERROR_RANGE_DB} dB of each peak"
        if prediction.held_out_rms_db is None:
            error = (
                f"{prediction.fitted_rms_db:.1f} dB rms {near}, on the same readings that it was fitted to"
            )
        else:
            error = f"{prediction.held_out_rms_db:.1f} dB rms {near}, on the entries that its fit did not see"
        sentences.append(f"The prediction is off by {error}.")
    if scan.bands:
        low = format_frequency(min(band.frequencies[0] for band in scan.bands))
        high = format_frequency(max(band.frequencies[-1] for band in scan.bands))
        sentences.append(f"A scan of frequency from {low} to {high}.")
    return sentences


def scan_data(scan: Scan) -> dict[str, Any]:
    """The figures without their curves. A far antenna has no third number, as on the command line."""
    data: dict[str, Any] = {"run": scan.run.path, "along": scan.along, "at": scan.at, "notes": scan.notes}
    data["prediction"] = None
    if prediction := scan.prediction:
        geometry = asdict(prediction.geometry)
        for end in ("source", "target"):
            geometry[end] = [number for number in geometry[end] if number != float("inf")]
        names = ("fitted", "fitted_ids", "fitted_rms_db", "held_out_rms_db", "doubts")
        data["prediction"] = {"geometry": geometry, **_fields(prediction, *names)}
    data["cuts"] = [
        _fields(cut, "pattern_id", "label", "aim_deg", "error_rms_db", "held_out")
        | {"measured": asdict(cut.measured), "predicted": cut.predicted and asdict(cut.predicted)}
        for cut in scan.cuts
    ]
    data["reference"] = scan.reference
    data["bands"] = [
        _fields(band, "pattern_id", "label", "at", *_BAND_FIGURES, "gain_hz", "notes") for band in scan.bands
    ]
    return data


def _fields(value: object, *names: str) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}
