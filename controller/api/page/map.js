// The drawing. Text keeps its size at any zoom.

import { hostName, receiverName } from "./details.js";
import { classes, element, fill } from "./elements.js";
import { Labels, widthOf } from "./labels.js";
import { Layout } from "./layout.js";
import { Steering } from "./steering.js";
import { cableOf, isNearlyFull, number, portName, portsOf, rate, share, shortened, switchName, tailOf } from "./words.js";

const LEAST_LOAD_SHOWN = 1e4;
const MOST_HOSTS_DRAWN = 6;

const pairOf = (link) => [link.from, link.to].sort().join();

export class NetworkMap {
  #svg;
  #steering;
  #layout = new Layout();
  #facts;
  #names;
  #drawn = "";
  #places;
  #labels;

  constructor(svg, onPick, details) {
    this.#svg = svg;
    this.#steering = new Steering(svg, { onMove: () => this.#draw(), onPick, details });
    new ResizeObserver(() => this.#draw()).observe(svg);
  }

  // A failed link is one with a `reason`. `tree` and its `pair` may be undefined. `hosts` are by switch.
  show({ switches, links, tree, pair, hosts, choice }) {
    const dpids = new Set(switches.map(({ dpid }) => dpid));
    const known = links.filter((link) => dpids.has(link.from) && dpids.has(link.to) && link.from !== link.to);
    this.#layout.update(switches, known);
    this.#names = shortened(switches.map((node) => switchName(node, "dpid")));
    const isUniform = new Set(known.filter((link) => !link.reason).map((link) => link.cost)).size < 2;
    const other = pair?.[tree.copy === "main" ? "backup" : "main"];
    const exposed = pair?.receivers.filter((receiver) => !receiver.protected).flatMap(portsOf) ?? [];
    this.#facts = { switches, links: known, tree, other, exposed, hosts, choice, isUniform };
    this.#draw();
  }

  #draw() {
    const { width, height } = this.#svg.getBoundingClientRect();
    const { view } = this.#steering;
    const drawn = JSON.stringify([this.#facts, [...(this.#facts?.hosts ?? [])], view, width, height]);
    if (!this.#facts || drawn === this.#drawn) return;
    this.#drawn = drawn;
    const { switches, links, tree } = this.#facts;
    const { places, room, gap } = this.#layout.fit(width, height);
    this.#places = places;
    const radius = Math.min(Math.max((room * view.zoom) / 12, 4), 14, 0.4 * gap * view.zoom);
    this.#labels = new Labels(width, height, new Map(links.map((link) => [pairOf(link), [this.#at(link.from), this.#at(link.to)]])));
    const nodes = switches.map((node) => this.#switch(node, radius));
    const chosen = { tree: new Set(tree?.arcs.map(tailOf)), other: new Set(this.#facts.other?.arcs.map(tailOf)) };
    const byCable = Map.groupBy(links, cableOf);
    const parallel = Map.groupBy([...byCable.keys()].sort(), (key) => pairOf(byCable.get(key)[0]));
    const cables = [...parallel.values()].flatMap((keys) => keys.map((key) => this.#cable(byCable.get(key), chosen, keys, radius)));
    // Where there is little room, what matters most gets it.
    const labels = [...nodes, ...cables].flatMap((part) => part.labels).sort((a, b) => b.rank - a.rank);
    fill(this.#svg.id, [
      ...cables.sort((a, b) => a.rank - b.rank).map(({ shape }) => shape),
      ...nodes.map(({ shape }) => shape),
      ...labels.map(({ place }) => place()).filter(Boolean),
    ]);
  }

  // The attributes of a switch or a cable, as something that can be chosen.
  #control(kind, id, label) {
    return { "data-key": `${kind} ${id}`, role: "button", tabindex: 0, "aria-label": label, "aria-pressed": this.#facts.choice[kind] === id };
  }

  #at(dpid) {
    const [x, y] = this.#places.get(dpid);
    const { view } = this.#steering;
    return [view.x + x * view.zoom, view.y + y * view.zoom];
  }

  #switch(node, radius) {
    const { dpid, in_touch, drained, lacks, rules } = node;
    const [x, y] = this.#at(dpid);
    const { tree, other, exposed, hosts } = this.#facts;
    const here = (ports = []) => ports.filter((port) => port.switch === dpid);
    const [served, missed] = [here(tree?.receivers), here(tree && [...tree.unreachable, ...tree.refused, ...tree.installing])];
    const role = { source: tree?.root === dpid, receiver: served.length, missed: missed.length };
    const name = switchName(node, "dpid");
    const names = (ports) => (ports.length > 2 ? `${ports.length} ports` : ports.map((port) => receiverName(port, hosts)).join(", "));
    const note = [
      role.source && `source ${tree.source_name ?? tree.source}`,
      role.receiver && `to ${names(served)}`,
      role.missed && `${names(missed)} not served`,
      !role.source && other?.root === dpid && "source of the other copy",
      here(exposed).length && "not protected",
      !in_touch && (lacks ? `lacks ${lacks}` : "out of touch"),
      drained && "drained",
      isNearlyFull(node) && `table ${share(node.table_use)} full`,
    ].filter(Boolean).join(", ");
    const isOnTree = tree?.arcs.some((arc) => arc.to === dpid);
    const state = { switch: true, tree: isOnTree, absent: !in_touch, avoided: drained, crowded: isNearlyFull(node) };
    const short = this.#names.get(name);
    const fits = widthOf(short) <= 2 * radius;
    const attached = hosts.get(dpid) ?? [];
    const shape = element(
      "g",
      { class: classes({ ...state, ...role }), "data-dpid": dpid, ...this.#control("switch", dpid, `Switch ${name}${note && `: ${note}`}`) },
      element("title", {}, [`Switch ${name}`, `${rules} rules`, note].join("\n")),
      ...(radius > 10 || (radius > 6 && note) ? this.#hosts(attached, served, dpid, radius) : []),
      element("circle", { cx: x, cy: y, r: radius }),
      fits ? element("text", { x, y, class: "inside" }, short) : "",
    );
    this.#labels.reserve(x, y, 2 * radius, 2 * radius);
    const label = (rank, text, flags) => ({ rank, place: () => this.#labels.place(text, flags, Labels.around(x, y, radius, text)) });
    const tone = { ...role, missed: role.missed || here(exposed).length };
    const rank = role.source ? 9 : note ? 7 : isOnTree ? 5 : 3;
    return { shape, labels: [label(rank + 1, fits ? "" : short, { name: true }), label(note && !role.source ? 5 : rank, note, tone)] };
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

  // One label sits on the cable if its directions cost the same. Otherwise each has its own, near its start.
  // The load is the busier direction's.
  #cable(ways, chosen, parallel, radius) {
    const arrows = ways.map((link) => this.#link(link, chosen, parallel, radius)).sort((a, b) => b.rank - a.rank);
    const [first, second = first] = arrows;
    const busier = (second.link.load ?? 0) > (first.link.load ?? 0) ? second : first;
    const hasLoad = busier.link.load >= LEAST_LOAD_SHOWN && radius > 11 && first.length > 170;
    const isOne = first.cost === second.cost || first.length < 170;
    const isShown = ({ rank, length }) => length > (rank ? 45 : 90) && (rank || radius > 11);
    const labels = (isOne ? [first] : arrows).filter(isShown).map((way) => {
      const { link, rank, cost, on } = way;
      const price = (link.reason || !this.#facts.isUniform) && (first.cost === second.cost ? cost : `${on.glyph} ${cost}`);
      const load = hasLoad && (isOne || way === busier) && `${isOne || !price ? `${busier.on.glyph} ` : ""}${rate(busier.link.load)}`;
      const text = [price, load].filter(Boolean).join(" · ");
      const spots = (isOne ? [0.5, 0.4, 0.6, 0.3, 0.7] : [0.3, 0.22, 0.38]).map(on.at);
      const flags = { cost: true, tree: rank === 1, failed: link.reason };
      return { rank: [1, 4, 7][rank] + Boolean(load), place: () => this.#labels.place(text, flags, spots, pairOf(link)) };
    });
    const { link } = first;
    const label = `Cable from ${portName(link, "from")} to ${portName(link, "to")}${link.reason ? ", down" : ""}${link.drained ? ", drained" : ""}`;
    const shape = element("g", { class: "cable", ...this.#control("cable", cableOf(link), label) }, ...arrows.map((way) => way.shape).reverse());
    return { rank: first.rank, shape, labels };
  }

  // Each direction keeps to its own side of the cable, and parallel cables bow apart.
  #link(link, chosen, cables, radius) {
    const [isChosen, isOther] = [chosen.tree.has(tailOf(link)), chosen.other.has(tailOf(link))];
    const [[x1, y1], [x2, y2]] = [this.#at(link.from), this.#at(link.to)];
    const length = Math.hypot(x2 - x1, y2 - y1) || 1;
    const [ux, uy] = [(x2 - x1) / length, (y2 - y1) / length];
    const point = (along, aside) => [x1 + ux * along - uy * aside, y1 + uy * along + ux * aside];
    const bow = (cables.indexOf(cableOf(link)) - (cables.length - 1) / 2) * Math.min(length / 4, 60) * (link.from < link.to ? 1 : -1);
    const [side, end, barb] = [radius / 6, length - radius - 2, Math.min(radius * 0.7, 10)];
    const line = `M${point(radius, side)}Q${point(length / 2, side + 2 * bow)} ${point(end, side)}`;
    const arrow = `${line}L${point(end - barb, side + barb / 2 + (4 * bow * barb) / length)}`;
    const use = link.load / link.capacity;
    const state = { tree: isChosen, busy: use > 0.6, full: use > 0.9, failed: link.reason, avoided: link.drained || link.damped };
    const facts = link.reason
      ? [`down: ${link.explanation}`]
      : [`cost ${number(link.cost)}`, `${rate(link.load)} of ${rate(link.capacity)} (${share(use)})`];
    const tip = [`${portName(link, "from")} to ${portName(link, "to")}`, ...facts, link.drained && "drained", link.damped && "damped"];
    const shape = element(
      "g",
      { class: classes({ link: true, ...state }), "data-cable": cableOf(link) },
      element("title", {}, tip.filter(Boolean).join("\n")),
      element("path", { d: line, class: "reach" }),
      element("path", { d: isChosen ? arrow : line }),
      isOther ? element("path", { d: arrow, class: "other" }) : "",
    );
    const glyph = "→↘↓↙←↖↑↗"[(Math.round((Math.atan2(uy, ux) * 4) / Math.PI) + 8) % 8];
    const on = { glyph, at: (t) => point(t * length, 4 * t * (1 - t) * bow) };
    return { link, shape, length, on, rank: link.reason ? 2 : Number(isChosen), cost: link.reason ? "down" : number(link.cost) };
  }
}
