// The shapes of a map: each cell is the ground nearest its centre.

/** Cells that share a centre are moved a little apart, so that each can be seen. */
function spreadOut(points) {
  const apart = (a, b) => Math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2);
  const nearest = points.map((a) =>
    points.reduce((least, b) => Math.min(least, apart(a, b) || Infinity), Infinity),
  );
  const spacing =
    nearest
      .filter(Number.isFinite)
      .sort((a, b) => a - b)
      .at(nearest.length >> 1) ?? 1;
  const seen = new Map();
  const spread = points.map(([x, y]) => {
    const n = seen.get(`${x},${y}`) ?? 0;
    seen.set(`${x},${y}`, n + 1);
    const far = 0.5 * spacing * Math.sqrt(n);
    return [x + far * Math.cos(2.4 * n), -y + far * Math.sin(2.4 * n)]; // north is up
  });
  return { points: spread, spacing, onGrid: nearest.every((gap) => gap > 0.97 * spacing) };
}

// Between a circle and a square, so that cells on a grid look like blocks.
const TILE = range(32, (n) =>
  [Math.cos, Math.sin]
    .map((wave) => wave((n * Math.PI) / 16))
    .map((part) => Math.sign(part) * Math.abs(part) ** 0.4),
);

/** The part of a tile around `centre` that is nearer to it than to any other point. */
function territory(centre, points, radius) {
  const [cx, cy] = centre;
  let ring = TILE.map(([x, y]) => [radius * x, radius * y]);
  for (const other of points) {
    const [dx, dy] = [other[0] - cx, other[1] - cy];
    if (other === centre || dx * dx + dy * dy > 8 * radius * radius) continue;
    const beyond = ([x, y]) => x * dx + y * dy - (dx * dx + dy * dy) / 2;
    if (ring.every((corner) => beyond(corner) <= 0)) continue;
    ring = ring.flatMap((from, i) => {
      const to = ring[(i + 1) % ring.length];
      const [a, b] = [beyond(from), beyond(to)];
      const crossing = from.map((part, axis) => part + ((to[axis] - part) * a) / (a - b));
      return [...(a <= 0 ? [from] : []), ...(a * b < 0 ? [crossing] : [])];
    });
  }
  return ring.map(([x, y]) => [cx + x, cy + y]);
}

/** Where a cell's name and trucks go. */
function centroid(ring) {
  let [area, x, y] = [0, 0, 0];
  ring.forEach(([x1, y1], i) => {
    const [x2, y2] = ring[(i + 1) % ring.length];
    const cross = x1 * y2 - x2 * y1;
    [area, x, y] = [area + cross, x + (x1 + x2) * cross, y + (y1 + y2) * cross];
  });
  return area ? [x / (3 * area), y / (3 * area)] : ring[0];
}

/** A depot has a place, but no ground. */
function geography(run) {
  const { points: sites, spacing, onGrid } = spreadOut(run.places.points.slice(0, run.cellCount));
  const depots = run.places.points.slice(run.cellCount).map(([x, y]) => [x, -y]);
  const radius = spacing * (!run.places.located ? 0.47 : onGrid ? 0.5 : 0.8);
  const rings = sites.map((centre) => territory(centre, sites, radius));
  const [low, high] = [Math.min, Math.max].map((extreme, side) =>
    [0, 1].map(
      (axis) =>
        extreme(...[...sites, ...depots].map((point) => point[axis])) + (2 * side - 1) * radius,
    ),
  );
  return { points: [...rings.map(centroid), ...depots], spacing, rings, low, high };
}
