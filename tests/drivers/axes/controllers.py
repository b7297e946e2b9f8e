"""Stand-ins for stepper controllers. They move a little for each question, so no test depends on a clock."""

import os
import re
import select
import threading
from contextlib import contextmanager


@contextmanager
def on_a_pty(controller):
    """Serve `controller.receive(byte)`, which returns the reply, and give the port's name."""
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    wake_in, wake_out = os.pipe()

    def serve():
        while wake_in not in select.select([master, wake_in], [], [])[0]:
            for byte in os.read(master, 4096):
                os.write(master, controller.receive(bytes([byte])).encode())

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield os.ttyname(slave)
    finally:
        os.write(wake_out, b"\0")
        thread.join()
        for descriptor in (master, slave, wake_in, wake_out):
            os.close(descriptor)


class GrblStandIn:
    """Grbl 1.1 as its interface.md and jogging.md describe it. Positions are in machine coordinates."""

    BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"

    def __init__(self, *, restarts=False, locked=False, work_offset=(0, 0, 0)):
        self.position, self.target = [0.0] * 3, [0.0] * 3
        self.work_offset = work_offset
        self.locked = locked
        self.lines = []
        self.next_message = self.BANNER if restarts else ""
        self.on_report = lambda: None
        self._line, self._reports, self._has_just_begun = b"", 0, False

    def receive(self, byte):
        if byte == b"?":
            message, self.next_message = self.next_message, ""
            return message + self._report()
        if byte == b"\x85":
            self.target = list(self.position)
        elif byte == b"\n":
            line, self._line = self._line.decode(), b""
            self.lines.append(line)
            return self._execute(line.replace(" ", "")) + "\r\n"
        else:
            self._line += byte
        return ""

    def _execute(self, line):
        if line == "$H":
            self.locked = False
            return "ok"
        if self.locked:
            return "error:8"
        letter, value = re.fullmatch(r"\$J=G21G90([XYZ])(-?[\d.]+)F[\d.]+", line).groups()
        index = "XYZ".index(letter)
        if abs(float(value)) > 200:
            return "error:15"
        self.target[index] = float(value) + self.work_offset[index]
        self._has_just_begun = True
        return "ok"

    def _report(self):
        self.on_report()
        state = "Alarm" if self.locked else "Idle"
        if self._has_just_begun:  # the first report after a move can still say Idle
            self._has_just_begun = False
        elif self.position != self.target:
            state = "Jog"
            pairs = zip(self.position, self.target, strict=True)
            self.position = [min(max(target, now - 5), now + 5) for now, target in pairs]
        self._reports += 1
        offset = f"|WCO:{_listed(self.work_offset)}" if self._reports % 10 == 3 else ""
        return f"<{state}|MPos:{_listed(self.position)}|FS:0,0{offset}>\r\n"


def _listed(numbers):
    return ",".join(f"{number:.3f}" for number in numbers)


class LineController:
    """Answers each line with `answer(line)`."""

    def __init__(self, answer):
        self.lines = []
        self._answer, self._line = answer, b""

    def receive(self, byte):
        if byte != b"\n":
            self._line += byte
            return ""
        line, self._line = self._line.decode(), b""
        self.lines.append(line)
        return self._answer(line)
