"""The two implementations of the board's side, behind one interface. Each call gives (sent, latched)."""

from pathlib import Path

from irsctl_drivers.boards.irs_wire_board import WireBoard
from irsctl_drivers.boards.irs_wire_codec import BOOT

SPECS = Path(__file__).parents[2] / "firmware_specs"


class PythonCore:
    def boot(self, build):
        self.latched, self.unfinished = [], b""
        self.board = WireBoard(build, self.latched.append)
        return BOOT, list(self.latched)

    def receive(self, data, now_us=0):
        self.latched.clear()
        self.board.poll(now_us)
        *frames, self.unfinished = (self.unfinished + data).split(b"\0")
        return b"".join(self.board.answer(frame, now_us) for frame in frames), list(self.latched)


class CCore:
    def __init__(self, process):
        self.process = process

    def boot(self, build):
        limit = -1 if build.dac_limit is None else build.dac_limit
        sizes = f"{build.word_bits} {limit} {build.slots} {build.least_period_us}"
        scale = f"{build.dac_bits} {build.dac_floor} {build.dac_zero_mv} {build.dac_top_mv}"
        return self.run(f"boot {build.name} {build.boot_pattern.hex()} {sizes} {scale}", after_output="")

    def receive(self, data, now_us=0):
        return self.run(f"at {now_us} {data.hex()}", after_output="t")

    def run(self, line, after_output):
        print(line, file=self.process.stdin, flush=True)
        answer = self.process.stdout.readline()
        assert answer, "the core crashed; see its standard error"
        events = answer.split()
        latched = [bytes.fromhex(event[1:]) for event in events if event[0] == "o"]
        assert "".join(event[0] for event in events if event[0] != "s") == ("o" + after_output) * len(latched)
        return bytes.fromhex("".join(event[1:] for event in events if event[0] == "s")), latched
