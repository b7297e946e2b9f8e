"""Taking the steps of a set-up: save, set, read back, and at the end put back and read back again."""

import re
from dataclasses import dataclass, field, replace
from typing import Protocol

from irsctl.devices import DeviceError
from irsctl_drivers.scpi.error_queue import RANGE_HINT, RejectedError
from irsctl_drivers.scpi.steps import SAVED, Command, Need, Stage, Step, agree, readable

_ERRORS = (Need.REQUIRED, Need.EXACT)


@dataclass(frozen=True)
class Answer:
    """What came of a query."""

    text: str | None = None
    is_unknown: bool = False  # the instrument has no such query, as against failing to answer it


class Dialogue(Protocol):
    """What a set-up needs of a session."""

    def inquire(self, query: str) -> Answer: ...

    def tell(self, command: str) -> None: ...

    def tell_and_wait(self, command: str) -> None: ...

    def warn(self, problem: str) -> None: ...


@dataclass(frozen=True)
class _Failure:
    """Why a command had no effect: it was refused, or it reads back as something else."""

    cause: str
    refusal: RejectedError | None = None


@dataclass
class _Progress:
    """The steps of one stage that apply to this instrument, which need undoing, and which it refused."""

    steps: list[Step]
    changed: set[Step] = field(default_factory=set)
    refused: set[Step] = field(default_factory=set)


class Setup:
    """The changes made to one instrument. `saved` holds its answers from before them, by query.

    Attributes:
        left_changed: For each header that could not be put back, the reason.
    """

    def __init__(self, dialogue: Dialogue, resource: str, saved: dict[str, Answer]) -> None:
        self.saved = saved
        self.left_changed: dict[str, str] = {}
        self._dialogue = dialogue
        self._resource = resource
        self._stages: list[_Progress] = []

    def take(self, stage: Stage) -> None:
        """Save all that the steps will change, then take them."""
        just_read: dict[str, Answer] = {}
        progress = _Progress([step for step in stage if self._save(step, just_read)])
        self._stages.append(progress)
        self._take(progress, just_read)

    def take_again(self) -> None:
        """Repeat every stage, for an instrument that may have restarted."""
        for progress in self._stages:
            self._take(progress, {})

    def undo(self) -> None:
        """Put back what was changed. After a `LinkError`, another call goes on from where this one was.

        If an EXACT command fails, the earlier stages stay as they are. So a generator that does not switch
        off is not given back a higher level.
        """
        while self._stages:
            progress = self._stages[-1]
            changed = [step for step in reversed(progress.steps) if step in progress.changed]
            commands = [command for step in changed for command in self._undo_commands(step)]
            failures = self._carry_out(commands)
            for command, failure in failures.items():
                self._give_up(command, failure.cause)
            self._stages.pop()
            if any(command.need is Need.EXACT for command in failures):
                self._stages.clear()

    def _save(self, step: Step, just_read: dict[str, Answer]) -> bool:
        """Note the settings that undoing `step` needs. False if the step is not for this model."""
        is_optional = step.command is None or step.command.need is Need.IF_PRESENT
        for index, query in enumerate(_queries(*step.undo)):
            if query not in self.saved:
                self.saved[query] = just_read[query] = self._dialogue.inquire(query)
            if index == 0 and is_optional and self.saved[query].is_unknown:
                return False
        return True

    def _take(self, progress: _Progress, just_read: dict[str, Answer]) -> None:
        due: dict[Command, Step] = {}
        for step in progress.steps:
            if step in progress.refused:
                continue
            if step.command is None:
                progress.changed.add(step)
            elif not self._is_in_place(step, step.command, just_read):
                progress.changed.add(step)  # before it is sent, since an interrupt may come at any time
                due[step.command] = step
            elif not step.command.agrees_with(self.saved[step.command.query].text or ""):
                progress.changed.add(step)  # an earlier session set it, and could not put it back
        failures = self._carry_out(list(due))
        for command, failure in failures.items():
            if failure.refusal and command.need not in _ERRORS:
                progress.refused.add(due[command])
                if self.saved.get(command.query, Answer()).text is None:
                    progress.changed.discard(due[command])  # there is nothing to put back, or to warn of
        for command, step in due.items():
            self._report(step, command, failures.get(command))

    def _is_in_place(self, step: Step, command: Command, just_read: dict[str, Answer]) -> bool:
        """Whether the setting is right as it is. One with an :AUTO switch may move, so it never counts."""
        if command.need in _ERRORS or not command.is_read_back or len(step.undo) != 1:
            return False
        if self.saved[command.query].text is None:
            return False
        answer = just_read.get(command.query) or self._dialogue.inquire(command.query)
        return answer.text is not None and command.agrees_with(answer.text)

    def _report(self, step: Step, command: Command, failure: _Failure | None) -> None:
        """Raise or warn, if taking `step` left anything that the user should know."""
        before = self.saved.get(command.query)
        if failure is None:
            if before and before.text is None:
                self._dialogue.warn(f"gives no answer to {command.query}, so that setting cannot be checked")
            elif before and step.notice:
                self._dialogue.warn(step.notice.format(readable(before.text or "")))
        elif failure.refusal and command.need in _ERRORS:
            raise failure.refusal
        elif command.need is Need.EXACT:
            raise DeviceError(f"{self._resource} did not take '{command.text}': {failure.cause}", RANGE_HINT)
        elif not (failure.refusal and failure.refusal.is_unknown and command.need is Need.IF_PRESENT):
            self._dialogue.warn(f"did not take '{command.text}' ({failure.cause}), which may spoil readings")

    def _carry_out(self, commands: list[Command]) -> dict[Command, _Failure]:
        """Send the commands and read them back. Returns those that failed.

        One setting may block another, as the old stop frequency does a start above it. So after a failure
        the settings are all sent once more, in their order.
        """
        failures: dict[Command, _Failure] = {}
        for _ in range(2):
            refusals = {command: self._send(command) for command in commands}
            outcomes = {command: self._check(command, refusals[command]) for command in commands}
            failures = {command: failure for command, failure in outcomes.items() if failure}
            if all(failure.refusal and failure.refusal.is_unknown for failure in failures.values()):
                break
            commands = [command for command in commands if command.is_read_back or command in failures]
        return failures

    def _send(self, command: Command) -> RejectedError | None:
        if command.listing:
            names = self._dialogue.inquire(command.listing.query).text
            if names is not None and command.listing.shows_done(names):
                return None
        try:
            if command.is_overlapped:
                self._dialogue.tell_and_wait(command.text)
            else:
                self._dialogue.tell(command.text)
        except RejectedError as refusal:
            return refusal
        return None

    def _check(self, command: Command, refusal: RejectedError | None) -> _Failure | None:
        before = self.saved.get(command.query)
        has_no_query = before is not None and before.text is None
        answer = None
        if command.is_read_back and not has_no_query:
            answer = self._dialogue.inquire(command.query).text
        if answer is not None and command.agrees_with(answer):
            return None
        if refusal:
            return _Failure(f"it reports {refusal.quoted}", refusal)
        if answer is not None:
            return _Failure(f"it reads back as {answer}")
        if command.is_read_back and before is not None and not has_no_query:
            return _Failure(f"it has stopped answering {command.query}")
        return None

    def _undo_commands(self, step: Step) -> list[Command]:
        """The commands that undo `step`, with the saved answers in them."""
        commands = []
        for command in step.undo:
            missing = [query for query in _queries(command) if self.saved[query].text is None]
            if missing:
                if command is step.undo[0]:
                    self._give_up(command, f"it gave no answer to {missing[0]}")
                continue
            header = self._with_saved(command.header, keep_quotes=False)
            value = self._with_saved(command.value, keep_quotes=not command.value.startswith('"'))
            filled = replace(command, header=header, value=value)
            if agree("ON", self.saved.get(f"{header}:AUTO?", Answer()).text or ""):
                # The instrument chose that value itself, and will choose again.
                filled = replace(filled, need=Need.IF_PRESENT, is_read_back=False)
            commands.append(filled)
        return commands

    def _with_saved(self, template: str, keep_quotes: bool) -> str:
        """`template` with each `<QUERY?>` replaced by its saved answer."""

        def answer(match: re.Match[str]) -> str:
            text = (self.saved[match[1]].text or "").lstrip("+")
            return text if keep_quotes else text.strip("'\"")

        return SAVED.sub(answer, template)

    def _give_up(self, command: Command, cause: str) -> None:
        if command.fallback and not self._send(Command(command.fallback)):
            cause += f", so it got '{command.fallback}'"
        if command.need is not Need.IF_PRESENT:
            self.left_changed[command.header] = cause


def _queries(*commands: Command) -> list[str]:
    return [query for command in commands for query in SAVED.findall(command.text)]
