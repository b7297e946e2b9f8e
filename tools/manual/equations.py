"""A MkDocs hook that turns the manual's LaTeX into MathML, which a browser draws with no script."""

import html
import logging
import re

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.equations")

# This is how the Markdown extension `arithmatex` marks what stood between dollar signs.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
NUMBER = re.compile(r"\\tag\{(.*?)\}")
# MathML breaks no lines. An equation is cut at its wide spaces, so that a narrow page can wrap it there.
WIDE_SPACE = r"\qquad"


def on_page_content(content: str, page: Page, **_: object) -> str:
    def mathml(latex: str, display: str) -> str:
        markup = convert(re.sub(r"\\arg\b", r"\\operatorname{arg}", latex), display=display)  # it lacks \arg
        for command in re.findall(r"\\[A-Za-z]+", markup):  # the converter passes on what it does not know
            log.warning(f"{page.file.src_uri}: an equation has the unknown command {command}")
        return markup

    def render(found: re.Match[str]) -> str:
        latex = html.unescape(found[2])
        if found[1] == "span":
            return mathml(latex, "inline")
        parts = "".join(mathml(part, "block") for part in NUMBER.sub("", latex).split(WIDE_SPACE))
        number = "".join(f"<span>({tag})</span>" for tag in NUMBER.findall(latex))
        return f'<div class="equation"><div>{parts}</div>{number}</div>'

    content = EQUATION.sub(render, content)
    if "$$" in re.sub(r"<code.*?</code>", "", content, flags=re.DOTALL):
        log.warning(f"{page.file.src_uri}: an equation between $$ needs an empty line before and after it")
    return content
