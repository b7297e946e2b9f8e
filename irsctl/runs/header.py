"""What a run says about itself before its first reading, and whether another request may resume it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from irsctl.files.differences import additions, differences
from irsctl.runs.database import meta_text
from irsctl.runs.job import Job

# How a device is reached, and how patiently, does not change what it measures.
_CONNECTION_KEYS = frozenset(
    ("port", "resource", "address", "device", "baud", "timeout", "retries", "reconnect", "description")
) | {"log", "boot_wait"}
# These only let the driver check a board. The codes that set the cells are compared as ever.
_DAC_KEYS = frozenset(("dac_bits", "dac_range", "dac_floor"))
_IGNORED_KEYS = _CONNECTION_KEYS | _DAC_KEYS


@dataclass(frozen=True)
class Header:
    job: Job
    bench: Mapping[str, Any] | None  # a whole bench file; None for an import that has no patterns
    simulated: bool = False
    patterns: Sequence[tuple[str, int]] = ()  # the ID and a checksum of each entry that a sweep reads
    bench_choices: Mapping[str, Any] | None = None  # `bench` without the keys that are at their default

    def meta(self) -> dict[str, Any]:
        """The header's entries of the table `meta`."""
        return {
            "kind": self.job.kind,
            "simulated": self.simulated,
            "bench": self.bench,
            "job": self.job.options(),
            "patterns": self.patterns,
        }

    def first_difference(self, stored: Mapping[str, Any]) -> str | None:
        """In words, the first thing that could make this job's readings differ from a stored run's."""
        now = json.loads(meta_text(self.meta()))  # as it would read back, with lists for tuples
        if stored["simulated"] != now["simulated"]:
            return "one bench is simulated and the other is not"
        found = chain(
            differences(stored["kind"], now["kind"], place="kind"),
            differences(stored["bench"], now["bench"], ignored=_IGNORED_KEYS),
            additions(stored["bench"], self.bench_choices, ignored=_IGNORED_KEYS),
            _variable_differences(stored["job"].get("over", {}), now["job"].get("over", {})),
            differences(stored["job"], now["job"]),
            additions(stored["job"], self.job.choices()),
        )
        return next(found, None) or _pattern_difference(stored["patterns"], now["patterns"])


def _variable_differences(stored: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    """The order of the outer variables counts too, since the last one changes fastest."""
    if list(stored) != list(now):
        before, after = (", ".join(names) or "none" for names in (stored, now))
        yield f"the outer variables were {before} and are now {after}"


def _pattern_difference(stored: Sequence[Any], now: Sequence[Any]) -> str | None:
    for number, ((old_id, old_checksum), (new_id, new_checksum)) in enumerate(
        zip(stored, now, strict=False), 1
    ):
        if old_id != new_id:
            return f"entry {number} of the pattern list was '{old_id}' and is now '{new_id}'"
        if old_checksum != new_checksum:
            return f"entry {number} of the pattern list '{old_id}' has other states"
    if len(stored) != len(now):
        return f"the pattern list had {len(stored)} entries and now has {len(now)}"
    return None
