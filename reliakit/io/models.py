"""`read_model` chooses a reader by the kind of file, and `write_model` writes the project's own TOML."""

import inspect
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..model.checks import ModelError, choice, located, unknown
from ..model.document import from_document, to_document
from ..model.system import Crews, System, as_system
from .cells import clean, read_law
from .files import as_path, check_count, read_text, replacing

_SUFFIXES = (".toml", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xml", ".opsa", ".graphml", ".gml")
_LAW_OPTIONS = ("life", "repair", "node_life", "node_repair")


def read_model(*paths: Any, **options: Any) -> System:
    """Read a system from a file or a pandas DataFrame.

    ============================  ===========================================================================
    Source                        Options, besides `crews` and for text files `encoding`
    ============================  ===========================================================================
    .toml                         none
    .csv, .tsv, .xlsx, DataFrame  `source`, `terminal`, `terminals`; `life`, `repair` for rows that give none;
                                  `time_unit`; `decimal`; `sheet`
    .xml (Open-PSA, one or more)  `top`; `life`, `repair` in place of the files' own; `time_unit`
    .graphml, .gml                `source`, `terminal`, `terminals`; `life`, `repair`, `node_life`, `node_repair`
                                  where attributes give none; `undirected`; `time_unit`
    ============================  ===========================================================================

    Example: `read_model("ring.csv", source="s", terminal="t")`.
    """
    if len(paths) == 1 and isinstance(paths[0], list | tuple):
        paths = tuple(paths[0])
    if not paths:
        raise ModelError("read_model needs a file or a DataFrame")
    for key in _LAW_OPTIONS:
        if isinstance(options.get(key), str):
            with located(key):
                options[key] = read_law(clean(options[key]))
    if len(paths) == 1 and hasattr(paths[0], "columns"):
        return _read_table(paths[0], options)
    files = [as_path(path) for path in paths]
    kinds = [_kind(path, options) for path in files]
    if set(kinds) == {".xml"}:
        from .fault_trees import read_fault_tree

        return read_fault_tree(files, **_checked(options, read_fault_tree))
    if len(files) > 1:
        raise ModelError("only an Open-PSA fault tree can be read from several files")
    if kinds[0] in (".graphml", ".gml"):
        from .graphs import read_graph

        return read_graph(files[0], **_checked(options, read_graph))
    with located(files[0].name):
        return (
            _read_toml(files[0], **_checked(options, _read_toml))
            if kinds[0] == ".toml"
            else _read_table(files[0], options)
        )


def _kind(path: Path, options: dict[str, Any]) -> str:
    suffix = path.suffix.lower()
    with located(path.name):
        if suffix in (".xls", ".ods"):
            raise ModelError("save this workbook as .xlsx or .csv")
        if suffix not in _SUFFIXES:
            raise unknown("kind of file", suffix, _SUFFIXES) if path.exists() else ModelError("there is no such file")
    is_graph = options.keys() & {"source", "terminal", "terminals"}
    return suffix if suffix not in (".xml", ".opsa") else ".graphml" if is_graph else ".xml"


def _checked(options: dict[str, Any], reader: Callable[..., Any], *more: str) -> dict[str, Any]:
    parameters = inspect.signature(reader).parameters.values()
    for key in options:
        choice("option for this kind of file", key, [*(p.name for p in parameters if p.kind is p.KEYWORD_ONLY), *more])
    return options


def _read_table(source: Any, options: dict[str, Any]) -> System:
    from .sheets import csv_rows, excel_rows, frame_rows
    from .tables import table_system

    if not isinstance(source, Path):
        return table_system(frame_rows(source), "row", ".", **_checked(options, table_system))
    if source.suffix.lower().startswith(".xls"):
        rows = excel_rows(source, _checked(options, table_system, "sheet").pop("sheet", None))
        return table_system(rows, "row", None, **options)
    rows, delimiter = csv_rows(source, _checked(options, table_system, "encoding").pop("encoding", None))
    return table_system(rows, "line", "." if delimiter == "," else None, **options)


def _read_toml(path: Path, *, crews: Crews | None = None, encoding: str | None = None) -> System:
    text = read_text(path, encoding)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise ModelError("tables nest too deeply; name the inner structures as blocks") from None
    except ValueError as error:
        hint = "; use straight quotation marks" if re.search("[“”‘’]", text) else ""
        raise ModelError(f"this is not valid TOML: {error}{hint}") from None
    components = document.get("components")
    if isinstance(components, list):
        check_count(len(components))
        for table in (table for table in components if isinstance(table, dict)):
            for key in ("life", "repair", "idle_life"):
                if isinstance(table.get(key), str):
                    with located(f"component {table.get('name')!r}: {key}"):
                        table[key] = read_law(clean(table[key])) or "never"
    system = from_document(document)
    return system if crews is None else system.with_crews(crews)


def write_model(system: System, path: Any) -> None:
    """Write any system to a .toml file, from which `read_model` gives an equal one. A failed write changes nothing."""
    import tomli_w

    if as_path(path).suffix.lower() != ".toml":
        raise ModelError(f"{path}: a model is written as TOML, so the name must end in .toml")
    text = tomli_w.dumps(to_document(as_system(system)))
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
