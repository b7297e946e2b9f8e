"""Following a page of docs/recipes as its reader would, for the tests and for tools/recipe_pictures.py.

On such a page, a block that begins with a file's name in a comment is saved, a `sh` block is run, and a
`text` block shows what the `sh` block before it printed. The last part needs hardware or time, so it is
not run.
"""

import io
import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

from irsctl.cli.main import main

DOCS = Path(__file__).parents[1] / "docs"
PICTURES = DOCS / "img/recipes"
RECIPES = sorted(page.stem for page in DOCS.glob("recipes/*.md") if page.stem != "index")

_LAST_PART = re.compile(r"^## (?:On your own bench|For real work)\n", re.MULTILINE)
_IN_A_SECOND_TERMINAL = "# leave this running"
_NUMBER = r"[-+]?\d+(?:\.\d+)?"


def parts(name):
    """The text of the part that runs anywhere, and that of the last part."""
    return _LAST_PART.split((DOCS / f"recipes/{name}.md").read_text("utf-8"))


def blocks_of(text):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def pictures(name):
    """For each picture, the file that the page's commands write, and its copy in the manual."""
    found = re.findall(r"This picture is `(.*?)`.*?\n!\[.*?\]\((.*?)\)", parts(name)[0], re.DOTALL)
    return [(Path(written), (DOCS / "recipes" / copy).resolve()) for written, copy in found]


@dataclass
class Transcript:
    """What each `sh` block printed, and each `text` block beside the output that it claims to show."""

    outputs: list[str] = field(default_factory=list)
    excerpts: list[tuple[str, str]] = field(default_factory=list)

    @property
    def printed(self):
        return "".join(self.outputs)

    def misquoted(self, any_numbers=False):
        """The excerpts that are not in their output. Lines may wrap elsewhere, and `...` is any text."""
        return [
            (shown, output)
            for shown, output in self.excerpts
            if not re.search(_expression_for(shown, any_numbers), " ".join(output.split()))
        ]


def _expression_for(shown, any_numbers):
    def literal(text):
        if any_numbers:
            return _NUMBER.join(map(re.escape, re.split(_NUMBER, text)))
        return re.escape(text)

    return ".*".join(literal(" ".join(piece.split())) for piece in shown.split("..."))


def follow_recipe(name):
    """Follow the page in the working folder."""
    transcript = Transcript()
    as_in_an_active_environment = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "no_proxy": "127.0.0.1",
    }
    with patch.dict(os.environ, as_in_an_active_environment), ExitStack() as stack:
        for language, text in blocks_of(parts(name)[0]):
            if language == "text":
                transcript.excerpts.append((text, transcript.outputs[-1]))
            elif language != "sh":
                named = re.match(r"[#%] (\S+\.\w+)\n", text)
                assert named, f"this block does not say where to save it:\n{text}"
                Path(named[1]).write_text(text, "utf-8")
            elif _IN_A_SECOND_TERMINAL in text:
                _start(shlex.split(text, comments=True), stack)
            else:
                transcript.outputs.append("".join(map(_run, text.splitlines())))
    return transcript


def _run(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "irsctl":
        return irsctl(arguments)
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr + done.stdout


def irsctl(arguments):
    """What the command prints. It runs in this process, which saves the time of the imports."""
    terminal = io.StringIO()
    with redirect_stdout(terminal), redirect_stderr(terminal):
        try:
            main(arguments)
        except SystemExit as stop:
            assert not stop.code, terminal.getvalue()
    return terminal.getvalue()


def _start(words, stack):
    """Start an irsctl command that ends with the stack, and wait for its first line."""
    output = Path("second-terminal.txt")
    if words[-2] == ">":
        *words, _, name = words
        output = Path(name)
    with output.open("wb") as file:
        child = stack.enter_context(subprocess.Popen([sys.executable, "-m", *words], stdout=file))
    stack.callback(child.terminate)
    while b"\n" not in output.read_bytes():
        assert child.poll() is None, f"{shlex.join(words)} has ended"
        time.sleep(0.05)
