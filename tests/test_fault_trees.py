"""Open-PSA fault trees."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_agrees

import reliakit as rk

T, AB = "<system-mission-time/>", '<event name="a"/><basic-event name="b"/>'


def number(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def tree(formula=f"<or>{AB}</or>", a=None, more=""):
    events = {"a": number(0.1) if a is None else a, "b": number(0.2), "c": number(0.3), "d": number(0.4)}
    data = "".join(f'<define-basic-event name="{name}">{value}</define-basic-event>' for name, value in events.items())
    return (
        f'<opsa-mef>\n<define-fault-tree name="F">\n<define-gate name="top">'
        f"<label>x</label>{formula}</define-gate>\n{more}"
        f'</define-fault-tree>\n<model-data>{data}<define-house-event name="off"/></model-data></opsa-mef>'
    )


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "f.xml").write_bytes(text.encode(encoding))
        return rk.read_model(tmp_path / "f.xml", **options)

    return read


def top_probability(system, time=10):
    return rk.analytic.unavailability(system, time).item()


leaves = st.sampled_from([*"abcd", "off", True, False])
formulas = st.recursive(
    leaves, lambda inner: st.tuples(st.integers(0, 5), st.lists(inner, min_size=1, max_size=4)), max_leaves=14
)


@pytest.mark.filterwarnings("ignore:no structure uses")
@given(formulas)
def test_random_formulas_against_their_truth_tables(tmp_path_factory, formula):
    def least(kind, inputs):
        return {0: len(inputs), 1: 1}.get(kind, kind % len(inputs) + 1)

    def xml(f):
        if not isinstance(f, tuple):
            return f'<event name="{f}"/>' if isinstance(f, str) else f'<constant value="{str(f).lower()}"/>'
        tag = {0: "and", 1: "or"}.get(f[0], "atleast")
        return f'<{tag} min="{least(*f)}">{"".join(map(xml, f[1]))}</{tag}>'

    def holds(f, x):
        return sum(holds(each, x) for each in f[1]) >= least(*f) if isinstance(f, tuple) else x.get(f, f is True)

    states = [dict(zip("abcd", bits, strict=True)) for bits in np.ndindex(2, 2, 2, 2)]
    exact = sum(
        holds(formula, x) * math.prod(p if x[n] else 1 - p for n, p in zip("abcd", (0.1, 0.2, 0.3, 0.4), strict=True))
        for x in states
    )
    path = tmp_path_factory.getbasetemp() / "random.xml"
    path.write_text(tree(xml(formula)))
    if len({holds(formula, x) for x in states}) == 1:
        with pytest.raises(rk.ModelError, match="always"):
            rk.read_model(path)
    else:
        assert top_probability(rk.read_model(path)) == pytest.approx(exact)


@pytest.mark.filterwarnings("ignore:the random deviates")
@pytest.mark.parametrize(
    ("expression", "exact"),
    [
        (f"<exponential>{number(0.02)}{T}</exponential>", 1 - math.exp(-0.2)),
        (f"<exponential>{number(0.02, 5)}</exponential>", 1 - math.exp(-0.1)),
        (
            f"<exponential>{number(0.02)}<add>{number(4)}<div>{T}{number(2)}</div></add></exponential>",
            1 - math.exp(-0.18),
        ),
        (f"<sub>{number(1)}<exp><mul><neg>{number(0.02)}</neg>{T}</mul></exp></sub>", 1 - math.exp(-0.2)),
        (f"<Weibull>{number(20, 2, 0)}{T}</Weibull>", 1 - math.exp(-0.25)),
        (f"<Weibull>{number(20, 2, 4)}{T}</Weibull>", 1 - math.exp(-0.09)),
        (f"<GLM>{number(0.5, 0.1, 0.3)}{T}</GLM>", 0.25 + 0.25 * math.exp(-4)),
        (f"<div><sub>{number(9, 2, 1)}</sub><pow>{number(2, 3)}</pow>{number(3)}</div>", 0.25),
        (
            f"<switch><case><gt>{number(1, 2)}</gt>{number(0.9)}</case>"
            f"<case><bool value='true'/>{number(0.7)}</case>{number(0.1)}</switch>",
            0.7,
        ),
        (f"<lognormal-deviate>{number(0.01, 3, 0.95)}</lognormal-deviate>", 0.01),
        (f"<beta-deviate>{number(1, 3)}</beta-deviate>", 0.25),
        (f"<histogram>{number(0)}<bin>{number(1, 0.1)}</bin><bin>{number(4, 0.5)}</bin></histogram>", 0.4),
    ],
)
def test_expressions(read, expression, exact):
    assert top_probability(read(tree('<event name="a"/>', expression))) == pytest.approx(exact)


def test_a_deviate_is_warned_of(read):
    with pytest.warns(rk.ModelWarning, match="deviates in 'a' are taken at their means"):
        read(tree(a=f"<uniform-deviate>{number(0, 0.2)}</uniform-deviate>"))


def test_private_names_and_paths(read):
    inner = f'<define-gate name="g"><and>{AB}</and></define-gate>'
    inner += '<define-basic-event name="a"><parameter name="p"/></define-basic-event>'
    inner += f'<define-parameter name="p">{number(0.5)}</define-parameter>'
    system = read(
        tree(
            '<or><gate name="C.g"/><event name="F.C.g"/><event name="a"/></or>',
            more=f'<define-component name="C" role="private">{inner}</define-component>',
        )
    )
    assert set(system.names) == {"F.C.a", "a", "b"} and top_probability(system) == pytest.approx(1 - 0.9 * 0.9)


def test_several_tops_and_laws_in_one_line(read):
    text = tree(more=f'<define-gate name="both"><and>{AB}</and></define-gate>')
    with pytest.raises(rk.ModelError, match="several top gates: 'top', 'both'; choose one with top="):
        read(text)
    system = read(text, top="both", life=rk.Exponential(mean=9), repair="fixed(1)")
    assert top_probability(system, 0) == 0 and rk.analytic.stationary(system).unavailability == pytest.approx(0.01)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-2"])
def test_encodings(read, encoding):
    text = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n<!DOCTYPE opsa-mef>' + tree().replace(
        '"a"', '"č"'
    )
    assert read(text, encoding).names == ("č", "b")


def test_a_long_chain_of_gates(read):
    chain = "".join(
        f'<define-gate name="g{i}"><or><gate name="g{i + 1}"/><event name="b"/></or></define-gate>' for i in range(3000)
    )
    system = read(tree('<gate name="g0"/>', more=chain + '<define-gate name="g3000"><event name="a"/></define-gate>'))
    assert top_probability(system) == pytest.approx(0.28)


def include(href):
    return f'<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{href}"/>'


def test_includes_stay_inside_the_folder(tmp_path):
    (folder := tmp_path / "model").mkdir()
    for place in (tmp_path, folder):
        (place / "g.xml").write_text(f'<define-gate name="g"><and>{AB}</and></define-gate>')
    (folder / "link.xml").symlink_to(tmp_path / "g.xml")

    def read(href):
        (folder / "f.xml").write_text(tree('<gate name="g"/>', more=include(href)))
        return rk.read_model(folder / "f.xml")

    assert top_probability(read("g.xml")) == pytest.approx(0.02)
    for href in ("../g.xml", "%2e%2e/g.xml", "link.xml", tmp_path / "g.xml", (tmp_path / "g.xml").as_uri()):
        with pytest.raises(rk.ModelError, match=r"f.xml: line 4: .*the model's folder"):
            read(href)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tree('<not><event name="a"/></not>'), "line 3: <not> cannot be represented"),
        (tree(f"<xor>{AB}</xor>"), "line 3: <xor> cannot be represented"),
        (
            tree(a=f"<periodic-test>{number(1, 2)}{T}</periodic-test>"),
            "line 5: <periodic-test>: takes 4 or 5 or 11 arguments",
        ),
        (tree(more='<define-CCF-group name="pumps"/>'), "line 4: <define-CCF-group> 'pumps' (a common-cause group)"),
        (tree(more='<define-substitution name="s"/>'), "line 4: <define-substitution>"),
        (tree(a=f"<mul>{number(0.1)}{T}</mul>"), "function of the mission time"),
        (tree(a=number(1.5)), "basic event 'a': its probability must be between 0 and 1"),
        (tree(a=number("0,5")), "'0,5' is not a finite number"),
        (tree(a=f"<div>{number(1, 0)}</div>"), "cannot be worked out"),
        (tree(a=f"<exponential>{T}</exponential>"), "takes 2 arguments"),
        (tree(a=""), "basic event 'a' has no probability"),
        (tree(f'<atleast min="3">{AB}</atleast>'), "min from 1 to its 2 arguments"),
        (tree('<gate name="tpo"/>'), "unknown gate 'tpo'. Did you mean 'top'?"),
        (tree('<gate name="a"/>'), "'a' is a basic-event, not a gate"),
        (tree('<gate name="g"/>', more='<define-gate name="g"><gate name="top"/></define-gate>'), "cycle: "),
        (tree("<or>"), "line 3: this is not well-formed XML"),
        (tree("<or>" * 300 + AB + "</or>" * 300), "nest more than 200 deep"),
        (tree(more=include("f.xml")), "includes form a cycle"),
        ('<!DOCTYPE x [<!ENTITY e "a">]>' + tree('<event name="&e;"/>'), "entities are not expanded"),
        ("<html/>", "expected <opsa-mef>"),
    ],
    ids=lambda value: value[:30] if value[0] != "<" else "",
)
def test_a_broken_tree(read, text, message):
    with pytest.raises(rk.ModelError, match="^f.xml: .*" + re.escape(message)):
        read(text)


@pytest.mark.filterwarnings("ignore::reliakit.ModelWarning")
def test_the_public_trees(shared):
    folder = shared / "models/fault-trees"
    for row in pd.read_csv(folder / "expected.csv").dropna().itertuples():
        paths = [folder / name for name in row.files.split()]
        if row.monotone == "no":
            with pytest.raises(rk.ModelError, match=r"xml: line \d+: <(not|xor)> cannot be represented"):
                rk.read_model(*paths)
        else:
            system = rk.read_model(*paths)
            assert len(system.names) == row.basic_events
            assert top_probability(system, 8760) == pytest.approx(row.unavailability, rel=5e-6, abs=0), row.files


def test_the_chinese_trees_importance_matches_scram(shared):
    folder = shared / "models/fault-trees/small/Chinese"
    theirs = pd.read_csv(folder / "importance.csv", index_col="event")
    system = rk.read_model(*folder.glob("*.xml"))
    with pytest.warns(rk.ModelWarning, match="NaN"):  # its events are fixed probabilities, so nothing happens in time
        ours = rk.analytic.importance(system, 8760).loc[theirs.index]
    np.testing.assert_allclose(
        ours[["birnbaum", "criticality", "raw", "rrw"]], theirs[["MIF_birnbaum", "CIF", "RAW", "RRW"]], rtol=1e-5
    )
    cuts = rk.analytic.cut_sets(system)
    assert [sum(name in cut for cut in cuts) for name in theirs.index] == theirs.cut_sets_containing.tolist()


def test_a_large_tree_simulates_to_its_exact_values(shared):
    system = rk.read_model(
        shared / "models/fault-trees/baobab1.xml", life=rk.Exponential(mean=4), repair=rk.Exponential(mean=1)
    )
    runs = rk.simulate(system, grid=[0, 10, 60], replications=300, rng=1).isel(time=[1])
    assert_agrees(rk.availability(runs), rk.analytic.stationary(system).availability)
    assert_agrees(rk.birnbaum(runs), rk.analytic.birnbaum(system, 99), floor=1e-4)


def test_a_tree_too_large_for_a_diagram_still_simulates(shared, monkeypatch):
    system = rk.read_model(
        shared / "models/fault-trees/nus9601.xml", life=rk.Exponential(mean=30), repair=rk.Exponential(mean=1)
    )
    runs = rk.simulate(system, horizon=10, intervals=2, replications=12, rng=1)
    for states, seen in zip(runs.state.values[:, -1], runs.critical.values[:, -1], strict=True):
        switched = np.abs(states[:, None] - np.eye(len(states)))
        assert (np.abs(system.circuit.evaluate(list(switched)) - system.circuit.evaluate(states)) == seen).all()
    assert runs.critical.any()
    monkeypatch.setattr("reliakit.analytic.building.MOST_NODES", 1 << 19)
    with pytest.raises(rk.ModelError, match="passes its budget"):
        rk.analytic.availability(system, 1)


def rated(tmp_path, parameters, reference=""):
    (tmp_path / "fit.xml").write_text(f"""<opsa-mef><define-fault-tree name="t">
      <define-gate name="top"><basic-event name="a"/></define-gate>
      <define-basic-event name="a">
        <exponential><parameter name="l" {reference}/><system-mission-time/></exponential>
      </define-basic-event>
      <define-parameter name="plain"><float value="100"/></define-parameter>
      <define-parameter name="base" unit="fit"><float value="100"/></define-parameter>
      <define-parameter name="hourly" unit="hours-1"><float value="1e-7"/></define-parameter>
      <define-parameter name="l" {parameters}</define-parameter></define-fault-tree></opsa-mef>""")
    return rk.read_model(tmp_path / "fit.xml").components[0].life.rate


@pytest.mark.parametrize(
    ("definition", "reference"),
    [
        ('unit="fit"><float value="200"/>', ""),
        ('unit="fit"><mul><float value="2"/><parameter name="plain"/></mul>', ""),
        ('unit="fit"><add><float value="100"/><parameter name="base"/></add>', ""),
        ('><add><parameter name="hourly"/><parameter name="base"/></add>', ""),
        ('><float value="200"/>', 'unit="fit"'),
    ],
)
def test_a_rate_in_fit_is_converted_once(tmp_path, definition, reference):
    with pytest.warns(rk.ModelWarning, match="is in FIT"):
        assert rated(tmp_path, definition, reference) == pytest.approx(2e-7, abs=0, rel=1e-12)


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ('unit="fit"><parameter name="hourly"/>', "used as one in FIT"),
        ('unit="days-1"><float value="1"/>', "unknown unit"),
    ],
)
def test_a_rate_in_an_unclear_unit_is_refused(tmp_path, definition, message):
    with pytest.raises(rk.ModelError, match=message):
        rated(tmp_path, definition)


ONLY_A = '<event name="a"/>'


def periodic(*arguments):
    return tree(ONLY_A, f"<periodic-test>{number(*arguments)}{T}</periodic-test>")


def test_periodic_tests(read):
    assert top_probability(read(periodic(0.01, 40, 15)), 70) == pytest.approx(1 - math.exp(-0.01 * 15))
    assert read(periodic(0.01, 0.5, 40, 15)).components[0].repair == rk.Exponential(mean=2)
    (full,) = read(periodic(0.01, 0, 0.5, 40, 15, 0, 3, 0, 0.9, 0)).components
    assert full.inspection == rk.Inspection(40, first=15, duration=3, detection=0.9)
    at_a_test = tree(ONLY_A, f"<periodic-test>{number(0.01, 40, 15, 95)}</periodic-test>")
    assert top_probability(read(at_a_test)) == pytest.approx(1 - math.exp(-0.4))


@pytest.mark.parametrize("argument", [2, 6, 8, 10])
def test_what_an_inspection_cannot_state_is_refused_by_argument(read, argument):
    arguments = [0.01, 0, 0.5, 40, 15, 0, 3, 0, 0.9, 0]
    arguments[argument - 1] = 1
    with pytest.raises(rk.ModelError, match=f"<periodic-test>: argument {argument} "):
        read(periodic(*arguments))
    replaced = read(periodic(*arguments), life="exponential(mean=99 h)", repair="fixed(1 h)")
    assert replaced.components == (rk.Component("a", rk.Exponential(mean=99), rk.Fixed(1)),)


def common(model, factors, distribution=None):
    members = "".join(f'<basic-event name="{name}"/>' for name in "xyz")
    levels = "".join(f'<factor level="{level}">{number(value)}</factor>' for level, value in factors.items())
    group = f'<define-CCF-group name="G" model="{model}"><members>{members}</members>'
    group += f"<distribution>{distribution or number(0.1)}</distribution><factors>{levels}</factors></define-CCF-group>"
    return tree(f"<and>{members}</and>", more=group)


@pytest.mark.parametrize(
    ("model", "factors", "by_size"),
    [
        ("beta-factor", {3: 0.2}, (0.08, 0, 0.02)),
        ("MGL", {3: 0.4, 2: 0.2}, (0.08, 0.1 * 0.2 * 0.6 / 2, 0.1 * 0.2 * 0.4)),
        ("alpha-factor", {1: 0.7, 2: 0.2, 3: 0.1}, (0.07 / 1.4, 0.04 / 2 / 1.4, 0.03 / 1.4)),
    ],
)
def test_common_cause_groups_against_enumeration(read, model, factors, by_size):
    subsets = ["x", "y", "z", "xy", "xz", "yz", "xyz"]
    exact = 0
    for happened in np.ndindex(*[2] * 7):
        chances = [
            by_size[len(s) - 1] if h else 1 - by_size[len(s) - 1] for s, h in zip(subsets, happened, strict=True)
        ]
        exact += math.prod(chances) * (
            set("".join(s * h for s, h in zip(subsets, happened, strict=True))) == set("xyz")
        )
    assert top_probability(read(common(model, factors))) == pytest.approx(exact)


def test_common_cause_groups_in_doubt(read):
    with pytest.warns(rk.ModelWarning, match="'G' splits a failure rate here"):
        read(common("beta-factor", {3: 0.2}, f"<exponential>{number(0.01)}{T}</exponential>"))
    with pytest.raises(rk.ModelError, match="one factor for each level from 2"):
        read(common("MGL", {3: 0.2}))
    with pytest.raises(rk.ModelError, match="'phi-factor' cannot be represented"):
        read(common("phi-factor", {1: 1}))


def test_the_public_trees_with_tests_and_common_causes(shared):
    folder = shared / "models/fault-trees/small"
    assert top_probability(rk.read_model(folder / "HIPPS/HIPPS.xml"), 1000) == pytest.approx(0.0133303, abs=5e-8)
    found = sorted(top_probability(rk.read_model(path)) for path in (folder / "CommonCause").glob("*.xml"))
    assert found == pytest.approx([0.0430804, 0.0529814], abs=5e-8)


def test_a_cardinality_up_to_all_is_a_vote(read):
    events = AB + '<event name="c"/>'
    assert read(tree(f'<cardinality min="2" max="3">{events}</cardinality>')) == read(
        tree(f'<atleast min="2">{events}</atleast>')
    )
    with pytest.raises(rk.ModelError, match="max below its 3 arguments"):
        read(tree(f'<cardinality min="1" max="2">{events}</cardinality>'))


def test_the_branch_not_taken_is_not_worked_out(read):
    broken = f'<define-parameter name="p"><div>{number(1, 0)}</div></define-parameter>'
    guarded = f'<ite><bool value="false"/><parameter name="p"/>{number(0.001)}</ite>'
    assert top_probability(read(tree(ONLY_A, guarded, broken))) == pytest.approx(0.001)


def test_years_that_are_converted_to_hours(read):
    yearly = f'<define-parameter name="l" unit="years-1">{number(0.5)}</define-parameter>'
    text = tree(
        ONLY_A, f'<GLM>{number(0)}<div><parameter name="l"/>{number(8760)}</div>{number(0.125)}{T}</GLM>', yearly
    )
    with pytest.raises(rk.ModelError, match="<div> seems to convert a value in yr to another unit; pass time_unit="):
        read(text)
    system = read(text, time_unit="h")
    assert system.time_unit == "h" and system.components[0].life.mean == pytest.approx(17520)
    with pytest.warns(rk.ModelWarning, match="has no unit, and is read in years"):
        read(tree(ONLY_A, f'<GLM>{number(0)}<parameter name="l"/>{number(0.125)}{T}</GLM>', yearly))
    assert read(tree(ONLY_A, f'<exponential><parameter name="l"/>{T}</exponential>', yearly)).time_unit == "yr"


def test_what_the_top_gate_does_not_need_is_listed(read):
    assert ("basic event 'c', 'd'", "the top gate does not need it") in read(tree()).reading.left_out
