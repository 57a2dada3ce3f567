// One cell's demand against its capacity, beside the map.

const TROUBLE_COLOURS = { surge: "#f0e44255", outage: "#1c27331f", blackout: "#009e7322" };
const TROUBLE_NAMES = { surge: "surge", outage: "outage", blackout: "readings late or missing" };
const [ADDED, BAND, CLOUD] = ["#56b4e938", "#cc79a777", "#009e7366"];
const CELL_TABLES = ["fixed", "capacity", "low", "high", "demand"];

function drawStage({ run, staged }) {
  const [maps, charts] = ["div.map", "div.cell"].map((kind) => staged.map(() => el(kind)));
  byId("maps").replaceChildren(...maps.map((map, i) => el("div", map, whyCard(staged[i]))));
  byId("cells").replaceChildren(...charts);
  byId("stage").classList.toggle("paired", staged.length > 1);
  const menu = byId("cell");
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  const options = run.cells.map((name, cell) => new Option(name, cell));
  menu.replaceChildren(...options.sort((a, b) => byName(a.text, b.text)));
  menu.onchange = () => update({ cell: +menu.value });
  watch(["cell"], () => (menu.value = state.cell));

  const troubled = (kind) =>
    staged.some(({ troubles }) => troubles.some((one) => one.kind === kind));
  byId("map-key").replaceChildren(...loadKey(), ...modeKey("dot"));
  byId("cell-key").replaceChildren(
    keyItem("demand", INK, "line"),
    keyItem("capacity", BLUE, "line"),
    keyItem("added by trucks", ADDED),
    staged.some(({ tables }) => tables.offloaded) ? keyItem("sent to the cloud", CLOUD) : "",
    keyItem("overload", OVERLOAD),
    staged.some(({ tables }) => tables.low)
      ? keyItem(`90% forecast band, ${duration(run.step)} ahead`, BAND)
      : "",
    ...Object.keys(TROUBLE_NAMES)
      .filter(troubled)
      .map((kind) => keyItem(TROUBLE_NAMES[kind], TROUBLE_COLOURS[kind])),
  );
  fitStage();
  staged.forEach((one, i) => {
    drawMap(maps[i], one);
    drawCell(charts[i], one);
  });
}

/** Fill the first screen, down to the player. */
function fitStage() {
  const top = byId("map-panel").getBoundingClientRect().top + scrollY;
  const room = innerHeight - byId("player").offsetHeight - top - 20;
  byId("stage").style.setProperty("--height", `${clamp(room, 440, 800)}px`);
}

function cellData(run) {
  const column = (table) => {
    const values = run.series(table, state.cell) ?? [];
    return run.edges.map((_, edge) => {
      const value = values[Math.min(edge, run.frames - 1)];
      return Number.isFinite(value) ? value : null;
    });
  };
  return [run.edges, ...CELL_TABLES.map(column)];
}

/** The same for every staged run, so that they can be compared by eye. */
function cellRange() {
  let top = 0;
  for (const run of state.staged) {
    const [first, last] = state.view.map((moment) =>
      Math.floor((moment - run.start) / run.frameLength),
    );
    for (const table of CELL_TABLES) {
      for (const value of run.series(table, state.cell)?.subarray(first, last + 1) ?? []) {
        if (value > top && value < Infinity) top = value;
      }
    }
  }
  return [0, 1.15 * top || 1];
}

function drawCell(holder, run) {
  const readout = el("p.note.readout");
  holder.append(readout);
  const facts = (moment) => [
    ...run.reading(state.cell, moment),
    ...labelsAt(run.troublesOf(state.cell), moment),
  ];
  watch(["now", "cell"], () =>
    readout.replaceChildren(
      RUNS.length > 1 ? el("span.tag", run.letter) : "",
      `${run.clock.time(state.now)}: ${run.reading(state.cell, state.now).join(" · ")}`,
    ),
  );

  const troubles = painter(({ ctx, bbox, x, px }) => {
    const shown = run.troublesOf(state.cell).filter(inView);
    for (const { kind, start, end } of shown) {
      ctx.fillStyle = TROUBLE_COLOURS[kind];
      ctx.fillRect(x(start), bbox.top, Math.max(x(end) - x(start), 1), bbox.height);
    }
    ctx.fillStyle = "#5b6875";
    shown.slice(0, shown.length > 3 ? 0 : 3).forEach(({ label, start }, line) => {
      const width = ctx.measureText(label).width + 4 * px;
      const left = x(start) + (x(start) + width < bbox.left + bbox.width ? 4 * px : -width);
      ctx.fillText(label, Math.max(left, bbox.left), bbox.top + (8 + 13 * line) * px);
    });
  });
  const overloads = painter(({ ctx, bbox, x, y, px }) => {
    const [demand, capacity] = ["demand", "capacity"].map((table) => run.series(table, state.cell));
    const offloaded = run.series("offloaded", state.cell);
    run.series("excess", state.cell).forEach((excess, frame) => {
      if (!excess && !offloaded?.[frame]) return;
      const left = Math.round(x(run.edges[frame]));
      const width = Math.max(Math.round(x(run.edges[frame + 1])) - left, 2 * px);
      const ceiling = capacity[frame] + (offloaded?.[frame] ?? 0);
      const band = (colour, low, high) => {
        ctx.fillStyle = colour;
        ctx.fillRect(left, y(high), width, Math.max(y(low) - y(high), 0));
      };
      band(CLOUD, capacity[frame], ceiling);
      if (!excess) return;
      band(OVERLOAD, ceiling, demand[frame]);
      ctx.fillRect(left, bbox.top + bbox.height - 6 * px, width, 6 * px); // however slight it was
    });
  });
  const unseen = { paths: STEPPED, stroke: "transparent", width: 0 };
  const plot = timeChart(holder, {
    label: "Demand against capacity in the chosen cell",
    data: cellData(run),
    series: [
      unseen,
      { paths: STEPPED, stroke: BLUE, width: 1.5 },
      unseen,
      unseen,
      { paths: STEPPED, stroke: INK, width: 1.25 },
    ],
    bands: [
      { series: [2, 1], fill: ADDED },
      { series: [4, 3], fill: BAND },
    ],
    y: { range: cellRange },
    axis: valueAxis(run.demandHeading("demand"), { size: 42 }),
    hooks: { drawAxes: [troubles], draw: [overloads] },
    tip: facts,
  });
  watch(["cell"], () => plot.setData(cellData(run)));
}

function modeKey(shape) {
  const used = Object.keys(MODE_NAMES).filter((mode) =>
    state.staged.some((run) => run.modes.includes(mode)),
  );
  return used.map((mode) => keyItem(MODE_NAMES[mode], MODE_COLOURS[mode], shape));
}
