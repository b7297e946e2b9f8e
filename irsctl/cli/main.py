"""The `irsctl` command: finds subcommands lazily and turns failures into one line and an exit code."""

import atexit
import gc
import importlib
import io
import json
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import NoReturn

import click

from irsctl import __version__
from irsctl.cli.common import show, trace_option
from irsctl.cli.guards import GuardedCommand
from irsctl.control.signals import FATAL_SIGNALS, handling, interrupt_once
from irsctl.errors import InputError, IrsctlError, IrsctlWarning, suggest

# In the order of a lab's day. The manual's reference has the same groups.
COMMAND_GROUPS = {
    "Get started": ("demo", "init", "emulate", "completion"),
    "Set up and test the hardware": ("check", "diagnose", "calibrate", "firmware"),
    "Make and set patterns": ("compile", "apply", "save"),
    "Measure and optimise": ("measure", "sweep", "optimize", "track", "compare", "watch", "serve"),
    "Work with results": ("report", "rank", "fit", "export", "import", "salvage"),
    "Channels and the paper's model": ("estimate", "select", "study", "response", "size"),
}
COMMANDS = tuple(name for names in COMMAND_GROUPS.values() for name in names)


def module_of(name: str) -> str:
    """The module that holds a command. `import` is a keyword, so no module has that name."""
    return "irsctl.cli.import_" if name == "import" else f"irsctl.cli.{name}"


def load_command(name: str) -> click.Command:
    return importlib.import_module(module_of(name)).command


def _summary(name: str) -> str:
    """The first sentence of a command's help. It is wrapped on a narrow terminal, and never cut."""
    return load_command(name).get_short_help_str(limit=sys.maxsize)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return GuardedCommand.of(load_command(cmd_name))
        if ctx.resilient_parsing:
            return None
        raise InputError(f"there is no command '{cmd_name}'", suggest(cmd_name, COMMANDS))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        name_width = max(map(len, COMMANDS))
        for purpose, names in COMMAND_GROUPS.items():
            with formatter.section(purpose):
                formatter.write_dl([(name.ljust(name_width), _summary(name)) for name in names])


@click.group("irsctl", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="irsctl %(version)s")
@trace_option
def cli() -> None:
    """Control, measure and optimise intelligent reflecting surfaces.

    \b
    Examples:
      irsctl demo
      irsctl optimize --help
    """


def _say(kind: str, message: object) -> None:
    with suppress(OSError):  # a terminal that has closed must not break off the clean-up
        show(f"{kind}: {message}", err=True)


def _fail(code: int, message: str, hint: str | None, arguments: list[str]) -> NoReturn:
    _say("error", message)
    if hint:
        _say("hint", hint)
    if "--json" in arguments:
        click.echo(json.dumps({"error": message, "hint": hint}))
    sys.exit(code)


def _signals_to_take() -> list[int]:
    """All that would end the command, but for those that it was told to ignore, as by `nohup`."""
    usual = (signal.SIG_DFL, signal.default_int_handler)
    return [number for number in (signal.SIGINT, *FATAL_SIGNALS) if signal.getsignal(number) in usual]


def main(arguments: list[str] | None = None) -> NoReturn:
    if arguments is None:
        arguments = sys.argv[1:]
        # Start-up makes many objects and no garbage; collecting there and at exit costs a tenth of `apply`.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page must not cost the result
    # Ending by signal has to unwind too, or instruments keep our settings and RF stays on.
    try:
        with handling(_signals_to_take(), interrupt_once), warnings.catch_warnings():
            warnings.simplefilter("default", IrsctlWarning)
            warnings.showwarning = lambda message, *rest, **more: _say("warning", message)
            sys.exit(cli.main(arguments, prog_name="irsctl", standalone_mode=False) or 0)
    except IrsctlError as error:
        _fail(2 if isinstance(error, InputError) else 1, str(error), error.hint, arguments)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "irsctl"
        _fail(2, error.format_message(), f"see `{path} --help`", arguments)
    except (click.Abort, KeyboardInterrupt):
        _fail(
            130,
            "interrupted",
            "a sweep, search or study keeps what it has, and goes on with --resume",
            arguments,
        )
    except OSError as error:
        _fail(1, str(error), None, arguments)
