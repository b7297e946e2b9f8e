"""A MkDocs hook that brings into the site the files outside docs/ that its pages link to.

Links are written for a clone, such as `../firmware_specs/protocol.md`. On the site, such a file is under
`repository/`. Markdown is a page as it stands, source code is shown on a page, a folder is a list of its
files, and anything else is a download. A link to a missing file is left alone, so that MkDocs reports it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
DOWNLOADS = (".ipynb", ".pdf", ".png", ".svg")
LANGUAGES = {".cff": "yaml", ".h": "c", ".ino": "cpp"}  # where the suffix is not the language's name
# A block of code comes first, so that nothing inside it is taken for a link.
CODE_OR_LINK = re.compile(r"^(`{3,}).*?^\1|(?<=\]\()(?P<path>[^)#:\s]+)(?=[#)])", re.MULTILINE | re.DOTALL)

sources: dict[str, Path] = {}  # for the address of each page that was brought in, its place in the clone


def is_download(path: Path) -> bool:
    return path.suffix in DOWNLOADS


def address(path: Path) -> str:
    """Where a file or folder of the clone is, among the sources of the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    suffix = "" if path.suffix == ".md" or is_download(path) else ".md"
    return f"repository/{path.relative_to(ROOT).as_posix()}{suffix}"


def markdown_of(path: Path) -> str:
    if path.suffix == ".md":
        return path.read_text("utf-8")
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        names = sorted(each.name for each in path.iterdir() if not each.name.startswith((".", "__pycache__")))
        return title + "".join(f"- [`{name}`]({path.name}/{name})\n" for name in names)
    language = LANGUAGES.get(path.suffix, path.suffix[1:] or "text")
    return f"{title}`````{language}\n{path.read_text('utf-8')}\n`````\n"


def target_of(found: re.Match[str], source: Path) -> Path | None:
    """The file or folder of the clone that a link leads to, or None."""
    if not found["path"]:
        return None
    target = (source.parent / found["path"]).resolve()
    return target if target.exists() and ROOT in target.parents else None


def on_files(files: Files, config: MkDocsConfig) -> Files:
    sources.clear()
    unread = [DOCS / page.src_uri for page in files.documentation_pages()]
    while unread:
        source = unread.pop()
        for found in CODE_OR_LINK.finditer(markdown_of(source)):
            target = target_of(found, source)
            if target is None or target.is_relative_to(DOCS) or address(target) in sources:
                continue
            sources[address(target)] = target
            content = target.read_bytes() if is_download(target) else markdown_of(target)
            files.append(
                File.generated(config, address(target), content=content, inclusion=InclusionLevel.NOT_IN_NAV)
            )
            if not is_download(target):
                unread.append(target)
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    here = page.file.src_uri
    source = sources.get(here, DOCS / here)
    if source.suffix != ".md":
        page.meta["search"] = {"exclude": True}

    def redirect(found: re.Match[str]) -> str:
        target = target_of(found, source)
        return posixpath.relpath(address(target), posixpath.dirname(here) or ".") if target else found[0]

    return CODE_OR_LINK.sub(redirect, markdown)
