"""A MkDocs hook that writes the reference of the commands, and checks that the whole reference is complete.

A command, a flag, a public name or a returned class that the built site lacks gets a warning. That fails
`mkdocs build --strict`.
"""

import html
import importlib
import logging
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import click
import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.pages import Page

from irsctl.cli.main import COMMAND_GROUPS, cli, load_command, module_of

log = logging.getLogger("mkdocs.hooks.reference")

ROOT = Path(__file__).resolve().parents[2]
PLACEHOLDER = "<!-- commands -->"
PAGES = {"irsctl": "irsctl", "irsctl.devices": "devices", "irsctl.search": "search", "irsctl.paper": "paper"}
# Members of public classes have these types, but they are the parts of a file or a figure, and no result.
INTERNAL = ("Figures", "Panel", "SystemSettings")
# In a help text, click leaves a paragraph as it is typed if \b stands above it.
EXAMPLES = re.compile(r"^ *\x08\n *(?P<title>.*)\n(?P<lines>(?: *\S.*\n?)+)", re.MULTILINE)


def as_code(examples: re.Match[str]) -> str:
    lines = textwrap.dedent(examples["lines"]).rstrip()
    block = f"**{examples['title']}**\n\n```text\n{lines}\n```\n"
    return textwrap.indent(block, examples[0].partition("\b")[0])


def commands_by_purpose() -> Iterator[str]:
    for purpose, names in COMMAND_GROUPS.items():
        yield f"## {purpose}\n"
        for name in names:
            command = load_command(name)
            command.help = EXAMPLES.sub(as_code, command.help)  # mkdocs-click reads it as Markdown
            options = {"module": module_of(name), "command": "command", "prog_name": f"irsctl {name}"}
            lines = "".join(f"    :{key}: {value}\n" for key, value in options.items())
            yield f"::: mkdocs-click\n{lines}    :depth: 2\n"


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri == "reference/commands.md":
        return markdown.replace(PLACEHOLDER, "\n".join(commands_by_purpose()))
    if page.file.src_uri == "reference/returned.md":  # users do not call these constructors
        return re.sub(r"(?m)^::: .*", r"\g<0>\n    options: {merge_init_into_class: false}", markdown)
    return markdown


def missing_commands(page: str) -> Iterator[str]:
    context = click.Context(cli)
    sections = dict(re.findall(r'<h3 id="irsctl-(\w+)"(.*?)(?=<h3|</article>)', page, re.DOTALL))
    for name in cli.list_commands(context):
        if name not in sections:
            yield f"irsctl {name}"
            continue
        shown = re.findall(r"--[\w-]+", html.unescape(sections[name]))
        for option in load_command(name).params:
            flags = [flag for flag in option.opts if flag.startswith("--") and not option.hidden]
            yield from (f"irsctl {name} {flag}" for flag in flags if flag not in shown)


def public_names(module: str) -> list[str]:
    return [f"{module}.{name}" for name in importlib.import_module(module).__all__]


def returned_classes() -> Iterator[str]:
    """The paths of the classes that are not exported, but that a public function or member gives."""
    package = griffe.load("irsctl", search_paths=[ROOT])

    def find(path: str) -> griffe.Object:
        found = package[path.removeprefix("irsctl.")]
        return found.final_target if found.is_alias else found

    def classes_given_by(member: griffe.Object) -> list[griffe.Object]:
        annotation = member.returns if member.is_function else getattr(member, "annotation", None)
        parts = annotation.iterate(flat=True) if isinstance(annotation, griffe.Expr) else ()
        paths = [part.canonical_path for part in parts if isinstance(part, griffe.ExprName)]
        ours = [find(path) for path in paths if path.startswith("irsctl.")]
        return [each for each in ours if each.is_class and each.name not in INTERNAL]

    unread = [find(name) for module in PAGES for name in public_names(module)]
    seen = {each.path for each in unread}
    while unread:
        owner = unread.pop()
        members = owner.all_members.values() if owner.is_class else [owner]
        for member in (each for each in members if not each.name.startswith("_")):
            for given in classes_given_by(member):
                if given.path not in seen:
                    seen.add(given.path)
                    unread.append(given)
                    yield given.path


def on_post_build(config: MkDocsConfig) -> None:
    def built(name: str) -> str:
        return Path(config.site_dir, "reference", f"{name}.html").read_text("utf-8")

    missing = {"commands": list(missing_commands(built("commands")))}
    wanted = {name: public_names(module) for module, name in PAGES.items()}
    for name, paths in (wanted | {"returned": returned_classes()}).items():
        headings = re.findall(r'<h\d id="([^"]+)"', built(name))
        missing[name] = [path for path in paths if path not in headings]
    for name, lacking in missing.items():
        for each in lacking:
            log.warning(f"docs/reference/{name}.md lacks {each}")
