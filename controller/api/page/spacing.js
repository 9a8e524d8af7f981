// From places in the unit square to pixels, with no two switches too close.

const MARGIN = 60;
const BORDER = 12;

// Returns the `points`, about how much `room` each has, and the `gap` that no two are nearer than.
export function spread({ points, aspect, rows }, width, height) {
  const frame = [width, height].map((size) => Math.max(size - 2 * MARGIN, size / 2, 1));
  // The more switches there are, the more a map's shape gives way to room for them.
  const give = Math.max(points.length / 25, 1);
  const [wide, high] = aspect ? [Math.min(frame[0], frame[1] * aspect * give), Math.min(frame[1], (frame[0] / aspect) * give)] : frame;
  const room = Math.sqrt((Math.min(wide + 2 * MARGIN, width) * Math.min(high + 2 * MARGIN, height)) / (points.length || 1));
  const gap = Math.min(room / 2.2, rows ? 32 : 60);
  const placed = points.map(([x, y]) => [width / 2 + (x - 0.5) * wide, height / 2 + (y - 0.5) * high]);
  if (rows) return { points: placed, room, gap: Math.min(...rows.map((row) => stagger(placed, row, wide, high / (2 * rows.length), gap))) };
  return { points: settled(separated(placed, gap), 0.8 * gap, width, height), room, gap: 0.8 * gap };
}

// A tier that is too long for one line zigzags over several, within `depth`. Returns the least gap.
function stagger(points, row, wide, depth, gap) {
  const step = wide / row.length;
  const lines = Math.ceil(gap / step);
  const rise = Math.min(gap, depth / (lines - 1 || 1));
  for (const [place, at] of row.entries()) points[at][1] += ((place % lines) - (lines - 1) / 2) * rise;
  return lines > 1 ? Math.min(Math.hypot(step, rise), lines * step) : step;
}

// Pushes apart points that are nearer than `gap`. It keeps the map's shape, but may leave a crowd too close.
function separated(points, gap) {
  for (let round = 0; round < 30; round++) {
    for (const [index, a] of points.entries()) {
      for (let other = 0; other < index; other++) {
        const b = points[other];
        const dx = a[0] - b[0] || 0.01;
        const dy = a[1] - b[1] || 0.01 * Math.sin(index + other);
        const distance = Math.sqrt(dx * dx + dy * dy);
        if (distance < gap) {
          const push = (gap - distance) / (2 * distance);
          a[0] += push * dx;
          a[1] += push * dy;
          b[0] -= push * dx;
          b[1] -= push * dy;
        }
      }
    }
  }
  return points;
}

// Each point in turn takes the first free spot in the frame, on a spiral from where it is.
function settled(points, gap, width, height) {
  const taken = [];
  const inside = (value, size) => Math.min(Math.max(value, BORDER), size - BORDER);
  for (const [x, y] of points) {
    let spot;
    for (let turn = 0; turn < 100 * points.length; turn++) {
      const [distance, angle] = [(gap / 4) * Math.sqrt(turn), 2.4 * turn];
      spot = [inside(inside(x, width) + distance * Math.cos(angle), width), inside(inside(y, height) + distance * Math.sin(angle), height)];
      if (taken.every((other) => (other[0] - spot[0]) ** 2 + (other[1] - spot[1]) ** 2 >= gap ** 2)) break;
    }
    taken.push(spot);
  }
  return taken;
}
