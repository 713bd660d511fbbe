"""Describes the public interface of whichever reliakit is imported.

At a release, run `python tests/interface.py tests/fixtures/NAME.json` and add the file to test_released_programs.py.
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
import xarray as xr

import reliakit as rk
from reliakit.cli import main

MODULES = {"rk": rk, "rk.analytic": rk.analytic, "rk.plot": rk.plot, "rk.examples": rk.examples}
SLIDER_ATTRIBUTES = [
    "base",
    "behavior",
    "continuous_update",
    "description",
    "disabled",
    "layout",
    "max",
    "min",
    "observe",
    "orientation",
    "readout",
    "readout_format",
    "step",
    "style",
    "tooltip",
    "value",
]
RESULTS = [
    "runs",
    "graded",
    "rk.simulate(feeder, horizon=5, replications=10, rng=1, tolerance=0.5)",
    *(
        f"rk.{name}(runs)"
        for name in [
            "availability",
            "barlow_proschan",
            "birnbaum",
            "failures",
            "history",
            "importance",
            "mean_level",
            "natvig",
        ]
    ),
    "rk.natvig_weight(runs)",
    "rk.rank_changes(runs)",
    "rk.smooth(rk.availability(runs))",
    "rk.availability(runs).to_dataframe()",
    "rk.importance(graded)",
    "rk.counting_process(horizon=2, replications=5, rng=1)",
    "rk.compare({1: pair, 2: feeder}, horizon=5, replications=10, rng=1)",
    "rk.long_run(feeder, rng=1, max_events=1e4)",
    "rk.long_run(reliable, rng=1, max_events=1e5)",
    "rk.compare_crews(feeder, [1], 'fifo', rng=1, max_events=1e4)",
    *(f"rk.analytic.{name}({system})" for name in ("stationary", "importance") for system in ("pair", "feeder", "sum")),
    *(
        f"rk.analytic.{name}(pair, [1, 2])"
        for name in ["availability", "barlow_proschan", "birnbaum", "failures", "mean_level", "natvig", "natvig_weight"]
    ),
    "rk.analytic.unavailability(pair, [1, 2])",
]


def systems():
    parts = [rk.Component(name, rk.Exponential(mean=4), rk.Exponential(mean=1)) for name in "ab"]
    pair = rk.System(rk.parallel("a", "b"), parts)
    return {
        "pair": pair,
        "sum": rk.System(rk.total("a", "b"), parts),
        "reliable": pair.with_components(life=rk.Exponential(mean=1e4)),
        "feeder": rk.supply_tree(pair.with_components("b", fed_by="a", customers=5).components, time_unit="h"),
    }


def objects():
    """One instance of each class that a program can get hold of."""
    pair, law = systems()["pair"], rk.Exponential(mean=1)
    found = [
        *(pair, pair.structure, pair.components[0], rk.Crews(1), rk.examples.ageing().components[0]),
        *(law, rk.Weibull(shape=2, mean=1), rk.Gamma(shape=2, mean=1), rk.Lognormal(mean=1, sd=1)),
        *(rk.Uniform(0, 1), rk.Fixed(1), rk.Empirical([1, 2])),
        *(rk.PowerLaw(2, 1), rk.Seasonal(1, 0.5), rk.Intensity(times=[0, 1], values=[1, 2])),
        rk.suggest_grid(pair, 5, 2, 1),
    ]
    return {type(each).__name__: each for each in found}


def parameters(function):
    signature = inspect.signature(function).parameters.values()
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in signature
    ]


def public(instance):
    return [name for name in dir(instance) if not name.startswith("_")]


def names():
    return {label: sorted(module.__all__) for label, module in MODULES.items()}


def signatures():
    found = {f"{label}.{name}": getattr(module, name) for label, module in MODULES.items() for name in module.__all__}
    for label, instance in objects().items():
        methods = (name for name in public(instance) if inspect.isfunction(getattr(type(instance), name, None)))
        found |= {f"{label}.{name}": getattr(instance, name) for name in methods}
    return {
        label: parameters(each)
        for label, each in found.items()
        if callable(each) and each not in (rk.ModelError, rk.ModelWarning)
    }


def attributes():
    found = {label: public(instance) for label, instance in objects().items()}
    explorer = rk.explore(systems()["pair"], horizon=5, intervals=5, replications=10)
    found["Explorer"] = sorted({*public(explorer)} & {*vars(explorer), *vars(type(explorer))})
    found["Explorer.controls"] = [name for name in public(explorer.controls) if name != "request"]  # of a private type
    for name in ("step", "intervals", "replications"):
        slider = getattr(explorer.controls, name)
        found[f"Explorer.controls.{name}"] = [each for each in SLIDER_ATTRIBUTES if hasattr(slider, each)]
    for name in ("hold", "quantity", "smoother"):
        found[f"Explorer.controls.{name}.options"] = list(getattr(explorer.controls, name).options)
    found["Explorer.controls.switches"] = list(explorer.controls.switches)
    explorer.close()
    return found


def flags():
    found = {}
    for command in ("", "run", "lab"):
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([*command.split(), "--help"])
        found[f"reliakit {command}".strip()] = sorted(set(re.findall(r"(?<=\[)--?[a-z-]+", text.getvalue())))
    return found


def layout(result):
    """The columns of a table, or the variables, coordinates and attributes of a Dataset or a DataArray."""
    if isinstance(result, pd.DataFrame):
        return {"index": list(result.index.names), "columns": list(result.columns)}
    dataset = result.to_dataset(name=str(result.name)) if isinstance(result, xr.DataArray) else result
    return {
        "variables": [f"{name}({', '.join(each.dims)}) {each.dtype.kind}" for name, each in dataset.variables.items()],
        "attrs": list(result.attrs),
        "measure": dataset["measure"].values.tolist() if "measure" in dataset.coords else [],
    }


def results():
    known = systems()
    for label, name in (("runs", "pair"), ("graded", "sum")):
        known[label] = rk.simulate(known[name], horizon=5, intervals=5, replications=20, rng=1, record="all")
    return {code: layout(eval(code, {"rk": rk, **known})) for code in RESULTS}


def files():
    """What `reliakit run` writes, with the columns of each table."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        for name in ("pair", "feeder"):
            model, out = Path(folder, f"{name}.toml"), Path(folder, name)
            rk.write_model(systems()[name], model)
            options = ["--horizon", "5", "--intervals", "2", "--replications", "20", "--seed", "1"]
            assert main(["run", str(model), *options, "--out", str(out)]) == 0
            for path in sorted(out.iterdir()):
                found[f"{name}/{path.name}"] = list(pd.read_csv(path)) if path.suffix == ".csv" else []
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", rk.ModelWarning)
    described = {part.__name__: part() for part in (names, signatures, attributes, flags, results, files)}
    sections = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n}"
        for part, items in described.items()
    )
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(sections) + "\n}\n")
