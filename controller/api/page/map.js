// The drawing. Text keeps its size at any zoom.

import { hostName, receiverName } from "./details.js";
import { Labels, widthOf } from "./labels.js";
import { arrange, separate } from "./layout.js";
import { cableOf, classes, element, number, portName, rate, share, switchName, tailOf } from "./words.js";

const MARGIN = 60;
const MOST_HOSTS_DRAWN = 6;

const pairOf = (link) => [link.from, link.to].sort().join();

export class NetworkMap {
  #svg;
  #facts;
  #drawn = "";
  #shape = "";
  #layout;
  #frame = "";
  #places = new Map();
  #view = { x: 0, y: 0, zoom: 1 };
  #labels;

  // `onPick` gets {dpid} or {cable} for a click on one, and {} for a click beside them.
  constructor(svg, onPick) {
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
    let pressed;
    svg.addEventListener("pointerdown", (event) => {
      pressed = { at: [event.clientX, event.clientY], what: { ...event.target.closest("[data-dpid], [data-cable]")?.dataset } };
      svg.setPointerCapture(event.pointerId);
    });
    svg.addEventListener("pointerup", ({ clientX, clientY }) => {
      if (pressed && Math.hypot(clientX - pressed.at[0], clientY - pressed.at[1]) < 4) onPick(pressed.what);
    });
    svg.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
      if (buttons) move({ ...this.#view, x: this.#view.x + movementX, y: this.#view.y + movementY });
    });
    svg.addEventListener("dblclick", () => move({ x: 0, y: 0, zoom: 1 }));
    new ResizeObserver(() => this.#draw()).observe(svg);
  }

  // A failed link is one with a `reason`. `tree` may be undefined. `hosts` are by switch.
  show({ switches, links, tree, hosts, focus }) {
    const index = new Map(switches.map(({ dpid }, at) => [dpid, at]));
    const known = links.filter((link) => index.has(link.from) && index.has(link.to) && link.from !== link.to);
    const pairs = [...new Set(known.map(pairOf))].sort();
    const nodes = switches.map(({ position, ports }) => ({ position, isEdge: ports.some((port) => port.role === "edge") }));
    const shape = JSON.stringify([[...index.keys()], pairs, nodes]);
    if (shape !== this.#shape) {
      this.#shape = shape;
      this.#frame = "";
      this.#layout = arrange(nodes, pairs.map((pair) => pair.split(",").map((dpid) => index.get(dpid))));
    }
    const isUniform = new Set(known.filter((link) => !link.reason).map((link) => link.cost)).size < 2;
    this.#facts = { switches, links: known, tree, hosts, focus, isUniform };
    this.#draw();
  }

  #draw() {
    const { width, height } = this.#svg.getBoundingClientRect();
    const drawn = JSON.stringify([this.#facts, [...(this.#facts?.hosts ?? [])], this.#view, width, height]);
    if (!this.#facts || drawn === this.#drawn) return;
    this.#drawn = drawn;
    const { switches, links, tree } = this.#facts;
    const room = this.#fit(width, height);
    const radius = Math.min(Math.max((room * this.#view.zoom) / 12, 4), 14);
    this.#labels = new Labels(width, height, new Map(links.map((link) => [pairOf(link), [this.#at(link.from), this.#at(link.to)]])));
    const nodes = switches.map((node) => this.#switch(node, radius));
    const chosen = new Set(tree?.arcs.map(tailOf));
    const byCable = Map.groupBy(links, cableOf);
    const parallel = Map.groupBy([...byCable.keys()].sort(), (key) => pairOf(byCable.get(key)[0]));
    const cables = [...byCable.values()].map((ways) => this.#cable(ways, chosen, parallel.get(pairOf(ways[0])), radius));
    // Where there is little room, what matters most gets it.
    const labels = [...nodes, ...cables].flatMap((part) => part.labels).sort((a, b) => b.rank - a.rank);
    this.#svg.replaceChildren(
      ...cables.sort((a, b) => a.rank - b.rank).flatMap(({ shapes }) => shapes),
      ...nodes.map(({ shape }) => shape),
      ...labels.map(({ place }) => place()).filter(Boolean),
    );
  }

  // Returns about how much room each switch has.
  #fit(width, height) {
    const { points, aspect } = this.#layout;
    const frame = [width - 2 * MARGIN, height - 2 * MARGIN];
    // The more switches there are, the more a map's shape gives way to room for them.
    const give = Math.max(points.length / 25, 1);
    const [wide, high] = aspect ? [Math.min(frame[0], frame[1] * aspect * give), Math.min(frame[1], (frame[0] / aspect) * give)] : frame;
    const room = Math.sqrt(((wide + 2 * MARGIN) * (high + 2 * MARGIN)) / (points.length || 1));
    if (this.#frame !== `${width} ${height}`) {
      this.#frame = `${width} ${height}`;
      const spread = separate(points.map(([x, y]) => [width / 2 + (x - 0.5) * wide, height / 2 + (y - 0.5) * high]), Math.min(room / 2.2, 60));
      const inside = (value, size) => Math.min(Math.max(value, 12), size - 12);
      this.#places = new Map(spread.map(([x, y], at) => [this.#facts.switches[at].dpid, [inside(x, width), inside(y, height)]]));
    }
    return room;
  }

  #at(dpid) {
    const [x, y] = this.#places.get(dpid);
    return [this.#view.x + x * this.#view.zoom, this.#view.y + y * this.#view.zoom];
  }

  #switch(node, radius) {
    const { dpid, in_touch, drained, lacks, rules } = node;
    const [x, y] = this.#at(dpid);
    const { tree, hosts, focus } = this.#facts;
    const here = (ports = []) => ports.filter((port) => port.switch === dpid);
    const [served, missed] = [here(tree?.receivers), here(tree && [...tree.unreachable, ...tree.refused])];
    const role = { source: tree?.root === dpid, receiver: served.length, missed: missed.length };
    const name = switchName(node, "dpid");
    const names = (ports) => (ports.length > 2 ? `${ports.length} ports` : ports.map((port) => receiverName(port, hosts)).join(", "));
    const note = [
      role.source && `source ${tree.source_name ?? tree.source}`,
      role.receiver && `to ${names(served)}`,
      role.missed && `${names(missed)} not served`,
      !in_touch && (lacks ? `lacks ${lacks}` : "out of touch"),
      drained && "drained",
    ].filter(Boolean).join(", ");
    const isOnTree = tree?.arcs.some((arc) => arc.to === dpid);
    const state = { switch: true, tree: isOnTree, absent: !in_touch, avoided: drained, focus: focus.dpid === dpid };
    const short = name.length > 20 ? `${name.slice(0, 9)}…${name.slice(-9)}` : name;
    const fits = widthOf(short) <= 2 * radius;
    const attached = hosts.get(dpid) ?? [];
    const shape = element(
      "g",
      { class: classes({ ...state, ...role }), "data-dpid": dpid },
      element("title", {}, [`Switch ${name}`, `${rules} rules`, note].join("\n")),
      ...(radius > 10 || (radius > 6 && note) ? this.#hosts(attached, served, dpid, radius) : []),
      element("circle", { cx: x, cy: y, r: radius }),
      fits ? element("text", { x, y, class: "inside" }, short) : "",
    );
    this.#labels.reserve(x, y, 2 * radius, 2 * radius);
    const label = (rank, text, flags) => ({ rank, place: () => this.#labels.place(text, flags, Labels.around(x, y, radius, text)) });
    const rank = role.source ? 9 : note ? 7 : isOnTree ? 5 : 3;
    return { shape, labels: [label(rank + 1, fits ? "" : short, { name: true }), label(note && !role.source ? 5 : rank, note, role)] };
  }

  // Each host is a small square on a stalk, in the widest gap between the switch's cables.
  #hosts(attached, served, dpid, radius) {
    const [x, y] = this.#at(dpid);
    const towards = (link) => Math.atan2(this.#at(link.to)[1] - y, this.#at(link.to)[0] - x);
    const angles = this.#facts.links.filter((link) => link.from === dpid).map(towards).sort((a, b) => a - b);
    const gaps = angles.map((angle, at) => [angle, (angles[at + 1] ?? angles[0] + 2 * Math.PI) - angle]);
    const [start, width] = gaps.sort((a, b) => b[1] - a[1])[0] ?? [-Math.PI / 2, 2 * Math.PI];
    const { tree } = this.#facts;
    return attached.slice(0, MOST_HOSTS_DRAWN).map((host, at, { length }) => {
      const angle = start + width / 2 + (at - (length - 1) / 2) * Math.min(0.55, width / (length + 1));
      const [hx, hy] = [x + (radius + 10) * Math.cos(angle), y + (radius + 10) * Math.sin(angle)];
      const role = { sends: tree?.root === dpid && tree.root_port === host.port, gets: served.some(({ port }) => port === host.port) };
      this.#labels.reserve(hx, hy, 7, 7);
      return element(
        "g",
        { class: classes({ host: true, ...role }) },
        element("title", {}, [`Host ${hostName(host)} at ${portName(host)}`, ...host.addresses].join("\n")),
        element("path", { d: `M${x},${y}L${hx},${hy}` }),
        element("rect", { x: hx - 3.5, y: hy - 3.5, width: 7, height: 7, rx: 1.5 }),
      );
    });
  }

  // One label sits on the cable if it is true of both directions. Otherwise each has its own, near its start.
  #cable(ways, chosen, parallel, radius) {
    const arrows = ways.map((link) => this.#link(link, chosen.has(tailOf(link)), parallel, radius)).sort((a, b) => b.rank - a.rank);
    const [first, second = first] = arrows;
    const isOne = first.cost === second.cost || first.length < 170;
    const isShown = ({ rank, length }) => length > (rank ? 45 : 90) && (rank || radius > 11);
    const labels = (isOne ? [first] : arrows).filter(isShown).map(({ link, rank, cost, on }) => {
      const arrow = first.cost === second.cost ? "" : `${on.glyph} `;
      const load = link.load >= 1e4 && radius > 11 && first.length > 170 && isOne && rate(link.load);
      const text = [(link.reason || !this.#facts.isUniform) && arrow + cost, load].filter(Boolean).join(" · ");
      const spots = (isOne ? [0.5, 0.4, 0.6, 0.3, 0.7] : [0.3, 0.22, 0.38]).map(on.at);
      const flags = { cost: true, tree: rank === 1, failed: link.reason };
      return { rank: [1, 4, 7][rank], place: () => this.#labels.place(text, flags, spots, pairOf(link)) };
    });
    return { rank: first.rank, shapes: arrows.map(({ shape }) => shape).reverse(), labels };
  }

  // Each direction keeps to its own side of the cable, and parallel cables bow apart.
  #link(link, isChosen, cables, radius) {
    const [[x1, y1], [x2, y2]] = [this.#at(link.from), this.#at(link.to)];
    const length = Math.hypot(x2 - x1, y2 - y1) || 1;
    const [ux, uy] = [(x2 - x1) / length, (y2 - y1) / length];
    const point = (along, aside) => [x1 + ux * along - uy * aside, y1 + uy * along + ux * aside];
    const bow = (cables.indexOf(cableOf(link)) - (cables.length - 1) / 2) * Math.min(length / 4, 60) * (link.from < link.to ? 1 : -1);
    const [side, end, barb] = [radius / 6, length - radius - 2, Math.min(radius * 0.7, 10)];
    const line = `M${point(radius, side)}Q${point(length / 2, side + 2 * bow)} ${point(end, side)}`;
    const use = link.load / link.capacity;
    const state = { tree: isChosen, busy: use > 0.6, full: use > 0.9, failed: link.reason, avoided: link.drained || link.damped };
    const facts = link.reason
      ? [`down: ${link.explanation}`]
      : [`cost ${number(link.cost)}`, `${rate(link.load)} of ${rate(link.capacity)} (${share(use)})`];
    const tip = [`${portName(link, "from")} to ${portName(link, "to")}`, ...facts, link.drained && "drained", link.damped && "damped"];
    const shape = element(
      "g",
      { class: classes({ link: true, ...state, focus: this.#facts.focus.cable === cableOf(link) }), "data-cable": cableOf(link) },
      element("title", {}, tip.filter(Boolean).join("\n")),
      element("path", { d: line, class: "reach" }),
      element("path", { d: isChosen ? `${line}L${point(end - barb, side + barb / 2 + (4 * bow * barb) / length)}` : line }),
    );
    const glyph = "→↘↓↙←↖↑↗"[(Math.round((Math.atan2(uy, ux) * 4) / Math.PI) + 8) % 8];
    const on = { glyph, at: (t) => point(t * length, 4 * t * (1 - t) * bow) };
    return { link, shape, length, on, rank: link.reason ? 2 : Number(isChosen), cost: link.reason ? "down" : number(link.cost) };
  }
}
