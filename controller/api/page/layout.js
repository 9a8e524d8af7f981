// Where the switches go: at their positions if most have one, in tiers if the network is built in tiers, and
// otherwise so that distances on the page follow hop counts.

import { spread } from "./spacing.js";
import { cableOf } from "./words.js";

const ROUNDS = 40;
const LONGEST_ROW = 130;

function neighboursOf(size, pairs) {
  const neighbours = Array.from({ length: size }, () => []);
  for (const [a, b] of pairs) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  return neighbours;
}

function hopCounts(size, pairs) {
  const neighbours = neighboursOf(size, pairs);
  return neighbours.map((_, start) => {
    const hops = new Array(size).fill(Infinity);
    hops[start] = 0;
    const queue = [start];
    for (const at of queue) {
      for (const next of neighbours[at]) {
        if (hops[next] === Infinity) {
          hops[next] = hops[at] + 1;
          queue.push(next);
        }
      }
    }
    return hops;
  });
}

function turnedWide(points) {
  const [x0, y0] = [0, 1].map((axis) => mean(points.map((point) => point[axis])));
  const centred = points.map(([x, y]) => [x - x0, y - y0]);
  const moment = (value) => centred.reduce((sum, point) => sum + value(point), 0);
  const angle = Math.atan2(2 * moment(([x, y]) => x * y), moment(([x, y]) => x * x - y * y)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return centred.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
}

// Switches keep their places while things fail. They are arranged anew only when something is added.
export class Layout {
  #dpids = [];
  #grounds = new Set();
  // The ports that have been seen to lead to hosts, each with its switch.
  #edgePorts = new Map();
  #arranged = { points: [] };
  #fitted;

  update(switches, links) {
    for (const { dpid, ports } of switches) {
      for (const { port, role } of ports) if (role === "edge") this.#edgePorts.set(`${dpid}:${port}`, dpid);
    }
    // A trunk passes for an edge port until the switch at its other end has connected.
    for (const end of links.flatMap((link) => cableOf(link).split(","))) this.#edgePorts.delete(end);
    const edges = new Set(this.#edgePorts.values());
    const nodes = switches.map(({ dpid, position }) => ({ dpid, position, isEdge: edges.has(dpid) }));
    const pairs = [...new Set(links.map((link) => [link.from, link.to].sort().join()))].sort();
    const grounds = [...pairs, ...nodes.map((node) => JSON.stringify(node))];
    if (grounds.every((ground) => this.#grounds.has(ground))) return;
    [this.#dpids, this.#grounds, this.#fitted] = [nodes.map(({ dpid }) => dpid), new Set(grounds), undefined];
    const index = new Map(this.#dpids.map((dpid, at) => [dpid, at]));
    this.#arranged = arrange(nodes, pairs.map((pair) => pair.split(",").map((dpid) => index.get(dpid))));
  }

  // Returns the `places` by datapath id, about how much `room` each switch has, and the least `gap` between two.
  fit(width, height) {
    if (this.#fitted?.width !== width || this.#fitted.height !== height) {
      const { points, ...sizes } = spread(this.#arranged, width, height);
      this.#fitted = { width, height, places: new Map(points.map((point, at) => [this.#dpids[at], point])), ...sizes };
    }
    return this.#fitted;
  }
}

// Returns `points` in the unit square, the `aspect` of width to height if that must be kept, and the `rows` if it has tiers.
// Each node has a `position` or null, and `isEdge` if it has ports for hosts. `pairs` are the cables, by index.
function arrange(nodes, pairs) {
  const placed = nodes.filter((node) => node.position).length;
  if (placed > 1 && 2 * placed > nodes.length) return byPositions(nodes, pairs);
  return inTiers(nodes, pairs) ?? { points: byHops(nodes.length, pairs) };
}

const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

// A switch without a position goes between its neighbours.
function byPositions(nodes, pairs) {
  const known = nodes.map((node) => node.position).filter(Boolean);
  const middle = [0, 1].map((axis) => mean(known.map((point) => point[axis])));
  const points = nodes.map((node) => node.position ?? middle);
  const neighbours = neighboursOf(nodes.length, pairs);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, near] of neighbours.entries()) {
      if (!nodes[at].position && near.length) points[at] = [0, 1].map((axis) => mean(near.map((other) => points[other][axis])));
    }
  }
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [left, top] = [Math.min(...xs), Math.max(...ys)];
  const [wide, high] = [Math.max(...xs) - left, top - Math.min(...ys)];
  // Degrees of longitude narrow towards the poles.
  const isGlobe = known.every(([x, y]) => Math.abs(x) <= 180 && Math.abs(y) <= 80);
  const aspect = (wide * (isGlobe ? Math.cos((middle[1] * Math.PI) / 180) : 1)) / high;
  return {
    points: points.map(([x, y]) => [wide ? (x - left) / wide : 0.5, high ? (top - y) / high : 0.5]),
    aspect: wide && high ? aspect : undefined,
  };
}

// As in a fat tree: the switches with hosts are at the bottom, and every cable joins two tiers.
function inTiers(nodes, pairs) {
  const neighbours = neighboursOf(nodes.length, pairs);
  // A switch that is cabled as one with hosts is of its kind, even if it or its hosts are down.
  const cabling = neighbours.map((near) => near.toSorted().join());
  const edges = new Set(cabling.filter((_, at) => nodes[at].isEdge));
  const tier = cabling.map((own) => (edges.has(own) ? 0 : undefined));
  const queue = [...nodes.keys()].filter((at) => tier[at] === 0);
  for (const at of queue) {
    for (const next of neighbours[at].filter((other) => tier[other] === undefined)) {
      tier[next] = tier[at] + 1;
      queue.push(next);
    }
  }
  const rows = [...Map.groupBy(queue, (at) => tier[at]).values()];
  const isTiered = queue.length === nodes.length && pairs.every(([a, b]) => tier[a] !== tier[b]);
  if (!isTiered || rows.length < 2 || rows.length > 4 || rows.some((row) => row.length > LONGEST_ROW)) return undefined;
  const points = [];
  const below = (at) => mean(neighbours[at].filter((other) => tier[other] < tier[at]).map((other) => points[other][0]));
  const above = (at) => Math.min(...neighbours[at], nodes.length);
  for (const [level, row] of rows.entries()) {
    const key = level ? below : above;
    row.sort((a, b) => key(a) - key(b) || a - b);
    for (const [place, at] of row.entries()) points[at] = [(place + 0.5) / row.length, 0.9 - (0.8 * level) / (rows.length - 1)];
  }
  return { points, rows };
}

// Stress minimisation by stochastic gradient descent. It is seeded, so the same network always looks the same.
function byHops(size, pairs) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const hops = hopCounts(size, pairs);
  const widest = hops.reduce((most, row) => Math.max(most, ...row.filter(Number.isFinite)), 1) + 1;
  const terms = hops.flatMap((row, a) => row.slice(0, a).map((count, b) => [a, b, Math.min(count, widest)]));
  const points = hops.map(() => [random(), random()]);
  for (let round = 0; round < ROUNDS; round++) {
    const step = widest ** 2 * (0.02 / widest ** 2) ** (round / (ROUNDS - 1));
    for (let index = terms.length - 1; index >= 0; index--) {
      const other = Math.floor(random() * (index + 1));
      [terms[index], terms[other]] = [terms[other], terms[index]];
      const [a, b, wanted] = terms[index];
      const dx = points[a][0] - points[b][0];
      const dy = points[a][1] - points[b][1];
      const distance = Math.sqrt(dx * dx + dy * dy) || 1e-6;
      const pull = (Math.min(step / wanted ** 2, 1) * (distance - wanted)) / (2 * distance);
      points[a][0] -= pull * dx;
      points[a][1] -= pull * dy;
      points[b][0] += pull * dx;
      points[b][1] += pull * dy;
    }
  }
  const turned = turnedWide(points);
  const scales = [0, 1].map((axis) => {
    const values = turned.map((point) => point[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return (value) => 0.5 + (value - (low + high) / 2) / Math.max(high - low, 1);
  });
  return turned.map((point) => point.map((value, axis) => scales[axis](value)));
}
