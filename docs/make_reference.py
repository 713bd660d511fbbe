"""Write reference.md from the docstrings of the public names. After changing one: python -m docs.make_reference"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import reliakit as rk
from reliakit.widgets import Explorer

PAGE = Path(__file__).with_name("reference.md")
OPENING = """\
# Reference

Every public name, after `import reliakit as rk`. In a notebook, `rk.simulate?` shows the same text. The
[glossary](glossary.md) explains the terms. This page is made from the docstrings by `python -m docs.make_reference`.
"""
CHAPTERS = {
    "model": "Stating a system",
    "io": "Files",
    "studies": "Running simulations",
    "engine": "Running simulations",
    "estimate": "Estimates",
    "analytic": "Exact answers",
    "plot": "Figures",
    "widgets": "The explorer",
    "examples": "Example systems",
}
"""The chapter for the names that each subpackage defines."""
LISTS = ("Parameters", "Other Parameters", "Attributes", "Returns", "Raises", "Warns")


class Entry(NamedTuple):
    name: str
    value: Any

    @property
    def chapter(self) -> str:
        return CHAPTERS[self.value.__module__.split(".")[1]]

    @property
    def arguments(self) -> list[inspect.Parameter]:
        if inspect.isclass(self.value) and issubclass(self.value, Exception):
            return []
        return [each for each in inspect.signature(self.value).parameters.values() if each.name != "self"]

    @property
    def sections(self) -> dict[str, str]:
        """The parts of its numpydoc docstring by their headings. The opening has the heading ""."""
        pieces = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(self.value) or "", flags=re.MULTILINE)
        return dict(zip(["", *pieces[1::2]], (piece.strip("\n") for piece in pieces[::2]), strict=True))


def methods(owner: type) -> Iterator[Entry]:
    """A class's methods for users. They are the ones with an example; the others serve the package itself."""
    for name, method in sorted(vars(owner).items()):
        entry = Entry(f"{owner.__name__}.{name}", method)
        if inspect.isfunction(method) and not name.startswith("_") and "Examples" in entry.sections:
            yield entry


def entries() -> Iterator[Entry]:
    """Every public class, function and method."""
    for module in (rk, rk.analytic, rk.plot, rk.examples):
        prefix = module.__name__.replace("reliakit", "rk")
        for name in sorted(module.__all__, key=str.lower):
            value = getattr(module, name)
            if not inspect.ismodule(value):
                yield Entry(f"{prefix}.{name}", value)
            if inspect.isclass(value):
                yield from methods(value)
    yield from methods(Explorer)


def items(section: str) -> list[tuple[str, str, str]]:
    """The name, the type and the description of each item in a list such as Parameters."""
    found = []
    for item in re.split(r"\n(?=\S)", section):
        head, _, description = item.partition("\n")
        name, _, kind = head.partition(" : ")
        found.append((name, kind, textwrap.dedent(description).strip()))
    return found


def prose(words: str) -> str:
    """Text in which Markdown finds no markup but its code spans."""
    pieces = re.split(r"(`+[^`]*`+)", words)
    pieces[::2] = [re.sub(r"(\*|<(?=\S))", r"\\\1", piece) for piece in pieces[::2]]
    return "".join(pieces)


def call(entry: Entry) -> str:
    """The signature without its annotations, which the list of parameters gives in words."""
    bare = [argument.replace(annotation=inspect.Parameter.empty) for argument in entry.arguments]
    return textwrap.fill(f"{entry.name}{inspect.Signature(bare)}", 110, subsequent_indent="    ")


def section_text(heading: str, body: str) -> str:
    if not heading:
        return prose(body)
    if heading == "Examples":
        return f"```pycon\n{body}\n```"
    if heading not in LISTS:
        return f"**{heading}.** {prose(body)}"
    lines = []
    for name, kind, description in items(body):
        if heading in ("Returns", "Raises", "Warns"):
            label = f"**{heading}** {prose(name)}"
        else:
            label = f"`.{name}`" if heading == "Attributes" else f"`{name}`"
        if kind:
            label += f" ({prose(kind)})"
        if description:
            label += ": " + textwrap.indent(prose(description), "  ").lstrip()
        lines.append(f"- {label}")
    return "\n".join(lines)


def entry_text(entry: Entry) -> str:
    sections = [section_text(heading, body) for heading, body in entry.sections.items()]
    return "\n\n".join([f"### {entry.name}", f"```text\n{call(entry)}\n```", *sections])


def link(entry: Entry) -> str:
    anchor = entry.name.lower().replace(".", "")
    return f"[{entry.name.removeprefix('rk.')}](#{anchor})"


def page() -> str:
    """The whole of reference.md."""
    chapters: dict[str, list[Entry]] = {title: [] for title in CHAPTERS.values()}
    for entry in entries():
        chapters[entry.chapter].append(entry)
    index = [f"- **{title}:** {', '.join(map(link, members))}" for title, members in chapters.items()]
    blocks = [OPENING.rstrip(), "\n".join(index)]
    for title, members in chapters.items():
        blocks += [f"## {title}", *map(entry_text, members)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
