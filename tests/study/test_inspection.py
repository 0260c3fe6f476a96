import json

import pytest
from typer.testing import CliRunner

import groomsim
from groomsim import InputError
from groomsim.cli import app
from groomsim.scenario.catalogue import built_in_scenarios
from support import ROOT, flow, outcome, scenario

SAMPLES = ROOT / "tests" / "formats" / "samples"


def test_a_file_is_described():
    result = groomsim.inspect(SAMPLES / "sndlib.txt")
    facts = result.to_dict()
    counts = [facts[key] for key in ("nodes", "node_pairs", "instants", "total_demand")]
    assert counts == [3, 2, 1, 1282.75]
    for words in ("SNDlib native", "1,283 Mb/s", "great circles", "add up", "Nothing looks wrong"):
        assert words in repr(result)


def test_the_command_takes_reading_keys_and_reports_faults(tmp_path):
    path = tmp_path / "[b]series.csv"
    path.write_text("time,A>B (kB/s)\n01/02/2005,125\n02/02/2005,0\n03/02/2005,625")
    arguments = ["inspect", str(path), "--json", "--set", "reading.dates=day-first"]
    facts = json.loads(CliRunner().invoke(app, arguments, catch_exceptions=False).stdout)
    assert (facts["total_demand"], facts["step_seconds"], facts["zero_rows"]) == (2, 86400, 1)
    assert "2005-02-02 00:00" in facts["warnings"][0]


def test_the_events_of_a_scenario_are_those_of_its_run():
    flows = [flow("A", "B", [4, 40], size=2)]
    document = scenario("calls", flows, traffic={"step": 7}, duration=700, replications=3)
    facts = groomsim.inspect(document).to_dict()
    assert facts["all_events"] == pytest.approx(2 * outcome(document)["offered"], rel=0.03)


@pytest.mark.parametrize(
    "design",
    ["benders", "profit", {"use": "profit", "method": "exact"}, {"use": "icet", "method": "milp"}],
)
def test_a_network_that_a_plan_would_refuse_is_refused_in_the_same_words(design):
    document = scenario("replay", [flow("A", "B", "100 Gb/s")], policy={"design": design})
    spectrum = {"slots": 8, "modulations": "standard"}
    document["network"] = {"links": [["A", "B", 90]], "spectrum": spectrum, "capacity": "400 Gb/s"}
    with pytest.raises(InputError, match=r"cannot honour network\.spectrum") as inspected:
        groomsim.inspect(document)
    with pytest.raises(groomsim.GroomsimError) as planned:
        groomsim.plan(groomsim.load(document))
    assert str(inspected.value).partition("cannot")[2] == str(planned.value).partition("cannot")[2]
    with pytest.raises(InputError, match=r"cannot honour network\.spectrum"):
        groomsim.inspect(document, {"policies.p.trigger": "my_module:Mine"})


def test_a_scenario_is_checked_but_its_code_is_not_run(tmp_path):
    code = tmp_path / "mine.py"
    code.write_text("raise SystemExit('it ran')\nclass Mine: ...")
    policy = {"design": "jcet", "trigger": f"{code}:Mine"}
    document = scenario("tracking", [flow("A", "D", 1)], links="AB CD", policy=policy)
    facts = groomsim.inspect(document).to_dict()
    assert "is not run" in facts["assumptions"][0]
    assert facts["warnings"] == ["no path of links joins the ends of these flows: A>D"]
    for key, value, message in [
        ("policies.p.design", {"use": "jcet", "load_factor": 2}, "load_factor = 2"),
        ("policies.p.trigger", f"{code}:Mien", 'Did you mean "Mine"'),
        ("policies.p.trigger", "absent.py:Mine", "no file .*absent.py"),
        ("policies.p", {"design": "jcte"}, 'Did you mean "jcet"'),
        ("run.duration", 1e15, "events"),
    ]:
        with pytest.raises(InputError, match=message):
            groomsim.inspect(document, {key: value})


@pytest.mark.parametrize("name", built_in_scenarios())
def test_nothing_looks_wrong_in_a_built_in_scenario(name):
    assert "Nothing looks wrong" in repr(groomsim.inspect(name))
