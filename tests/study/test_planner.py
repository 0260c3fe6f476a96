"""A network that is already lit: its inventory, advice on it, and its years of growth."""

import io
import json
from collections import Counter
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from scipy.stats import poisson

import groomsim
from groomsim import InputError, InputWarning

LINKS = [["A", "B", 100], ["B", "C", 100], ["A", "C", 900]]
FIXED = {"wavelengths": 4, "capacity": 100}
FLEXIBLE = {
    "capacity": 200,
    "spectrum": {"slots": 40, "modulations": [{"name": "one", "reach": 5000, "units": 25}]},
}
KINDS = {
    "wavelengths": 4,
    "equipment": {
        "=small": {"price": 1, "modes": [{"capacity": 100}]},
        "large": {"price": 3, "modes": [{"capacity": 400, "reach": 150}, {"capacity": 200}]},
    },
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scenario(lit, network=FIXED, demand=(50, 20), policy=None, **keys):
    if lit is not None:
        with open("lit", "wb") as file:  # noqa: PTH123
            file.write(lit if isinstance(lit, bytes) else lit.encode())
    ends = zip(("AB", "BC", "AC"), demand, strict=False)
    flows = [{"from": a, "to": b, "demand": units} for (a, b), units in ends]
    document = {
        "network": {"links": LINKS, "lit": "lit", **network},
        "traffic": {"model": "tracking", "holding": "10 min", "flows": flows},
        "policies": {"p": policy or {"design": "fixed", "trigger": "priced"}},
    }
    return groomsim.load(document, keys)


def measured(levels, trigger="priced", design="fixed", **keys):
    """A>B has these levels, an hour each, from the start of 2020."""
    hours = pd.date_range("2020-01-01", periods=len(levels), freq="h", name="time")
    pd.DataFrame({"A>B": levels, "B>C": 20}, hours).to_csv("hours.csv")
    traffic = {"model": "tracking", "holding": "10 min", "file": "hours.csv"}
    policy = {"design": design, "trigger": trigger, **keys}
    return scenario("path\nA > B\nB > C\n", policy=policy, traffic=traffic)


def workbook(*rows):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "path,wavelengths\nA > B > C,2\nA > B,1\n",
        'path,wavelengths\n"[""A"", ""B"", ""C""]","[2, 2]"\n"[""A"", ""B""]",[1]\n',
        "Our inventory\n\nChannel;Path\r\n2.0;a->b->c\r\n1;A → B\r\n;\r\n".encode("utf-16"),
        workbook(["path", "wavelength"], ["A>B>C", 2], ["A>B", 1]),
    ],
)
def test_an_inventory_is_read_as_people_save_it(content):
    network = scenario(content).network
    assert [(str(e), e.wavelengths) for e in network.lit] == [("A>B>C", (2, 2)), ("A>B", (1,))]
    assert {node: count for (node, _), count in network.owned} == {"A": 2, "B": 1, "C": 1}


def test_every_wrong_row_is_reported_with_its_line():
    rows = "A > B,0\nA > X,1\nA > B > C,0\nA > D,\nB > C,9\nA > B,2\nA > C,3\n"
    network = FIXED | {"links": [*LINKS, ["C", "D"]], "nodes": {"A": {"transceivers": 2}}}
    with pytest.raises(InputError) as caught:
        scenario("path,wavelengths\n" + rows, network)
    faults = {3: 'no node "X"', 4: "line 2", 5: "no link joins A and D", 6: "0 to 3", 8: "A has 2"}
    for said, (line, fault) in zip(caught.value.args, faults.items(), strict=True):
        assert f"line {line}:" in said
        assert fault in said


def test_several_configurations_are_refused():
    with pytest.raises(InputError, match="Keep the rows of one"):
        scenario("configuration,path\n0,A > B\n1,A > B\n")


def test_directions():
    assert list(map(str, scenario("path\nA <> B\n").network.lit)) == ["A>B", "B>A"]
    with pytest.warns(InputWarning, match="each two are one lightpath"):
        both = scenario("path,channel\nA > B,1\nB > A,1\n", **{"traffic.duplex": True})
    assert list(map(str, both.network.lit)) == ["A>B"]


@pytest.mark.parametrize(
    ("network", "lit"),
    [
        (FIXED, "path,wavelengths,reserved\nA > B,,\nB > C,3,\nA > B > C,0-1,yes\n"),
        (FLEXIBLE, "path,slots,reserved\nA > B,10 to 14,\nB > C,20,\nA > B > C,0 to 9,yes\n"),
        (KINDS, "path,kind,capacity,channel,reserved\nA>B,'=small,,,\nB>C,,200,,\nA>B>C,,,0,x\n"),
    ],
)
def test_advice_keeps_off_foreign_spectrum_and_the_next_call_starts_from_it(network, lit):
    first = scenario(lit, network, demand=(170, 20))
    advice = groomsim.advise(first, out="advice")
    assert advice.data.loss_before > 0.2 > 0.01 > advice.data.loss_after
    again = first.with_values({"network.lit": "advice/lightpaths.csv"})
    assert again.network.links == first.network.links
    assert first.network.links[0].reserved & 1
    assert all(each.wavelengths[0] > 0 for each in again.network.lit if "B" in each.path)
    second = groomsim.advise(again).data
    assert (second.steps, second.routes_known) == ([], True)
    assert second.before.lightpaths == advice.data.configuration.lightpaths
    assert groomsim.load_results("advice").data == advice.data
    assert groomsim.load("advice/scenario.toml").network.lit == first.network.lit


@pytest.mark.parametrize(("network", "kind"), [(FIXED, ""), (KINDS, "=small")])
def test_a_transceiver_that_a_change_frees_is_not_bought_again(network, kind):
    today = f"path,equipment\nA > B,{kind}\nA > B,{kind}\nB > C,{kind}\n"
    fewer = {"design": {"use": "robust", "change_cost": 0}}
    groomsim.plan(scenario(today, network, (50, 20), fewer), out="night")
    inventory = Path("night/lightpaths.csv").read_bytes()
    assert len(scenario(inventory, network).network.lit) == 2

    upgrade = groomsim.advise(scenario(inventory, network, (150, 20))).data.upgrade
    assert (upgrade.lit, upgrade.purchases, upgrade.idle) == (1, [], {})


def test_idle_transceivers_are_owned_and_must_be_clear():
    lit = "path,equipment,idle\nA > B,large,\nB > C,large,0\nc,Large,2\n"
    assert groomsim.plan(scenario(lit, KINDS)).data.equipment["C"] == {"large": 3}
    with pytest.raises(InputError) as refusal:
        scenario(lit + "A,,1\nA > B,large,1\nB,large,some\n", KINDS)
    assert [each.split(": ")[2] for each in refusal.value.args] == ["line 5", "line 6", "line 7"]


@pytest.mark.parametrize("none", ["", "0", "0.00", "no", "FALSE", "-"])
def test_a_spreadsheets_ways_to_say_that_nothing_is_idle(none):
    lit = f"path,equipment,mode,idle\nA > B,large,400.0,{none}\nA,large,,0\nC,large,,2.0\n"
    owned = {node: count for (node, _), count in scenario(lit, KINDS).network.owned}
    assert owned == {"A": 1, "B": 1, "C": 2}


def test_transceivers_in_store_are_listed_in_each_year_until_they_are_used():
    stock, growth = "path,idle\nA,3\nB,3\n", {"years": 1, "rate": "200%"}
    plan = groomsim.plan(scenario(stock, FIXED, [50], {"design": "robust"}, growth=growth))
    assert plan.data.upgrade.idle == {"A": {"": 2}, "B": {"": 2}}
    rows = plan.tables()["lightpaths_by_year"].query("path == 'A'")
    assert list(zip(rows["year"], rows["idle"], strict=True)) == [(0, "2"), (1, "1")]


def test_new_keeps_a_kind_that_is_only_idle():
    links = pd.DataFrame({"from": ["A"], "to": ["B"], "km": [80]})
    demands = pd.DataFrame({"from": ["A"], "to": ["B"], "Gb/s": [95]})
    Path("lit.csv").write_text("path,kind,rate,idle\nA > B,new,400G,\nB,old,100G,2\nB,new,,1\n")
    owned = groomsim.new("net", links, demands, lit="lit.csv").network.owned
    assert {kind.name: count for (node, kind), count in owned if node == "B"} == {
        "new": 2,
        "old": 2,
    }


def test_fixed_spreads_a_flow_that_its_shortest_route_cannot_hold():
    lit = "path\nA > B\nB > C\nA > C\n"
    plan = groomsim.plan(scenario(lit, demand=(10, 10, 150))).data
    assert plan.status == "feasible"
    assert plan.configurations[0].peak_loads == pytest.approx([80, 80, 80], abs=4)


def test_the_loss_is_erlangs_and_the_steps_take_the_times_of_the_control_plane():
    def erlang(load, units):
        return poisson.pmf(units, load) / poisson.cdf(units, load)

    advice = groomsim.advise(measured([50] * 46 + [150] * 2)).data
    assert advice.loss_before == pytest.approx(erlang(150, 100) * 150 / 170, rel=1e-4)
    assert advice.loss_after == pytest.approx(erlang(150, 200) * 150 / 170, rel=1e-2)
    steps = [(step.stage, step.action, step.flows, step.seconds) for step in advice.steps]
    assert steps == [(1, "light", ["A>B"], 120 + 2 * 20), (2, "move", ["A>B"], 10)]


def test_advice_sees_nothing_after_its_time():
    loaded = measured([50] * 46 + [150] * 2)
    assert groomsim.advise(loaded, at="2020-01-02 22:00").data.steps == []
    assert groomsim.advise(loaded, at="47 h").data.steps
    with pytest.raises(InputError, match="from 2020-01-01 00:00 to 2020-01-03 00:00"):
        groomsim.advise(loaded, at="2020-01-03 00:01")


def test_a_meter_shows_the_past_and_not_only_the_latest_matrix():
    class Probe:
        def watch(self, view):
            meter = view.meter()
            yield view.wait("4 h")
            seen.append((meter.offered().mean[0], view.levels[0]))

    seen = []
    groomsim.advise(
        measured([90] * 20 + [10, 20, 30, 40], Probe).with_values({"control": "instant"})
    )
    assert seen == [(25, 40)]


@pytest.mark.parametrize("trigger", ["periodic", "rejection", "watermark", "shadow-cost"])
def test_each_trigger_answers_a_rise(trigger):
    design = {"use": "jcet", "effort": 0.05, "load_factor": 0.9}
    advice = groomsim.advise(measured([50] * 44 + [150] * 4, trigger, design)).data
    assert advice.steps[0].action == "light"
    assert advice.loss_after < advice.loss_before / 10


@pytest.mark.parametrize("trigger", ["never", "failure"])
def test_a_trigger_that_ignores_the_traffic_is_refused(trigger):
    with pytest.raises(InputError, match="no trigger that follows the traffic"):
        groomsim.advise(measured([50] * 24, trigger))


@pytest.mark.parametrize("control", [{}, "instant"])
def test_a_lightpath_goes_first_only_if_its_transceivers_are_needed(control):
    class Swap:
        def watch(self, view):
            yield view.wait("1 min")
            lightpaths = [groomsim.Lightpath("AC"), groomsim.Lightpath("CB")]
            yield groomsim.Reconfigure(
                groomsim.Configuration(lightpaths, [groomsim.Route(0, [0, 1])])
            )

    def actions(limit):
        keys = {"network.nodes.A.transceivers": limit, "run.duration": 1, "run.replications": 1}
        keys["control"] = control
        swap = scenario("path\nA > B\n", FIXED, [50], {"design": "fixed", "trigger": Swap}, **keys)
        advised = groomsim.advise(swap).tables()["steps"]
        assert groomsim.run(swap, jobs=1).tables()["steps"][advised.columns].equals(advised)
        return [(step.action, bool(step.note)) for step in advised.itertuples()]

    gentle = [("light", False)] * 2 + [("move", False)] * 2
    assert actions(2) == [*gentle, ("darken", False)]
    assert actions(1) == [("darken", True), *gentle]


def test_growth_on_one_link_buys_what_arithmetic_says():
    network = {"links": [["A", "B"]], "wavelengths": 4, "capacity": 100}
    policy = {"design": {"use": "robust", "load_factor": 1, "effort": 0.05}}
    keys = {"growth": {"years": 3, "rate": "100%"}, "failures.repair": "1 h"}
    result = groomsim.plan(scenario("path\nA > B\n", network, [90], policy, **keys), out="plan")
    years = result.data.years
    assert [year.transceivers_by_node["A"] for year in years] == [1, 2, 4, 4]
    assert [(year.upgrade.cost, year.upgrade.darkened) for year in years[:3]] == [
        (0, 0),
        (2, 0),
        (4, 0),
    ]
    assert [year.fits for year in years] == [True, True, True, False]
    assert [year.worst_cut.lost for year in years[:3]] == [90, 180, 360]
    assert result.data.spectrum_runs_out[0].year == 2
    assert groomsim.load_results("plan").data == result.data


def test_each_years_purchases_add_up_to_what_its_lightpaths_need():
    policy = {"design": {"use": "robust", "effort": 0.05}}
    loaded = scenario(
        "path\nA > B\n", KINDS, (150, 80, 60), policy, growth={"years": 2, "rate": 0.6}
    )
    tables = groomsim.plan(loaded).tables()
    owned = Counter({("A", "large"): 1, ("B", "large"): 1})
    for year, lit in tables["lightpaths_by_year"].groupby("year"):
        paths = list(map(json.loads, lit.path))
        sent, received = (
            Counter(zip((path[end] for path in paths), lit.equipment, strict=True))
            for end in (0, -1)
        )
        bought = tables["purchases"].query(f"year == {year}").set_index(["node", "kind"])["count"]
        assert Counter(bought.to_dict()) == (sent | received) - owned
        owned |= sent | received


@pytest.mark.parametrize("growth", [{}, {"growth": {"years": 1, "rate": "10%"}}])
def test_a_plan_says_so_if_and_only_if_its_fills_smooth_out_bursts(growth):
    hours = pd.date_range("2020-01-01", periods=48, freq="h", name="time")
    pd.DataFrame({"A>B": [80] + [20] * 47}, hours).to_csv("hours.csv")
    traffic = {"model": "replay", "file": "hours.csv"}
    network, policies = {"links": LINKS, **FIXED}, {"p": {"design": "robust"}}
    document = {"network": network, "traffic": traffic, "policies": policies, **growth}
    result = groomsim.plan(groomsim.load(document), out="out")
    assert (result.data.configurations[0].peak_loads == [80]) == bool(growth)
    assert ("smooth out bursts" in (result.folder / "report.html").read_text("utf-8")) != bool(
        growth
    )


def test_a_design_that_would_ignore_the_inventory_refuses_it():
    with pytest.raises(groomsim.GroomsimError, match=r"cannot honour network\.lit"):
        groomsim.plan(scenario("path\nA > B\n", policy={"design": "profit"}))


def test_new_adds_todays_network_as_a_policy():
    links = pd.DataFrame({"from": ["A", "B"], "to": ["B", "C"]})
    demands = pd.DataFrame({"from": ["A", "B"], "to": ["B", "C"], "Gb/s": [95, 60]})
    lit = pd.DataFrame({"path": ["A > B", "B > C"], "wavelength": [100, 3], "rate": "100G"})
    written = groomsim.new("net", links, demands, lit=lit)
    assert written.policies[0] == "today"
    plan = groomsim.plan(written, "today").data
    assert [each.wavelengths for each in plan.configurations[0].lightpaths] == [[100], [3]]
    assert plan.configurations[0].peak_loads == pytest.approx([95, 60])
