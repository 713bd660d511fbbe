"""XML read safely: no entities, bounded depth, each element with its file and line, and includes of local files."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ..model.checks import ModelError, located
from .files import MOST_BYTES, read_text

MOST_DEPTH = 200
MOST_INCLUDES = 1000
MOST_INCLUDE_DEPTH = 20


class Node(Element):
    """An element whose tag has no namespace, and which knows where it stands."""

    place = ""

    def fault(self, message: str) -> ModelError:
        """An error at this element."""
        return ModelError(f"{self.place}: {message}")

    def required(self, attribute: str) -> str:
        """An attribute that must be there, trimmed."""
        value = self.get(attribute, "").strip()
        if not value:
            raise self.fault(f"<{self.tag}> needs the attribute {attribute!r}")
        return value


def read_xml(path: Path, encoding: str | None = None) -> Any:
    """The root `Node` of a file."""
    depth = 0

    class Builder(TreeBuilder):
        def start(self, tag: str, attributes: Any) -> Any:
            nonlocal depth
            node: Any = super().start(tag.rpartition("}")[2], attributes)
            node.place = f"{path.name}: line {parser.parser.CurrentLineNumber}"
            depth += 1
            if depth > MOST_DEPTH:
                raise node.fault(f"elements nest more than {MOST_DEPTH} deep, which is the limit")
            return node

        def end(self, tag: str) -> Any:
            nonlocal depth
            depth -= 1
            return super().end(tag.rpartition("}")[2])

    with located(path.name):
        text = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", lambda found: "\n" * found[0].count("\n"), read_text(path, encoding))
    parser = DefusedXMLParser(target=Builder(element_factory=Node))
    try:
        parser.feed(text)
        return parser.close()
    except DefusedXmlException:
        raise ModelError(f"{path.name}: XML entities are not expanded; remove the <!ENTITY> declarations") from None
    except ParseError as error:
        reason = str(error).rpartition(": line")[0]
        raise ModelError(f"{path.name}: line {error.position[0]}: this is not well-formed XML ({reason})") from None


def root_tag(path: Path, encoding: str | None) -> str:
    """The name of a file's first element, which tells its format; "" if there is none."""
    with located(path.name):
        text = read_text(path, encoding)
    tags = (found[1] for found in re.finditer(r"<!--.*?(?:-->|\Z)|<(?:\w+:)?([\w-]+)", text, re.DOTALL))
    return next(filter(None, tags), "")


class Includer:
    """Reads files, and puts what each XInclude names in its place."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding, self.included = encoding, set[Path]()
        self._count = self._bytes = 0

    def read(self, path: Path, trail: tuple[Path, ...] = ()) -> Any:
        """The root of a file that the files in `trail` include."""
        root, trail = read_xml(path, self.encoding), (*trail, path.resolve())
        for parent in list(root.iter()):
            if any(child.tag == "include" for child in parent):
                pieces = [self._fetch(child, trail) if child.tag == "include" else [child] for child in parent]
                parent[:] = [node for piece in pieces for node in piece]
        return root

    def _fetch(self, include: Any, trail: tuple[Path, ...]) -> list[Any]:
        href = include.get("file") or include.required("href")
        if re.match(r"[A-Za-z][\w+.-]*:", href) or "\0" in unquote(href):
            raise include.fault(f"the include {href!r} is not a local file in the model's folder")
        path = (trail[-1].parent / unquote(href).replace("\\", "/")).resolve()
        if not path.is_relative_to(trail[0].parent):
            raise include.fault(f"the include {href!r} lies outside the model's folder")
        if path in trail:
            raise include.fault(f"includes form a cycle: {' -> '.join(p.name for p in (*trail, path))}")
        if not path.is_file() or include.get("parse", "xml") != "xml":
            raise include.fault(f"the include {href!r} is missing, or is not to be read as XML")
        self._count += 1
        self._bytes += path.stat().st_size
        if self._count > MOST_INCLUDES or self._bytes > MOST_BYTES or len(trail) > MOST_INCLUDE_DEPTH:
            limits = f"{MOST_INCLUDES:,} files, {MOST_BYTES >> 20} MiB or {MOST_INCLUDE_DEPTH} levels"
            raise include.fault(f"the includes pass the limit of {limits}")
        self.included.add(path)
        root, pointer = self.read(path, trail), include.get("xpointer")
        if pointer is None:
            return [root]
        steps = re.fullmatch(r"""xpointer\(((?://?[\w*-]+(?:\[@[\w-]+=(?:'[^']*'|"[^"]*")\])?)+)\)""", pointer.strip())
        document = Element("document")
        document.append(root)
        found = document.findall("." + steps[1]) if steps else []
        if not found:
            raise include.fault(f"the xpointer {pointer!r} selects nothing, or is more than a simple path")
        return found
