"""The report's replay, driven in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import groomsim
from groomsim.engine import trace
from support import flow, scenario, warnings_allowed

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = '</script><img src=x onerror="window.hacked=1">$a$'

VISIT = """<script>
const seen = { errors: [], frames: [] }, all = (what) => [...document.querySelectorAll(what)];
addEventListener("error", (event) => seen.errors.push(event.message));
const slider = all("#replay input")[0], play = all("#replay button")[0], map = all("svg.map")[1];
const status = () => all(".status")[1].textContent;
const count = (kind) => map.querySelectorAll("." + kind).length;
function go(frame) { slider.value = frame; slider.dispatchEvent(new Event("input")); }
const choice = all("#replay select")[1];
choice.value = 1;
choice.dispatchEvent(new Event("change"));
for (let frame = 0; frame <= slider.max; frame++) {
  go(frame);
  const kinds = ["lightpath", "lit", "darkened", "cut", "rejected"];
  seen.frames.push(Object.fromEntries(kinds.map((kind) => [kind, count(kind)])));
}
go(0);
map.querySelector(".lightpath").dispatchEvent(new PointerEvent("pointerenter"));
seen.hovered = status();
go(0);
map.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
seen.keyed = status();
play.click();
setTimeout(() => {
  Object.assign(seen, {
    played: +slider.value, button: play.textContent, hacked: Boolean(window.hacked),
    names: all("#replay select:first-child option").map((each) => each.textContent),
    overflows: document.documentElement.scrollWidth > innerWidth,
    width: innerWidth, fetched: performance.getEntriesByType("resource").length,
  });
  const answer = document.createElement("pre");
  answer.textContent = JSON.stringify(seen);
  document.body.replaceChildren(answer);
}, 9000);
</script>"""


def document():
    flows = [flow("A", HOSTILE, [4, 40, 4], forecast=4)]
    keys = scenario("replay", flows, traffic={"step": 2}, duration=6, bins=6, replications=1)
    keys["network"]["links"] = [["A", HOSTILE], ["A", "B"], ["B", HOSTILE]]
    keys["failures"] = {"scheduled": [{"link": ["A", "B"], "start": 5, "duration": 1}]}
    following = {"use": "online", "grooming": "single-hop", "paths": 1}
    keys["network"]["wavelengths"] = 2
    return keys | {"policies": {"still": {"design": "jcet"}, HOSTILE: following}}


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_it_plays_and_answers_the_pointer_and_the_keys_on_a_narrow_screen(tmp_path):
    with warnings_allowed():
        groomsim.run(groomsim.load(document()), jobs=1, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    (visited := tmp_path / "visited.html").write_text(page.replace("</body>", VISIT), "utf-8")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)  # Chromium has no sandbox for root
    flags += [f"--user-data-dir={tmp_path}", "--window-size=390,800", "--virtual-time-budget=10000"]
    dumped = subprocess.run(
        [BROWSER, *flags, "--dump-dom", visited.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dumped)[1]))

    by_kind = {kind: [frame[kind] for frame in seen["frames"]] for kind in seen["frames"][0]}
    assert by_kind == {
        "lightpath": [1, 1, 2, 2, 1, 1, 1],
        "lit": [0, 0, 1, 0, 0, 0, 0],
        "darkened": [0, 0, 0, 0, 1, 0, 0],
        "cut": [0, 0, 0, 0, 0, 1, 1],
        "rejected": [0, 0, 1, 0, 0, 0, 0],
    }
    assert seen["hovered"] == seen["keyed"] == f"A > {HOSTILE}: 4 of 16 units (25%)"
    assert (seen["played"], seen["button"]) == (6, "Play")
    assert seen["names"][:2] == ["still", HOSTILE]
    assert seen["width"] <= 500
    assert not any(seen[key] for key in ("errors", "hacked", "overflows", "fetched"))


@pytest.mark.parametrize("most", [20_000, 30])
def test_the_frames_hold_every_rejection_however_few_are_kept(most, monkeypatch):
    monkeypatch.setattr(trace, "_MOST_IN_FRAMES", most)
    keys = scenario("tracking", [flow("A", "B", 20)], duration=8, bins=100, replications=1)
    found = groomsim.run(groomsim.load(keys), jobs=1).data.policies["p"]
    frames = found.trace.replay.frames
    assert len(frames) == 101 if most > 200 else 8 <= len(frames) <= 16
    assert sum(frame.rejected for frame in frames) == found.rejected > 0
