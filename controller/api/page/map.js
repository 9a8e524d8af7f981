// The drawing. Text keeps its size at any zoom, and a label is left out where it would cover another.

import { layOut, separate } from "./layout.js";
import { classes, element, number, portName, rate, share, switchName } from "./words.js";

const MARGIN = 55;
const LETTER = 6.6;
const LINE = 13;

const tailOf = (link) => portName(link.from, link.from_port);
const headOf = (link) => portName(link.to, link.to_port);
const pairOf = (link) => [link.from, link.to].sort().join();
const cableOf = (link) => [tailOf(link), headOf(link)].sort().join();

export class NetworkMap {
  #svg;
  #facts;
  #drawn = "";
  #shape = "";
  #unit = [];
  #frame = "";
  #places = new Map();
  #view = { x: 0, y: 0, zoom: 1 };
  #taken = [];

  constructor(svg) {
    this.#svg = svg;
    const move = (view) => {
      this.#view = view;
      requestAnimationFrame(() => this.#draw());
    };
    svg.addEventListener("wheel", (event) => {
      event.preventDefault();
      const { x, y, zoom } = this.#view;
      const factor = Math.min(Math.max(zoom * Math.exp(-event.deltaY / 400), 0.5), 30) / zoom;
      const frame = svg.getBoundingClientRect();
      const [px, py] = [event.clientX - frame.x, event.clientY - frame.y];
      move({ x: px + (x - px) * factor, y: py + (y - py) * factor, zoom: zoom * factor });
    });
    svg.addEventListener("pointerdown", (event) => svg.setPointerCapture(event.pointerId));
    svg.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
      if (buttons) move({ ...this.#view, x: this.#view.x + movementX, y: this.#view.y + movementY });
    });
    svg.addEventListener("dblclick", () => move({ x: 0, y: 0, zoom: 1 }));
    new ResizeObserver(() => this.#draw()).observe(svg);
  }

  // A failed link is one with a `reason`. `tree` may be undefined.
  show(switches, links, tree) {
    const index = new Map(switches.map(({ dpid }, at) => [dpid, at]));
    const known = links.filter((link) => index.has(link.from) && index.has(link.to) && link.from !== link.to);
    const pairs = [...new Set(known.map(pairOf))].sort();
    const shape = JSON.stringify([[...index.keys()], pairs]);
    if (shape !== this.#shape) {
      this.#shape = shape;
      this.#frame = "";
      this.#unit = layOut(index.size, pairs.map((pair) => pair.split(",").map((dpid) => index.get(dpid))));
    }
    this.#facts = { switches, links: known, tree };
    this.#draw();
  }

  #draw() {
    const { width, height } = this.#svg.getBoundingClientRect();
    const drawn = JSON.stringify([this.#facts, this.#view, width, height]);
    if (!this.#facts || drawn === this.#drawn) return;
    this.#drawn = drawn;
    const { switches, links, tree } = this.#facts;
    const room = Math.sqrt((width * height) / (switches.length || 1));
    if (this.#frame !== `${width} ${height}`) {
      this.#frame = `${width} ${height}`;
      const points = this.#unit.map(([x, y]) => [MARGIN + x * (width - 2 * MARGIN), MARGIN + y * (height - 2 * MARGIN)]);
      this.#places = new Map(separate(points, room / 2).map((point, at) => [switches[at].dpid, point]));
    }
    const radius = Math.min(Math.max((room * this.#view.zoom) / 5.5, 4), 18);
    this.#taken = switches.map(({ dpid }) => [...this.#at(dpid), 2 * radius, 2 * radius]);
    const nodes = switches.map((node) => this.#switch(node, radius));
    const chosen = new Set(tree?.arcs.map(tailOf));
    const cables = new Map();
    for (const link of links) cables.set(pairOf(link), [...new Set([...(cables.get(pairOf(link)) ?? []), cableOf(link)])].sort());
    const rank = (link) => (link.reason ? 2 : Number(chosen.has(tailOf(link))));
    const captions = nodes.sort((a, b) => b.rank - a.rank).map((node) => node.label());
    const arrows = links
      .toSorted((a, b) => rank(b) - rank(a))
      .map((link) => this.#link(link, chosen.has(tailOf(link)), cables.get(pairOf(link)), radius));
    this.#svg.replaceChildren(
      ...arrows.map(({ shape }) => shape).reverse(),
      ...nodes.map(({ shape }) => shape),
      ...[...captions, ...arrows.map(({ label }) => label)].filter(Boolean),
    );
  }

  #at(dpid) {
    const [x, y] = this.#places.get(dpid);
    return [this.#view.x + x * this.#view.zoom, this.#view.y + y * this.#view.zoom];
  }

  #switch({ dpid, in_touch, drained, lacks, rules }, radius) {
    const [x, y] = this.#at(dpid);
    const { tree } = this.#facts;
    const here = (ports = []) => ports.filter((port) => port.switch === dpid).map(({ port }) => port);
    const [served, missed] = [here(tree?.receivers), here(tree && [...tree.unreachable, ...tree.refused])];
    const role = { source: tree?.root === dpid, receiver: served.length, missed: missed.length };
    const name = switchName(dpid);
    const short = name.length > 5 ? `…${name.slice(-4)}` : name;
    const fits = short.length * LETTER <= 2 * radius + 1;
    const ports = (numbers) => (numbers.length > 2 ? `${numbers.length} ports` : `port ${numbers.join(", ")}`);
    const notes = [
      role.source && `source ${tree.source}`,
      role.receiver && `to ${ports(served)}`,
      role.missed && `${ports(missed)} not served`,
      !in_touch && (lacks ? `lacks ${lacks}` : "out of touch"),
      drained && "drained",
    ].filter(Boolean);
    const state = { switch: true, tree: tree?.arcs.some((arc) => arc.to === dpid), absent: !in_touch, avoided: drained };
    const shape = element(
      "g",
      { class: classes({ ...state, ...role }) },
      element("title", {}, [`Switch ${name}`, `${rules} rules`, ...notes].join("\n")),
      element("circle", { cx: x, cy: y, r: radius }),
      fits ? element("text", { x, y, class: "inside" }, short) : "",
    );
    const text = [!fits && short, ...notes].filter(Boolean).join(", ");
    const aside = radius + 2 + (text.length * LETTER) / 2;
    const spots = [[x, y + radius + 8], [x, y - radius - 8], [x + aside, y], [x - aside, y]];
    return { shape, rank: notes.length + 9 * role.source, label: () => this.#label(text, role, spots, role.source) };
  }

  // Each direction keeps to its own side of the cable, and parallel cables bow apart.
  #link(link, isChosen, cables, radius) {
    const [[x1, y1], [x2, y2]] = [this.#at(link.from), this.#at(link.to)];
    const length = Math.hypot(x2 - x1, y2 - y1) || 1;
    const [ux, uy] = [(x2 - x1) / length, (y2 - y1) / length];
    const point = (along, aside) => [x1 + ux * along - uy * aside, y1 + uy * along + ux * aside];
    const bow = (cables.indexOf(cableOf(link)) - (cables.length - 1) / 2) * Math.min(length / 4, 60) * (link.from < link.to ? 1 : -1);
    const [side, end, barb] = [radius / 5, length - radius - 2, Math.min(radius * 0.6, 10)];
    const line = `M${point(radius, side)}Q${point(length / 2, side + 2 * bow)} ${point(end, side)}`;
    const use = link.load / link.capacity;
    const state = { tree: isChosen, busy: use > 0.6, full: use > 0.9, failed: link.reason, avoided: link.drained || link.damped };
    const facts = link.reason
      ? [`down: ${link.reason}`]
      : [`cost ${number(link.cost)}`, `${rate(link.load)} of ${rate(link.capacity)} (${share(use)})`];
    const tip = [`${tailOf(link)} to ${headOf(link)}`, ...facts, link.drained && "drained", link.damped && "damped"];
    const shape = element(
      "g",
      { class: classes({ link: true, ...state }) },
      element("title", {}, tip.filter(Boolean).join("\n")),
      element("path", { d: `${line}L${point(end - barb, side + barb / 2 + (4 * bow * barb) / length)}` }),
      element("path", { d: line, class: "reach" }),
    );
    const text = link.reason ? "down" : number(link.cost) + (link.load >= 1e4 ? ` · ${rate(link.load)}` : "");
    const clear = side + 3 + (Math.abs(uy) * text.length * LETTER + Math.abs(ux) * LINE) / 2;
    const spots = [0.5, 0.65, 0.35, 0.78].map((t) => point(t * length, clear + 4 * t * (1 - t) * bow));
    const hasRoom = length > (isChosen || link.reason ? 45 : 110) && (isChosen || link.reason || radius > 15);
    return { shape, label: hasRoom && this.#label(text, { tree: isChosen, failed: link.reason }, spots) };
  }

  #label(text, flags, spots, insists = false) {
    const { clientWidth, clientHeight } = this.#svg;
    const width = text.length * LETTER;
    const isFree = ([x, y]) =>
      x > width / 2 && x < clientWidth - width / 2 && y > 0 && y < clientHeight &&
      this.#taken.every(([tx, ty, tw, th]) => 2 * Math.abs(x - tx) > width + tw || 2 * Math.abs(y - ty) > LINE + th);
    const spot = text && (spots.find(isFree) ?? (insists && spots[0]));
    if (!spot) return null;
    this.#taken.push([...spot, width, LINE]);
    return element("text", { x: spot[0], y: spot[1], class: classes({ label: true, ...flags }) }, text);
  }
}
