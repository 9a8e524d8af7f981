// Places switches so that distances on the page follow hop counts: stress minimisation by stochastic
// gradient descent. It is seeded, so the same network always looks the same.

const ROUNDS = 40;

function hopCounts(size, pairs) {
  const neighbours = Array.from({ length: size }, () => []);
  for (const [a, b] of pairs) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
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
  const mean = (value) => points.reduce((sum, point) => sum + value(point), 0) / points.length;
  const [x0, y0] = [mean(([x]) => x), mean(([, y]) => y)];
  const centred = points.map(([x, y]) => [x - x0, y - y0]);
  const spread = (value) => centred.reduce((sum, point) => sum + value(point), 0);
  const angle = Math.atan2(2 * spread(([x, y]) => x * y), spread(([x, y]) => x * x - y * y)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return centred.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
}

// Returns a point for each of `size` switches, within the unit square. `pairs` are the cables, by index.
export function layOut(size, pairs) {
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

// Pushes apart points that are nearer than `gap`.
export function separate(points, gap) {
  for (let round = 0; round < 30; round++) {
    for (const [index, a] of points.entries()) {
      for (let other = 0; other < index; other++) {
        const b = points[other];
        const dx = a[0] - b[0] || 0.01;
        const dy = a[1] - b[1];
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
