"""Networks from GraphML and GML."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_agrees, enumerated, system_of

import reliakit as rk

LAWS = {"life": rk.Exponential(mean=9), "repair": rk.Exponential(mean=1)}
GML = """# two parallel links, a loop, a label used twice, and a part on its own
graph [
  node [ id 0 label "Tromsø" ] node [ id 1 label "Hub" mttf 19 mttr 1 ] node [ id 2 label "Oslo" ]
  node [ id 3 label "Hub" ] node [ id 4 label "0" ]
  edge [ source 0 target 1 ] edge [ source 0 target 1 failure_rate 25e-2 ] edge [ source 1 target 1 ]
  edge [ source 1 target 2 name "trunk" life "weibull(shape=2, mean=3)" ] edge [ source 3 target 4 ]
]"""


def steady(system):
    return rk.analytic.stationary(system).availability.item()


@pytest.fixture
def read(tmp_path):
    def read(text, suffix="gml", **options):
        (tmp_path / f"n.{suffix}").write_text(text, encoding="utf-8")
        return rk.read_model(tmp_path / f"n.{suffix}", **{"source": "Tromsø", "terminal": 2} | LAWS | options)

    return read


def test_laws_from_attributes_and_failing_nodes(read):
    system = read(GML)
    assert system.names == ("Tromsø-Hub (1)", "Tromsø-Hub (1)#2", "Hub (1)-Hub (1)", "trunk", "Hub (3)-0", "Hub (1)")
    assert steady(system) == pytest.approx((1 - 0.1 * 0.2) * 0.95 * 0.75)
    assert read(GML, source="id:0", terminal="Oslo") == system
    assert steady(read(GML, node_life=LAWS["life"], node_repair=LAWS["repair"])) == pytest.approx(steady(system) * 0.81)


@settings(max_examples=15)
@given(st.integers(0, 10**9), st.sampled_from(["gml", "graphml"]))
def test_random_graphs_as_networkx_writes_them(tmp_path_factory, seed, suffix):
    rng, graph = np.random.default_rng(seed), nx.MultiGraph(nx.path_graph(["s", "<a>", "b&c", "t"]))
    graph.add_edges_from(rng.choice(list(graph), (4, 2)).tolist())
    means = rng.integers(1, 9, 7)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, means.tolist(), strict=True)), "MTTF")
    getattr(nx, f"write_{suffix}")(graph, path := tmp_path_factory.getbasetemp() / f"g.{suffix}")
    exact = enumerated(system_of(rk.network(graph, source="s", terminal="t")), means / (means + 1))[0]
    assert steady(rk.read_model(path, source="s", terminal="t", repair=LAWS["repair"])) == pytest.approx(exact)


XML = """<graphml><graph edgedefault="undirected">
<node id="Tromsø"/><node id="2"/>
<edge source="Tromsø" target="2"/></graph></graphml>"""


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (GML, {"terminal": "Hub"}, "'Hub' is ambiguous: it fits the nodes with ids '1', '3'"),
        (GML, {"source": 0}, "write 'id:0' or 'label:0'"),
        (GML, {"terminal": "Olso"}, "Did you mean 'Oslo'?"),
        (GML, {"terminal": 3}, "cannot be reached"),
        (GML, {"terminal": None}, "pass source= and terminal="),
        (GML, {"life": None}, "pass life= and repair="),
        (GML.replace("mttf 19", "mttf -1"), {}, "node 'Hub (1)': column 'mttf'"),
        (GML.replace("graph [", "graph [ directed 1"), {}, "undirected=True"),
        (GML[:-1], {}, "not valid GML"),
        ("graph " + "[ a " * 5000, {}, "nests too deeply"),
        (XML.replace('target="2"', 'target="9"'), {"suffix": "graphml"}, "line 3: unknown node '9'"),
        (XML.replace('"undirected"', '"directed"'), {"suffix": "graphml"}, "undirected=True"),
        (XML.replace("<edge", "<hyperedge/><edge"), {"suffix": "graphml"}, "hyperedges cannot be represented"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) and len(value) < 70 else "",
)
def test_a_broken_network(read, text, options, message):
    with pytest.raises(rk.ModelError, match=r"^n.g\w+: .*" + re.escape(message)):
        read(text, **options)


@pytest.mark.parametrize("suffix", [".graphml", ".gml"])
def test_the_public_networks(shared, suffix):
    folder = shared / "models/networks"
    for row in pd.read_csv(folder / "expected.csv").itertuples():
        system = rk.read_model(
            (folder / row.file).with_suffix(suffix), source=row.source, terminal=row.terminal, **LAWS
        )
        assert len(system.names) == row.edges and steady(system) == pytest.approx(row.availability, abs=1e-11)
        runs = rk.simulate(system, grid=[0, 10, 30], replications=100, rng=1).isel(time=[1])
        assert_agrees(rk.availability(runs), row.availability)
        exact, curve = rk.analytic.birnbaum(system, 99).values, rk.birnbaum(runs, confidence=1 - 1e-4)
        assert ((curve.lower <= exact) & (exact <= curve.upper)).all()


def test_what_is_nearly_a_law_is_warned_of(read):
    with pytest.warns(rk.ModelWarning, match="attribute 'link_mttf' is not understood"):
        read(GML.replace("failure_rate", "link_mttf"))
    with pytest.warns(rk.ModelWarning, match="node_repair= has no effect"):
        read(GML.replace("mttf 19 mttr 1", ""), node_repair=LAWS["repair"])


def test_an_edges_own_value_beats_a_default_under_another_key(tmp_path):
    graph = nx.Graph(edge_default={"mttf": 1000})
    graph.add_edges_from([("s", "a", {"mttf": 100}), ("a", "t", {"mttf": 10.5}), ("t", "u", {})], mttr=1)
    nx.write_graphml(graph, tmp_path / "n.graphml")
    system = rk.read_model(tmp_path / "n.graphml", source="s", terminal="u")
    assert [c.life.mean for c in system.components] == [100, 10.5, 1000]


def graphml(body, keys=""):
    declared = "".join(f'<key id="{name}" for="all" attr.name="{name}"/>' for name in keys.split())
    return f'<graphml>{declared}<graph edgedefault="directed"><node id="s"/><node id="t"/>{body}</graph></graphml>'


def arc(start, end, **data):
    values = "".join(f'<data key="{key}">{value}</data>' for key, value in data.items())
    return f'<edge source="{start}" target="{end}">{values}</edge>'


ENDS = {"suffix": "xml", "source": "s", "terminal": "t", "undirected": True}


def test_opposite_arcs_are_one_link(read):
    cables = '<node id="m"/>' + arc("s", "m") + arc("m", "s") + arc("m", "t") + arc("t", "m")
    assert steady(read(graphml(cables), **ENDS)) == pytest.approx(0.81)
    assert steady(read(graphml(cables + arc("s", "m") + arc("m", "s")), **ENDS)) == pytest.approx(0.99 * 0.9)
    with pytest.raises(rk.ModelError, match="one link under undirected=True, but differ in 'mttf'"):
        read(graphml(arc("s", "t", mttf=5) + arc("t", "s", mttf=6), "mttf"), **ENDS)


def test_groups_are_flattened(read):
    group = f'<node id="g"><graph><node id="g::a"/><node id="g::b"/>{arc("g::a", "g::b")}</graph></node>'
    assert steady(read(graphml(group + arc("s", "g::a") + arc("g::b", "t")), **ENDS)) == pytest.approx(0.9**3)
    with pytest.raises(rk.ModelError, match="ends at the group 'g'"):
        read(graphml(group + arc("s", "g")), **ENDS)


def test_attributes_are_used_or_listed(read):
    text = graphml(arc("s", "t", MTTF="2 d", shape=3, colour="red", fix=5), "MTTF shape colour fix")
    system = read(text, **ENDS, columns={"fix": "mttr (h)"}, life=None, repair=None)
    assert system.components[0] == rk.Component("s-t", rk.Weibull(shape=3, mean=48), rk.Exponential(mean=5))
    assert [place for place, _ in system.reading.left_out] == ["attribute 'colour'"]
    with pytest.warns(rk.ModelWarning, match="edge 's-t': attribute 'circuits' is not understood"):
        read(graphml(arc("s", "t", circuits=2), "circuits"), **ENDS)


def test_nodes_that_are_named_nearly_alike_are_queried(read):
    body = '<node id="Bus 1"/><node id="bus_01"/>' + arc("s", "t") + arc("s", "Bus 1") + arc("bus_01", "t")
    with pytest.warns(rk.ModelWarning, match="node 'bus_01' is not spelled like 'Bus 1'"):
        read(graphml(body), **ENDS)
