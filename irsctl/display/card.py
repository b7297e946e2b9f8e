"""A card: a title, some facts, and what to take care of, as HTML for a notebook.

It sets no colour for text or background, so that it follows the notebook's light or dark theme.
"""

import html
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from irsctl.printable import printable

Fact: TypeAlias = tuple[str, str]  # a name, and its value in words

_MOST_LISTED = 6  # names in one line; a longer list would push the other facts off the screen
_LINE = "1px solid #8888"  # half-transparent grey, which shows on any background
_AMBER = "#d98e04"  # stands out on white and on black
_FRAME = f"display:inline-block;max-width:60em;padding:0.6em 1em;border:{_LINE};border-radius:6px"
_SIDE_BY_SIDE = "display:flex;flex-wrap:wrap;gap:0.5em 2em;align-items:flex-start;margin-top:0.4em"
# A grid and not a table, since notebooks give every table stripes and set its text to the right.
_FACTS = "display:grid;grid-template-columns:auto 1fr;gap:0.15em 1.2em;overflow-wrap:anywhere"
_NAME = "opacity:0.75;white-space:nowrap"
_CAVEAT = f"margin-top:0.5em;padding-left:0.6em;border-left:4px solid {_AMBER}"


def card(title: str, facts: Iterable[Fact], caveats: Iterable[str] = (), picture: str = "") -> str:
    """`picture` is HTML, and stands beside the facts. All the rest is plain text, and is escaped here."""
    rows = [f'<div style="{_NAME}">{_text(name)}</div><div>{_text(value)}</div>' for name, value in facts]
    notes = [f'<div style="{_CAVEAT}">{_text(caveat)}</div>' for caveat in caveats]
    # The classes keep MathJax, in its versions 2 and 3, from setting a name with dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="{_FRAME}">'
        f"<strong>{_text(title)}</strong>"
        f'<div style="{_SIDE_BY_SIDE}"><div style="{_FACTS}">{"".join(rows)}</div>{picture}</div>'
        f"{''.join(notes)}</div>"
    )


def simulated_or_not(simulated: bool) -> str:
    """irsctl cannot know that a program's own receiver is real, so it does not say "hardware" of any."""
    return "simulated: no reading comes from hardware" if simulated else "not simulated"


def some_of(names: Sequence[str]) -> str:
    """The first names with commas between them, and how many more there are."""
    shown = ", ".join(names[:_MOST_LISTED])
    more = len(names) - _MOST_LISTED
    return f"{shown} and {more:,} more" if more > 0 else shown


def _text(text: str) -> str:
    return html.escape(printable(text))
