// The map: cells coloured by load, with trucks moving on it. Maps shown together zoom together.

const WHOLE_MAP = { zoom: 1, centre: null };
const MOST_ZOOM = 200;
const FEW_NAMES = 10; // of cells too small to be all named
const RULER = document.createElement("canvas").getContext("2d");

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

/** The names that fit without touching, as `[cell, text]`. Cells that matter most go first. */
function fittingNames(run, centres, room, [width, height]) {
  RULER.font = FONT;
  const inSight = (cell) =>
    centres[cell].every((part, axis) => part > 0 && part < [width, height][axis]);
  const depots = range(run.cells.length).slice(run.cellCount);
  const cells = [...new Set([state.cell, ...depots, ...run.ranked])].filter(inSight);
  const boxes = [];
  return cells.slice(0, room < 28 ? FEW_NAMES : Infinity).flatMap((cell) => {
    const text = shortened(run.cells[cell], clamp(Math.floor(room / 6), 12, 30));
    const [[x, y], half] = [centres[cell], RULER.measureText(text).width / 2];
    const touches = (box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 12;
    if (boxes.some(touches)) return [];
    boxes.push({ x, y, half });
    return [[cell, text]];
  });
}

/** The wheel, a double click and the buttons zoom; dragging pans. */
function mapControls(picture, camera) {
  const zoomBy = (factor, [x, y] = [0, 0]) => {
    const { scale, centre } = camera();
    const zoom = clamp(state.map.zoom * factor, 1, MOST_ZOOM);
    const shift = (1 - state.map.zoom / zoom) / scale; // keeps the ground at (x, y) in place
    const moved = [centre[0] + x * shift, centre[1] + y * shift];
    update({ map: zoom > 1 ? { zoom, centre: moved } : WHOLE_MAP });
  };
  const pointer = ({ clientX, clientY }) => {
    const { left, top, width, height } = picture.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  };
  picture.ondblclick = (event) => zoomBy(2, pointer(event));
  picture.onwheel = (event) => {
    if (event.deltaY >= 0 && state.map.zoom === 1) return; // the page scrolls on
    event.preventDefault();
    zoomBy(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), pointer(event));
  };
  let held = null;
  picture.onpointerdown = (event) => (held = { from: pointer(event), ...camera() });
  picture.onpointermove = (event) => {
    if (!held || !event.buttons || state.map.zoom === 1) return (held = null);
    const by = pointer(event).map((part, axis) => part - held.from[axis]);
    if (Math.hypot(...by) < 4 && !picture.hasPointerCapture(event.pointerId)) return;
    picture.setPointerCapture(event.pointerId); // so that a drag ends in no click on a cell
    const centre = held.centre.map((part, axis) => part - by[axis] / held.scale);
    update({ map: { ...state.map, centre } });
  };
  const button = (sign, label, factor) => {
    const element = setAll(el("button", sign), { "aria-label": label, title: label });
    element.onclick = () => zoomBy(factor);
    watch(["map"], () => (element.disabled = factor < 1 && state.map.zoom === 1));
    return element;
  };
  return el(
    "div.map-zoom",
    button("+", "Zoom in", 2),
    button("−", "Zoom out", 0.5),
    button("⌂", "Show the whole map", 0),
  );
}

function drawMap(holder, run) {
  const { points, spacing, rings, low, high } = (run.geography ??= geography(run));
  const picture = svg("svg", { role: "group", "aria-label": "Map of the load and the trucks" });
  const areas = rings.map((_, cell) => {
    const area = svg("polygon", { "data-cell": cell });
    area.onclick = () => update({ cell });
    area.onmousemove = ({ clientX, clientY }) =>
      showTip([run.cells[cell], ...run.facts(cell, state.now)].join("\n"), clientX, clientY);
    return area;
  });
  picture.onmouseout = () => showTip("");
  const chosen = svg("polygon", { class: "chosen" });
  const halo = svg("circle", { class: "halo", r: 19 }); // to find it among hundreds
  const [trucks, names, scaleLayer] = [truckMarkers(run), svg("g"), svg("g")];
  const [outages, loans, depots] = range(3, () => svg("g", { class: "overlay" }));
  picture.append(
    ...[...areas, outages, chosen, halo, loans, depots, ...trucks.map(({ route }) => route), names],
    ...[...trucks.map(({ marker }) => marker), scaleLayer],
  );
  let [centres, size] = [[], 0];

  const frame = () => [holder.clientWidth, holder.clientHeight];
  function camera() {
    const fits = frame().map((side, axis) => (side - [30, 44][axis]) / (high[axis] - low[axis]));
    const centre = low.map((least, axis) =>
      clamp(state.map.centre?.[axis] ?? (least + high[axis]) / 2, least, high[axis]),
    );
    return { scale: Math.max(1e-6, Math.min(...fits, 150 / spacing)) * state.map.zoom, centre };
  }

  function layOut() {
    const [{ scale, centre }, sides] = [camera(), frame()];
    const project = (point) =>
      point.map((part, axis) => sides[axis] / 2 + (part - centre[axis]) * scale);
    const room = spacing * scale;
    [centres, size] = [points.map(project), clamp(room / 5, 5.5, 10)];
    holder.classList.toggle("dense", room < 25);
    holder.classList.toggle("zoomed", state.map.zoom > 1);
    areas.forEach((area, cell) => area.setAttribute("points", rings[cell].map(project).join(" ")));
    scaleLayer.replaceChildren(...(run.places.located ? scaleBar(scale, sides[1]) : []));
    const house = ([x, y]) => svg("path", { class: "depot", d: `M${x} ${y}l13 7v15h-26v-15z` });
    depots.replaceChildren(...centres.slice(run.cellCount).map(house));
    markCells();
  }

  function markCells() {
    setAll(halo, { cx: centres[state.cell][0], cy: centres[state.cell][1] });
    chosen.setAttribute("points", areas[state.cell].getAttribute("points"));
    names.replaceChildren(
      ...fittingNames(run, centres, spacing * camera().scale, frame()).map(([cell, text]) =>
        svg("text", { class: "name", x: centres[cell][0], y: centres[cell][1] - 3 }, text),
      ),
    );
  }

  function paint() {
    const now = run.frameAt(state.now);
    areas.forEach((area, cell) => {
      const load = now === null ? 0 : run.load(cell, now);
      const fill = load === 1 && run.overloadAt(cell, state.now) ? OVERLOAD : loadColour(load);
      if (area.getAttribute("fill") !== fill) area.setAttribute("fill", fill);
    });
    outages.replaceChildren(...outageShapes(run, areas));
    loans.replaceChildren(...loanArrows(run, now, centres, size));
    placeTrucks(run, trucks, centres, size);
  }

  const unplaced = !run.places.located && el("span.note", " The cells have no locations.");
  holder.append(picture, el("p.clip", ...run.caption(), unplaced), mapControls(picture, camera));
  const redraw = () => (layOut(), paint());
  watch(["map"], redraw);
  watch(["now", "truck"], paint);
  watch(["cell"], () => {
    const lost = centres[state.cell].some((part, axis) => part < 0 || part > frame()[axis]);
    if (lost && state.map.zoom > 1) update({ map: { ...state.map, centre: points[state.cell] } });
    else markCells();
  });
  onResize(holder, redraw);
}
