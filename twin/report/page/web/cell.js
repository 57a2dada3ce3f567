// One cell's demand against its capacity, beside the map.

const TROUBLES = {
  surge: ["surge", "#f0e44255"],
  outage: ["outage", "#1c273318"],
  dead: ["site down", "#1c273333"],
  blackout: ["readings late or missing", "#009e7322"],
};
const [ADDED, BAND, CLOUD, BURSTS] = ["#56b4e938", "#cc79a777", "#009e7366", "#1c273326"];
const [HANDED_ON, TAKEN] = [`${PURPLE}99`, `${ORANGE}99`];
const CELL_TABLES = ["fixed", "capacity", "low", "high", "demand", "peak"];

function drawStage({ run, staged }) {
  const [maps, charts] = ["div.map", "div.cell"].map((kind) => staged.map(() => el(kind)));
  byId("maps").replaceChildren(...maps.map((map, i) => el("div", map, whyCard(staged[i]))));
  byId("cells").replaceChildren(...charts);
  byId("stage").classList.toggle("paired", staged.length > 1);
  const menu = byId("cell");
  const byName = new Intl.Collator("en", { numeric: true }).compare;
  const options = run.ranked.map((cell) => new Option(run.cells[cell], cell));
  menu.replaceChildren(...options.sort((a, b) => byName(a.text, b.text)));
  menu.onchange = () => update({ cell: +menu.value });
  watch(["cell"], () => (menu.value = state.cell));

  const troubled = (kind) =>
    staged.some(({ troubles }) => troubles.some((one) => one.kind === kind));
  const has = (table) => staged.some(({ tables }) => tables[table]);
  const keys = (...items) => items.filter(Boolean);
  byId("map-key").replaceChildren(
    ...loadKey(),
    ...keys(
      has("taken") && keyItem("demand handed on", PURPLE, "arrow"),
      troubled("outage") && keyItem("outage", "", "striped"),
      troubled("dead") && keyItem("site down", "", "crossed"),
      run.cells.length > run.cellCount && keyItem("depot", "white", "depot"),
    ),
    ...modeKey("dot"),
  );
  byId("cell-key").replaceChildren(
    ...keys(
      keyItem("demand", INK, "line"),
      has("peak") && keyItem("up to its highest burst", BURSTS),
      keyItem("capacity", BLUE, "line"),
      keyItem("added by trucks", ADDED),
      has("taken") && keyItem("to neighbours", HANDED_ON),
      has("taken") && keyItem("from neighbours", TAKEN),
      has("offloaded") && keyItem("to the cloud", CLOUD),
      keyItem("overload", OVERLOAD),
      has("low") && keyItem(`90% forecast band, ${duration(run.step)} ahead`, BAND),
      ...Object.keys(TROUBLES).map((kind) => troubled(kind) && keyItem(...TROUBLES[kind])),
    ),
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
  watch(["now", "cell"], () =>
    readout.replaceChildren(
      RUNS.length > 1 ? el("span.tag", run.letter) : "",
      `${run.clock.time(state.now)}: ${run.reading(state.cell, state.now).join(" · ")}`,
    ),
  );

  const troubles = painter(({ ctx, bbox, x, px }) => {
    const shown = run.troublesOf(state.cell).filter(inView);
    for (const { kind, start, end } of shown) {
      ctx.fillStyle = TROUBLES[kind][1];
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
    const band = (colour, start, end, low, high) => {
      const width = spanWidth(x, start, end, 2 * px);
      ctx.fillStyle = colour;
      ctx.fillRect(Math.round(x(start)), y(high), width, y(low) - y(high));
    };
    // Each lies on the line or the band named before it.
    const stacks = {
      capacity: { handed_on: HANDED_ON, offloaded: CLOUD },
      demand: { taken: TAKEN },
    };
    for (const [base, layers] of Object.entries(stacks)) {
      const level = run.series(base, state.cell).slice();
      for (const [table, colour] of Object.entries(layers)) {
        run.series(table, state.cell)?.forEach((value, frame) => {
          if (!value) return;
          const [start, end] = [run.edges[frame], run.edges[frame + 1]];
          band(colour, start, end, level[frame], (level[frame] += value));
        });
      }
    }
    for (const { start, end, demand, ceiling } of run.overloadsIn[state.cell].filter(inView)) {
      band(OVERLOAD, start, end, ceiling, demand);
      const foot = bbox.top + bbox.height - 6 * px; // shows it, however slight it was
      ctx.fillRect(Math.round(x(start)), foot, spanWidth(x, start, end, 2 * px), 6 * px);
    }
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
      unseen,
    ],
    bands: [
      { series: [2, 1], fill: ADDED },
      { series: [4, 3], fill: BAND },
      { series: [6, 5], fill: BURSTS },
    ],
    y: { range: cellRange },
    axis: valueAxis(run.demandHeading("demand"), { size: 42 }),
    hooks: { drawAxes: [troubles], draw: [overloads] },
    tip: (moment) => run.facts(state.cell, moment),
    exact: Boolean(run.tables.peak),
  });
  watch(["cell"], () => plot.setData(cellData(run)));
}

function modeKey(shape) {
  const used = Object.keys(MODE_NAMES).filter((mode) =>
    state.staged.some((run) => run.modes.includes(mode)),
  );
  return used.map((mode) => keyItem(MODE_NAMES[mode], MODE_COLOURS[mode], shape));
}
