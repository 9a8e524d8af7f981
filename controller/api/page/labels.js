// Finding room for text on the map. A label that has none is left out.

import { classes, element } from "./elements.js";

const LINE = 13;
const ruler = document.createElement("canvas").getContext("2d");

export function widthOf(text) {
  ruler.font = "bold 11px system-ui, sans-serif";
  return ruler.measureText(text).width + 2;
}

function crosses([x, y], width, [[x1, y1], [x2, y2]]) {
  const [halfWidth, halfHeight] = [width / 2 + 2, LINE / 2 + 2];
  const isNear = Math.min(x1, x2) < x + halfWidth && Math.max(x1, x2) > x - halfWidth && Math.min(y1, y2) < y + halfHeight && Math.max(y1, y2) > y - halfHeight;
  const [dx, dy] = [x2 - x1, y2 - y1];
  return isNear && Math.abs(dx * (y - y1) - dy * (x - x1)) < Math.abs(dy) * halfWidth + Math.abs(dx) * halfHeight;
}

export class Labels {
  #taken = [];
  #frame;
  #lines;

  // `lines` has the two ends of each pair of switches that are cabled.
  constructor(width, height, lines) {
    this.#frame = [width, height];
    this.#lines = [...lines];
  }

  reserve(x, y, width, height) {
    this.#taken.push([x, y, width, height]);
  }

  // With `own`, it is on that line and must touch no other. Otherwise it only prefers to touch none.
  place(text, flags, spots, own) {
    const width = widthOf(text);
    const isFree = ([x, y]) =>
      x > width / 2 && x < this.#frame[0] - width / 2 && y > LINE / 2 && y < this.#frame[1] - LINE / 2 &&
      this.#taken.every(([tx, ty, tw, th]) => 2 * Math.abs(x - tx) > width + tw || 2 * Math.abs(y - ty) > LINE + th);
    const free = text ? spots.filter(isFree) : [];
    const isClear = (spot) => this.#lines.every(([key, ends]) => key === own || !crosses(spot, width, ends));
    const spot = free.find(isClear) ?? (own ? undefined : free[0]);
    if (!spot) return null;
    this.reserve(...spot, width, LINE);
    return element("text", { x: spot[0], y: spot[1], class: classes({ label: true, ...flags }) }, text);
  }

  // The places round a circle, the best first.
  static around(x, y, radius, text) {
    const [wide, high] = [radius + 3 + widthOf(text) / 2, radius + 2 + LINE / 2];
    const corners = [[1, 1], [-1, 1], [1, -1], [-1, -1]].map(([sx, sy]) => [sx * (wide - radius / 2), sy * high]);
    return [[0, high], [0, -high], [wide, 0], [-wide, 0], ...corners].map(([dx, dy]) => [x + dx, y + dy]);
  }
}
