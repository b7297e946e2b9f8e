"""Each reading's samples as a numbered SigMF recording."""

from datetime import datetime, timezone
from pathlib import Path

from irsctl.devices import InputError, RunError
from irsctl_drivers.units import Complexes


class Recorder:
    def __init__(self, folder: Path, sample_rate: float, centre: float) -> None:
        self._folder, self._rate, self._centre = folder, sample_rate, centre
        try:
            folder.mkdir(parents=True, exist_ok=True)
            numbers = [path.stem[3:] for path in folder.glob("iq-*.sigmf-*")]
        except (OSError, ValueError) as error:
            raise InputError(f"IQ samples cannot be kept in {folder}: {error}", "check `save_iq`") from error
        self._number = max((int(number) for number in numbers if number.isdecimal()), default=0)

    def save(self, samples: Complexes) -> str:
        """Write samples [users, count], and return the recording's name without its suffix."""
        from sigmf import SigMFFile

        try:
            data = self._claim()
            data.write_bytes(samples.T.astype("<c8").tobytes())
            facts = {
                "core:datatype": "cf32_le",
                "core:sample_rate": self._rate,
                "core:num_channels": len(samples),
                "core:recorder": "irsctl",
            }
            recording = SigMFFile(data_file=data, global_info=facts)
            now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
            recording.add_capture(0, {"core:frequency": self._centre, "core:datetime": now})
            data.with_suffix(".sigmf-meta").write_text(recording.dumps() + "\n", encoding="utf-8")
        except OSError as error:
            raise RunError(f"IQ samples cannot be written to {self._folder}: {error.strerror}") from error
        return data.stem

    def _claim(self) -> Path:
        """The next free name, made ours in one step, as another process may share the folder."""
        while True:
            self._number += 1
            path = self._folder / f"iq-{self._number:06d}.sigmf-data"
            try:
                path.touch(exist_ok=False)
            except FileExistsError:
                continue
            return path
