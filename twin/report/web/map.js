// The map: each cell is the ground nearest its centre, coloured by load, with units moving on it.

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

/** Where a cell's name and units go. */
function centroid(ring) {
  let [area, x, y] = [0, 0, 0];
  ring.forEach(([x1, y1], i) => {
    const [x2, y2] = ring[(i + 1) % ring.length];
    const cross = x1 * y2 - x2 * y1;
    [area, x, y] = [area + cross, x + (x1 + x2) * cross, y + (y1 + y2) * cross];
  });
  return area ? [x / (3 * area), y / (3 * area)] : ring[0];
}

function geography(run) {
  const { points, spacing, onGrid } = spreadOut(run.places.points);
  const radius = spacing * (!run.places.located ? 0.47 : onGrid ? 0.5 : 0.8);
  const rings = points.map((centre) => territory(centre, points, radius));
  const [low, high] = [Math.min, Math.max].map((extreme, side) =>
    [0, 1].map((axis) => extreme(...points.map((point) => point[axis])) + (2 * side - 1) * radius),
  );
  return { points: rings.map(centroid), spacing, onGrid, rings, low, high };
}

/** How far along its trip a unit is. A breakdown holds it where it stopped. */
function progress(life, spell, now) {
  const onTrip = (other) => other?.cell === spell.cell && other.destination === spell.destination;
  let [first, driven, total] = [firstWhere(life, (other) => other.start >= spell.start), 0, 0];
  while (onTrip(life[first - 1])) first--;
  for (let i = first; onTrip(life[i]); i++) {
    if (life[i].mode !== "transit") continue;
    driven += clamp(now, life[i].start, life[i].end) - life[i].start;
    total += life[i].end - life[i].start;
  }
  return total ? driven / total : 0;
}

function scaleBar(pixelsPerKm, height) {
  const power = 10 ** Math.floor(Math.log10(70 / pixelsPerKm));
  const km = [5, 2, 1].map((n) => n * power).find((length) => length * pixelsPerKm <= 70);
  return [
    svg("path", { class: "scale", d: `M10 ${height - 12}v4h${km * pixelsPerKm}v-4` }),
    svg(
      "text",
      { x: 10 + (km * pixelsPerKm) / 2, y: height - 14, fill: "#5b6875" },
      `${amount(km)} km`,
    ),
  ];
}

function drawMap(holder, run) {
  const { points, spacing, onGrid, rings, low, high } = (run.geography ??= geography(run));
  const picture = svg("svg", { role: "img", "aria-label": "Map of the cells' load and the units" });
  holder.append(
    picture,
    el(
      "p",
      ...run.caption(),
      !run.places.located && el("span.note", " The cells have no locations."),
    ),
  );
  const areas = rings.map((_, cell) => {
    const area = svg("polygon", { "data-cell": cell });
    area.onclick = () => update({ cell });
    area.onmousemove = ({ clientX, clientY }) =>
      showTip([run.cells[cell], ...run.reading(cell, state.now)].join("\n"), clientX, clientY);
    return area;
  });
  picture.onmouseout = () => showTip("");
  const chosen = svg("polygon", { class: "chosen" });
  const halo = svg("circle", { class: "halo", r: 19 }); // to find it among hundreds
  const units = run.lives.map((_, unit) => {
    const [disc, number, route] = [
      svg("circle"),
      svg("text", { y: 4 }, unit),
      svg("line", { class: "route" }),
    ];
    const marker = svg("g", { class: "unit" }, disc, number);
    marker.onmousemove = ({ clientX, clientY }) =>
      showTip(`Unit ${unit}: ${run.doing(run.spellAt(unit, state.now))}`, clientX, clientY);
    return { marker, disc, number, route };
  });
  let [centres, labels, size, lift] = [[], [], 0, 0];

  function layOut() {
    const [width, height] = [holder.clientWidth, holder.clientHeight];
    // Room for the scale bar and the caption: beside the cells if the map is wide, else around them.
    const wide = width > 1.5 * height && run.places.located;
    const [left, upright] = wide ? [120, 6] : [8, 26];
    const fits = [
      (width - left - 8) / (high[0] - low[0]),
      (height - 2 * upright) / (high[1] - low[1]),
    ];
    const scale = Math.max(1e-6, Math.min(...fits, 150 / spacing));
    const middle = [(width + left - 8) / 2, height / 2];
    holder.classList.toggle("wide", wide);
    const project = (point) =>
      point.map((part, axis) => middle[axis] + (part - (low[axis] + high[axis]) / 2) * scale);
    const room = spacing * scale * (onGrid ? 0.9 : 1.15);
    const letters = Math.floor(room / (room < 70 ? 4.6 : 5.6));
    const named = letters >= Math.min(8, Math.max(...run.cells.map((name) => name.length)) + 1);
    centres = points.map(project);
    size = clamp(room / 5, 4.5, 10);
    lift = named ? size + 1 : 0;
    holder.classList.toggle("tight", room < 70);
    holder.classList.toggle("dense", room < 25);
    areas.forEach((area, cell) => area.setAttribute("points", rings[cell].map(project).join(" ")));
    labels = named
      ? centres.map(([x, y], cell) =>
          svg("text", { x, y: y - 3 }, shortened(run.cells[cell], letters)),
        )
      : [];
    for (const { disc, number } of units) {
      disc.setAttribute("r", size);
      number.setAttribute("display", size < 6.5 ? "none" : "inline");
    }
    picture.replaceChildren(
      ...areas,
      chosen,
      halo,
      ...units.map(({ route }) => route),
      ...labels,
      ...units.map(({ marker }) => marker),
      ...(run.places.located ? scaleBar(scale, height) : []),
    );
  }

  function paint() {
    const frame = run.frameAt(state.now);
    areas.forEach((area, cell) => {
      const load = frame === null ? 0 : run.load(cell, frame);
      const fill = loadColour(load);
      if (area.getAttribute("fill") !== fill) area.setAttribute("fill", fill);
      labels[cell]?.setAttribute("fill", load > 1 ? "white" : INK);
    });
    setAll(halo, { cx: centres[state.cell][0], cy: centres[state.cell][1] });
    chosen.setAttribute("points", areas[state.cell].getAttribute("points"));
    const spells = units.map((_, unit) => frame !== null && run.spellAt(unit, state.now));
    units.forEach(({ marker, disc, number, route }, unit) => {
      const spell = spells[unit];
      marker.setAttribute("display", spell ? "inline" : "none");
      route.setAttribute("display", spell && spell.destination >= 0 ? "inline" : "none");
      if (!spell) return;
      let [x, y] = centres[spell.cell];
      if (spell.destination >= 0) {
        const [[x2, y2], done] = [
          centres[spell.destination],
          progress(run.lives[unit], spell, state.now),
        ];
        [x, y] = [x + (x2 - x) * done, y + (y2 - y) * done];
        setAll(route, { x1: x, y1: y + lift, x2, y2: y2 + lift });
      } else {
        const parked = spells.filter(
          (other) => other && other.cell === spell.cell && other.destination < 0,
        );
        x +=
          (parked.indexOf(spell) - (parked.length - 1) / 2) * size * Math.min(2, 6 / parked.length);
      }
      marker.setAttribute("transform", `translate(${x} ${y + lift})`);
      disc.setAttribute("fill", MODE_COLOURS[spell.mode]);
      number.setAttribute("fill", ["operational", "broken"].includes(spell.mode) ? "white" : INK);
    });
  }

  layOut();
  watch(["now", "cell"], paint);
  onResize(holder, () => (layOut(), paint()));
}
