// Replays two policies side by side. Users' names only ever become text nodes.
(() => {
  "use strict";
  const data = JSON.parse(document.getElementById("replay-data").textContent);
  const root = document.getElementById("replay");
  const [button, slider, clock] = ["button", "input", "output"].map((tag) => root.querySelector(tag));
  const places = new Map(data.nodes);
  const FILLS = [[253, 231, 37], [94, 201, 98], [33, 145, 140], [59, 82, 139], [68, 1, 84]];
  const FRAME_MS = 250;

  function add(parent, tag, attributes = {}, words = null) {
    const isDrawn = tag === "svg" || parent instanceof SVGElement;
    const made = isDrawn
      ? document.createElementNS("http://www.w3.org/2000/svg", tag)
      : document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    if (words !== null) made.textContent = words;
    return parent.appendChild(made);
  }

  const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

  function colour(fill) {
    const at = Math.min(Math.max(fill, 0), 0.9999) * (FILLS.length - 1);
    const [low, high] = FILLS.slice(Math.floor(at));
    return `rgb(${low.map((value, i) => Math.round(value + (at % 1) * (high[i] - value)))})`;
  }

  // It bends to the right of its direction, and further for each one before it on the same ends.
  function arc(path, rank) {
    const [[x1, y1], [x2, y2]] = [path[0], path.at(-1)].map((name) => places.get(name));
    const bend = 0.14 + 0.07 * rank;
    const [x, y] = [(x1 + x2) / 2 - bend * (y2 - y1), (y1 + y2) / 2 + bend * (x2 - x1)];
    return `M${x1} ${y1}Q${x} ${y} ${x2} ${y2}`;
  }

  function line(parent, [a, b], attributes) {
    if (!places.has(a) || !places.has(b)) return;
    const [[x1, y1], [x2, y2]] = [places.get(a), places.get(b)];
    add(parent, "line", { x1, y1, x2, y2, ...attributes });
  }

  function lightpathsOf(policy, frame) {
    const flat = frame.lightpaths;
    return Array.from({ length: flat.length / 3 }, (_, i) => {
      const [number, units, capacity] = flat.slice(3 * i, 3 * i + 3);
      return { number, path: policy.paths[number], units, capacity };
    });
  }

  // Those of `some` that `others` has no counterpart for, on the same path.
  function beyond(some, others) {
    const left = new Map();
    for (const { number } of others) left.set(number, (left.get(number) ?? 0) + 1);
    return some.filter(({ number }) => left.set(number, (left.get(number) ?? 0) - 1).get(number) < 0);
  }

  class Panel {
    constructor(first, label) {
      const box = add(root.querySelector(".maps"), "div");
      this.choice = add(box, "select", { "aria-label": label });
      data.policies.forEach(({ name }, value) => add(this.choice, "option", { value }, name));
      this.choice.value = first;
      this.choice.addEventListener("change", show);
      this.map = add(box, "svg", {
        class: "map",
        viewBox: `0 0 ${data.size.join(" ")}`,
        tabindex: 0,
        role: "application",
        "aria-label": "Map. The arrow keys go through its lightpaths.",
      });
      this.map.addEventListener("keydown", (event) => this.onKey(event));
      this.map.addEventListener("blur", () => this.point(-1));
      for (const link of data.links) line(this.map, link, { stroke: "#e4e4e4", "stroke-width": 5 });
      this.layer = add(this.map, "g", { fill: "none" });
      for (const [name, [cx, cy]] of places) add(add(this.map, "circle", { cx, cy, r: 3 }), "title", {}, name);
      for (const [name, [x, y]] of data.labels) add(this.map, "text", { x, y: y + 4 }, name);
      this.status = add(box, "p", { class: "status", "aria-live": "polite" });
    }

    draw(time) {
      const policy = data.policies[this.choice.value];
      const at = Math.max(0, policy.frames.findLastIndex((frame) => frame.time <= time));
      const [frame, earlier] = [policy.frames[at], policy.frames[Math.max(0, at - 1)]];
      const [lit, before] = [frame, earlier].map((each) => lightpathsOf(policy, each));
      const [added, removed] = [beyond(lit, before), beyond(before, lit)];
      const cuts = data.outages.filter(({ start, stop }) => start <= frame.time && stop > earlier.time);
      this.layer.replaceChildren();
      this.drawRejections(frame.worst);
      for (const { path } of removed) {
        add(this.layer, "path", { class: "darkened", d: arc(path, 0), stroke: "#777", "stroke-dasharray": "4 4" });
      }
      this.drawLightpaths(lit, new Set(added));
      this.drawCuts(cuts);
      const changes = added.length + removed.length ? ` (${added.length} just lit, ${removed.length} darkened)` : "";
      const down = cuts.length ? ` Down: ${cuts.map(({ name }) => name).join(", ")}.` : "";
      const worst = frame.worst.length ? `, most from ${frame.worst[0][0]} to ${frame.worst[0][1]}` : "";
      const rejected = `${counted(frame.rejected, "request")} rejected since the last frame${worst}.`;
      this.summary = `${counted(lit.length, "lightpath")}${changes}. ${rejected}${down}`;
      this.pointed = -1;
      this.status.textContent = this.summary;
    }

    drawRejections(worst) {
      const bySource = new Map();
      for (const [source, , count] of worst) bySource.set(source, (bySource.get(source) ?? 0) + count);
      for (const [source, count] of bySource) {
        if (!places.has(source)) continue;
        const [cx, cy] = places.get(source);
        const r = 7 + 23 * Math.sqrt(count / data.most_rejected);
        const spot = add(this.layer, "circle", { class: "rejected", cx, cy, r, fill: "#d55e0066" });
        add(spot, "title", {}, `${counted(count, "request")} from ${source} rejected`);
      }
    }

    drawLightpaths(lit, added) {
      const ranks = new Map();
      this.width = lit.length > 150 ? 1 : 2;
      this.drawn = lit.map((each, index) => {
        const { path, units, capacity } = each;
        const ends = JSON.stringify([path[0], path.at(-1)]);
        const d = arc(path, ranks.get(ends) ?? 0);
        ranks.set(ends, (ranks.get(ends) ?? 0) + 1);
        if (added.has(each)) add(this.layer, "path", { class: "lit", d, stroke: "#56b4e9", "stroke-width": 7 });
        const fill = units / Math.max(1, capacity);
        const words = `${path.join(" > ")}: ${units} of ${capacity} units (${Math.round(100 * fill)}%)`;
        const shown = add(this.layer, "path", { d, stroke: colour(fill), "stroke-width": this.width });
        const target = add(this.layer, "path", { class: "lightpath", d, stroke: "transparent", "stroke-width": 8 });
        add(target, "title", {}, words);
        target.addEventListener("pointerenter", () => this.point(index));
        target.addEventListener("pointerleave", (event) => event.pointerType === "touch" || this.point(-1));
        return { shown, words };
      });
    }

    drawCuts(cuts) {
      const look = { class: "cut", stroke: "#c00", "stroke-width": 5, "stroke-dasharray": "5 5" };
      for (const { links, nodes } of cuts) {
        const atNodes = data.links.filter((ends) => ends.some((end) => nodes.includes(end)));
        for (const link of [...links, ...atNodes]) line(this.layer, link, look);
      }
    }

    point(index) {
      this.drawn[this.pointed]?.shown.setAttribute("stroke-width", this.width);
      this.drawn[index]?.shown.setAttribute("stroke-width", 5);
      this.pointed = index;
      this.status.textContent = this.drawn[index]?.words ?? this.summary;
    }

    onKey(event) {
      const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
      if (!step || !this.drawn.length) return;
      event.preventDefault();
      const from = this.pointed < 0 && step < 0 ? 0 : this.pointed;
      this.point((from + step + this.drawn.length) % this.drawn.length);
    }
  }

  const panels = data.first.map((policy, place) => new Panel(policy, `Policy ${place + 1}`));
  let timer = null;

  function show() {
    const [time, words] = data.times[slider.value];
    clock.textContent = words;
    slider.setAttribute("aria-valuetext", words);
    for (const panel of panels) panel.draw(time);
  }

  function setPlaying(isPlaying) {
    clearInterval(timer);
    timer = isPlaying ? setInterval(advance, FRAME_MS) : null;
    button.textContent = isPlaying ? "Pause" : "Play";
    for (const { status } of panels) status.setAttribute("aria-live", isPlaying ? "off" : "polite");
  }

  function advance() {
    slider.stepUp();
    show();
    if (slider.value === slider.max) setPlaying(false);
  }

  slider.max = data.times.length - 1;
  slider.addEventListener("input", show);
  button.addEventListener("click", () => {
    if (!timer && slider.value === slider.max) slider.value = 0;
    setPlaying(!timer);
    show();
  });
  show();
})();
