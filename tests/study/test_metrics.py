"""A metric of one's own sees the truth, changes nothing, and is reported as ours are."""

import numpy as np
import pytest

import groomsim
from groomsim import InputError, PolicyError
from support import erlang_b, flow, scenario


class Level:
    label, unit, better = "spill", "crates", "higher"

    def __init__(self, every: float = 0.37):
        self.every, self.seen = every, []

    def watch(self, view):
        while True:
            self.seen.append(view.levels.sum())
            assert len(view.free) == len(view.configuration.hops) == len(view.lightpaths)
            yield view.wait(self.every)

    def value(self):
        return np.mean(self.seen)


class Rejected:
    def watch(self, view):
        self.meter = view.meter()

    def value(self):
        return self.meter.rejected.sum()


def lit(count):
    return {"design": {"use": "fixed", "lightpaths": [["A", "B"]] * count}}


def link(metrics, model="tracking", demand=9, **keys):
    document = scenario(model, [flow("A", "B", demand)], capacity=8, network={"wavelengths": 2})
    document["run"] = {"duration": 30, "replications": 2, "bins": 2, "warmup": 2}
    return document | {"policies": {"one": lit(1), "two": lit(2)}, "metrics": metrics} | keys


def run(document, **options):
    return groomsim.run(groomsim.load(document), **{"jobs": 1, **options})


def test_it_agrees_with_erlang_and_reaches_every_table_and_figure():
    document = link({"level": Level, "lost": Rejected}, sweep={"traffic.load": [1, 2]})
    document["run"] |= {"duration": 200, "replications": 6}
    result = groomsim.RunResult(stored := run(document).to_dict())
    for name, units in ("one", 8), ("two", 16):
        policy = stored["policies"][name]
        level = policy["metrics"]["level"]
        assert level["mean"] == pytest.approx(9 * (1 - erlang_b(9, units)), rel=0.03)
        assert level["low"] < level["mean"] < level["high"]
        assert policy["by_replication"]["lost"] == policy["by_replication"]["rejected"]
    assert any(each.startswith("Spill: two does best") for each in stored["verdict"])
    assert any("one is higher than two on lost" in c["statement"] for c in stored["comparisons"])
    assert "Spill, crates" in result.to_markdown()
    for table in "summary", "comparisons", "sweep_summary":
        assert {"level", "lost"} <= set(result.tables()[table]["metric"])
    figures = result.figures()
    assert "Spill, crates" in [axes.get_title("left") for axes in figures["differences"].axes]
    assert figures["sweep-level"].axes[0].get_ylabel() == "Spill, crates"


class Sampler:
    """A trigger whose decisions depend on which readings were taken."""

    def watch(self, view):
        while True:
            meter = view.meter()
            yield view.wait(0.05)
            view.record("load", meter.offered().mean[0])
            yield view.wait(view.rng.random())


@pytest.mark.parametrize("policy", [lit(1) | {"trigger": Sampler}, {"use": "online"}])
def test_it_changes_no_result_and_both_engines_show_it_the_same(policy):
    keys = {"policies": {"p": policy}, "control": {"telemetry": 0.2, "lag": 0.1}}
    plain = run(link({}, **keys)).to_dict()["policies"]["p"]
    watched = link({"level": {"use": Level, "every": 0.1}}, **keys)
    fast, slow = (run(watched, engine=e).to_dict()["policies"]["p"] for e in ("fast", "simpy"))
    assert fast == slow
    del fast["metrics"], fast["by_replication"]["level"]
    assert fast == plain


@pytest.mark.parametrize("policy", [lit(2), {"use": "online"}])
def test_it_starts_after_the_warm_up_and_sees_each_instant_whole(policy):
    document = link({"level": {"use": Level, "every": 1}}, "replay", [1, 2, 7, 3, 11, 5])
    document["traffic"]["step"], document["run"]["duration"] = 1, 4
    document |= {"policies": {"p": policy}, "control": {"lag": 3}}
    assert run(document).data.policies["p"].metrics["level"].mean == (7 + 3 + 11 + 5) / 4


class Listening:
    """Counts the rejections, and adds 1000 for each hour in which the link is down."""

    def watch(self, view):
        self.count = 0
        view.env.process(self.outages(view))
        while True:
            rejection = yield view.rejection()
            assert (rejection.time, rejection.flow) == (view.now, 0)
            self.count += 1
            view.record("rejections", self.count)

    def outages(self, view):
        while True:
            failure = yield view.failure()
            assert failure.links == (("A", "B"),)
            repair = yield view.repair()
            self.count += 1000 * (repair.time - failure.time)

    def value(self):
        return self.count


@pytest.mark.parametrize("policy", [lit(1), {"use": "online"}])
def test_it_hears_of_every_rejection_and_failure_and_records(policy):
    cuts = [{"link": ["A", "B"], "start": start, "duration": 2} for start in (5, 20)]
    keys = {"policies": {"p": policy}, "failures": {"scheduled": cuts}}
    plain = run(link({}, **keys)).data.policies["p"]
    for engine in "fast", "simpy":
        found = run(link({"heard": Listening}, **keys), engine=engine).data.policies["p"]
        assert found.estimates == plain.estimates
        assert found.by_replication["heard"] == [4000 + n for n in plain.by_replication["rejected"]]
        assert found.trace.signals["rejections"].value[:3] == [1, 2, 3]


def test_it_hears_of_each_rejection_of_one_instant(tmp_path):
    class Heard:
        def watch(self, view):
            self.flows = []
            while True:
                self.flows.append((yield view.rejection()).flow)

        def value(self):
            return self.flows.count(0) + 1000 * self.flows.count(1)

    (file := tmp_path / "rise.csv").write_text("hour,A>B,B>A\n0,1,1\n1,500,300\n2,500,300\n")
    document = link({"heard": Heard}, policies={"p": {"use": "online"}})
    document["traffic"] = {"model": "replay", "file": str(file)}
    document["run"] = {"duration": 2, "replications": 1}
    found = run(document).data.policies["p"]
    first, second = map(sum, zip(*found.rejected_by_flow.values(), strict=True))
    assert min(first, second) > 0
    assert found.metrics["heard"].mean == first + 1000 * second


def test_a_backtest_pools_it(tmp_path):
    (file := tmp_path / "days.csv").write_text(
        "hour,A>B\n" + "".join(f"{h},{12 + h % 5}\n" for h in range(78))
    )
    traffic = {"model": "tracking", "holding": 0.2, "file": file, "history": 24, "mirror": False}
    keys = {"traffic": traffic, "run": {"duration": 2, "replications": 2}, "backtest": {}}
    data = (result := run(link({"lost": Rejected}, **keys))).data
    lost = sum(window.policies["one"].rejected for window in data.backtest.windows)
    assert data.backtest.policies["one"].metrics["lost"].mean == pytest.approx(lost / 6)
    assert data.policies["one"].metrics == data.backtest.policies["one"].metrics
    assert any(row.metric == "lost" for row in data.backtest.comparisons)
    assert result.figures()["backtest"].axes[-1].get_ylabel() == "Lost"


def in_file(folder, watch="yield view.wait(1)", value="return 1", more=""):
    (folder / "m.py").write_text(
        f"class Mine:\n def watch(self, view):\n  {watch}\n def value(self):\n  {value}\n {more}"
    )
    return link({"mine": f"{folder}/m.py:Mine"})


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ({"watch": "yield view.wait(1 / 0)"}, r"ZeroDivisionError.*watch, m.py line 3"),
        ({"watch": "yield 5"}, r"can only wait.*m.py line 3"),
        ({"watch": "yield view.risk(1)"}, r"has no risk. It has .*levels.*m.py line 3"),
        ({"value": "return [][0]"}, r"IndexError.*value, m.py line 5"),
        ({"value": "return float('nan')"}, r"one finite number, not nan.*m.py line 4"),
        ({"value": "return 40", "more": "unit = 'share'"}, "from 0 to 1, not 40"),
    ],
)
def test_a_fault_names_the_class_and_the_line(tmp_path, code, message):
    with pytest.raises(PolicyError, match=r'metric "mine" \(Mine\): .*' + message):
        run(in_file(tmp_path, **code))


@pytest.mark.parametrize("name", ["loss", "offered", "policy", "../x"])
def test_a_name_that_is_taken_is_refused(name):
    with pytest.raises(InputError, match=r"metrics\.[^:]*: (groomsim already|use only letters)"):
        run(link({name: Level}))


def test_a_mistake_is_found_when_the_scenario_is_checked(tmp_path):
    with pytest.raises(InputError, match=r"metrics\.mine: Mine\.better is 'more'"):
        groomsim.load(in_file(tmp_path, more="better = 'more'"))
    mistakes = {"a": f"{tmp_path}/m.py:Mien", "b": "level", "loss": Level}
    with pytest.raises(InputError, match=r"(?s)has no Mien.*no metric .level.*already reports"):
        groomsim.inspect(link(mistakes))


def test_a_study_resumes_with_its_values_and_opens_without_their_code(tmp_path, monkeypatch):
    def interrupt(done, _):
        if done == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr("groomsim.report.figures.export.write_figures", lambda *_: {})
    document = in_file(tmp_path, "self.view = view", "return self.view.levels[0]")
    document["policies"]["one"]["trigger"] = {"use": "watermark", "period": 5}
    with pytest.raises(KeyboardInterrupt):
        run(document, out=tmp_path / "out", progress=interrupt)
    resumed = run(document, out=tmp_path / "out")
    assert resumed.data == run(document).data
    assert resumed.data.policies["one"].changes[0].steps[0].action
    with pytest.raises(InputError, match="another study"):
        run(in_file(tmp_path), out=tmp_path / "out")
    (tmp_path / "m.py").unlink()
    assert repr(groomsim.load_results(tmp_path / "out")) == repr(resumed)
