"""`read_model` chooses a reader by the kind of file, and `write_model` a writer."""

from __future__ import annotations

import inspect
import re
import tomllib
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..model.checks import ModelError, ModelWarning, choice, located, unknown, warn
from ..model.document import Texts, from_document, to_document
from ..model.resources import Crews
from ..model.system import System, as_system
from ..model.units import duration
from .cells import clean, read_law
from .columns import Naming
from .files import as_path, check_count, read_text, replacing
from .reading import Reading

_KINDS = {
    ".toml": "model",
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text table"),
    **dict.fromkeys((".xlsx", ".xlsm"), "workbook"),
    **dict.fromkeys((".xml", ".opsa"), "fault tree"),
    **dict.fromkeys((".graphml", ".gml"), "graph"),
}
_TEXTS = Texts(
    law=lambda text, unit: read_law(clean(text), time_unit=unit),
    time=lambda text, unit: duration("it", text, unit),
)


def read_model(*paths: Any, **options: Any) -> System:
    """Read a system from a file or a pandas DataFrame.

    Everything in the source is either used, or listed as left out in `system.reading`. What could change the answer
    also gets a warning or an error, which names the cell and what to pass.

    Parameters
    ----------
    *paths : path or DataFrame
        A model (.toml), a table (.csv, .tsv, .txt, .xlsx or a DataFrame), a network (.graphml, .gml), or one or more
        files of an Open-PSA fault tree (.xml).
    **options
        For any source, `crews`. For a text file, `encoding`. For all but TOML, `time_unit`, and `life` and `repair`
        as laws or as texts such as "fixed(8 h)": they fill in the blanks of a table or a network, and replace a fault
        tree's own. For a table, `columns={"their header": "our name"}`, `decimal`, and a workbook's `sheet`. For a
        network, also in a table, `source` and `terminal` or else `terminals`, and `flow`. For a graph file, `columns`,
        `node_life`, `node_repair` and `undirected`. For a fault tree, `top`.

    Returns
    -------
    System
        Its `reading` tells what was understood, and what was left out.

    Examples
    --------
    >>> station = rk.read_model("data/pump_station.csv")
    >>> account = str(station.reading)
    """
    if len(paths) == 1 and isinstance(paths[0], list | tuple):
        paths = tuple(paths[0])
    if not paths:
        raise ModelError("read_model needs a file or a DataFrame")
    reading = Reading()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        system = _read(paths, options, reading)
    reading.describe(system)
    reading.warnings = list(dict.fromkeys(str(each.message) for each in caught if each.category is ModelWarning))
    for message in reading.warnings:
        warn(message)
    for other in (each for each in caught if each.category is not ModelWarning):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    return system.with_reading(reading)


def _read(paths: Sequence[Any], options: dict[str, Any], reading: Reading) -> System:
    if len(paths) == 1 and hasattr(paths[0], "columns"):
        reading.state("Source", "a DataFrame")
        return _read_table(paths[0], "frame", options, reading)
    files = [as_path(path) for path in paths]
    kinds = [_kind(path, options) for path in files]
    reading.state("File", ", ".join(path.name for path in files))
    if set(kinds) == {"fault tree"}:
        from .open_psa.fault_trees import read_fault_tree

        return read_fault_tree(files, reading, **_checked(options, read_fault_tree))
    if len(files) > 1:
        raise ModelError("only an Open-PSA fault tree can be read from several files")
    if kinds[0] == "graph":
        from .graphs import read_graph

        return read_graph(files[0], reading, **_checked(options, read_graph))
    with located(files[0].name):
        if kinds[0] == "model":
            return _read_toml(files[0], **_checked(options, _read_toml))
        return _read_table(files[0], kinds[0], options, reading)


def _kind(path: Path, options: dict[str, Any]) -> str:
    suffix = path.suffix.lower()
    with located(path.name):
        if suffix in (".xls", ".ods"):
            raise ModelError("save this workbook as .xlsx or .csv")
        if suffix not in _KINDS:
            raise unknown("kind of file", suffix, _KINDS) if path.exists() else ModelError("there is no such file")
    if _KINDS[suffix] == "fault tree":
        from .markup import root_tag

        return "graph" if root_tag(path, options.get("encoding")) == "graphml" else "fault tree"
    return _KINDS[suffix]


def _checked(options: dict[str, Any], reader: Callable[..., Any], *more: str) -> dict[str, Any]:
    """`options`, if each is a keyword of `reader` or among `more`."""
    parameters = inspect.signature(reader).parameters.values()
    known = [*(parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY), *more]
    for key in options:
        choice("option for this kind of file", key, known)
    return options


def _read_table(source: Any, kind: str, options: dict[str, Any], reading: Reading) -> System:
    from .tables.assembly import table_system
    from .tables.sheets import csv_sheet, frame_sheet

    own = {"workbook": ["sheet"], "text table": ["encoding"], "frame": []}[kind]
    options = dict(_checked(options, table_system, "columns", *own))
    naming = Naming(options.pop("columns", None))
    if kind == "workbook":
        from .tables.workbooks import workbook_sheet

        sheet = workbook_sheet(source, options.pop("sheet", None), naming, reading)
    elif kind == "text table":
        sheet = csv_sheet(source, options.pop("encoding", None), naming, reading)
    else:
        sheet = frame_sheet(source)
    return table_system(sheet, naming, reading, **options)


def _read_toml(path: Path, *, crews: Crews | None = None, encoding: str | None = None) -> System:
    text = read_text(path, encoding)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise ModelError("tables nest too deeply; name the inner structures as blocks") from None
    except ValueError as error:
        hint = "; use straight quotation marks" if re.search("[“”‘’]", text) else ""
        raise ModelError(f"this is not valid TOML: {error}{hint}") from None
    if isinstance(document.get("components"), list):
        check_count(len(document["components"]))
    system = from_document(document, _TEXTS)
    return system if crews is None else system.with_crews(crews)


def write_model(system: System, path: Any) -> None:
    """Write a system to a file, from which `read_model` gives it again. A failed write changes nothing.

    Parameters
    ----------
    system : System
    path : path
        Ending in .toml, which holds any system, or in .csv or .xlsx. What a table cannot state, such as a trend or a
        multistate component, is refused by name.

    Returns
    -------
    None

    Examples
    --------
    >>> station = rk.read_model("data/pump_station.csv")
    >>> rk.write_model(station, "station.toml")
    >>> rk.read_model("station.toml") == station
    True
    """
    suffix = as_path(path).suffix.lower()
    if suffix in (".csv", ".xlsx"):
        from .tables.writing import write_table

        write_table(as_system(system), path)
    elif suffix == ".toml":
        import tomli_w

        text = tomli_w.dumps(to_document(as_system(system)))
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    else:
        raise ModelError(f"{path}: the name of a model's file must end in .toml, .csv or .xlsx")
