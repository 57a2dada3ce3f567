// Charts with a lane for each truck or cell.

const MOST_LANES = 24; // of cells; a fleet shows all its trucks, in thinner lanes

function laneChart(parent, { names, laneHeight, paint, tip, pick = () => ({}), ...options }) {
  const every = Math.ceil(13 / laneHeight);
  const lane = (value) => clamp(Math.floor(value), 0, names.length - 1);
  timeChart(parent, {
    height: names.length * laneHeight + (options.bare ? 30 : 46),
    data: [wholeSpan(), [null, null]],
    series: [{}],
    y: { range: [0, names.length], dir: -1 },
    axis: {
      ...AXIS,
      size: (plot) => (plot.width < 420 ? 78 : 104),
      grid: { show: false },
      space: 1,
      splits: () => range(Math.ceil(names.length / every), (n) => n * every + 0.5),
      values: (plot, ticks) =>
        ticks.map((tick) => shortened(names[lane(tick)], plot.width < 420 ? 11 : 15)),
    },
    hooks: {
      draw: [
        painter((tools) =>
          names.forEach((_, n) => {
            const gap = laneHeight > 8 ? tools.px : 0;
            paint(
              n,
              Math.round(tools.y(n)) + gap,
              Math.round(tools.y(n + 1) - tools.y(n)) - 2 * gap,
              tools,
            );
          }),
        ),
      ],
    },
    tip: (moment, value) => tip(lane(value), moment),
    pick: (value) => pick(lane(value)),
    ...options,
  });
}

function drawTimelines({ staged }) {
  const parent = byId("timelines");
  parent.replaceChildren();
  const flags = new Set(staged.flatMap((run) => run.flags.flat().map(({ label }) => label)));
  const flagKey = [...flags].map((label) => keyItem(label, FLAG_COLOURS[label], "line"));
  byId("mode-key").replaceChildren(...modeKey(), ...flagKey);
  for (const run of staged) {
    parent.append(el("p.clip", ...run.caption()));
    if (run.unitsShown) drawTimeline(parent, run);
    else
      parent.append(el("p.empty", run.units ? "Too many moves to draw." : "There are no trucks."));
  }
}

function drawTimeline(parent, run) {
  const faults = run.troubles.filter(({ cells }) => !cells.length);
  const others = Object.entries({ "roads and radio": faults, ...run.marks }).filter(
    ([, lane]) => lane.length,
  );
  const lanes = [...run.lives, ...others.map(([, lane]) => lane)];
  const laneHeight = clamp(Math.floor(340 / lanes.length), 2, 24);
  const names = [
    ...run.lives.map((_, unit) => run.trucks[unit].name),
    ...others.map(([name]) => name),
  ];
  const isTruck = (lane) => lane < run.lives.length;
  laneChart(parent, {
    label: "Timeline of each truck's mode",
    names,
    laneHeight,
    bare: run !== state.staged.at(-1),
    exact: true,
    pick: (unit) => (isTruck(unit) ? { truck: { run, unit } } : {}),
    paint(unit, top, height, { ctx, bbox, x, px }) {
      // Short spells go last, so that they stay visible between long ones.
      const spells = lanes[unit].filter(inView).sort((a, b) => b.end - b.start - (a.end - a.start));
      for (const { mode, start, end, cell, label } of spells) {
        const left = Math.max(x(start), bbox.left);
        const width = Math.max(Math.min(x(end), bbox.left + bbox.width) - left, px);
        ctx.fillStyle = MODE_COLOURS[mode] ?? (start === end ? INK : "#f0e442aa");
        ctx.fillRect(left, top, width, height);
        const letters = Math.floor(width / (6.5 * px));
        const text = label
          ? shortened(label, Math.max(letters, 12))
          : ["operational", "idle"].includes(mode) && run.cells[cell];
        if (
          text &&
          laneHeight > 13 &&
          width > 24 * px &&
          ctx.measureText(text).width + 8 * px < width
        ) {
          ctx.fillStyle = mode === "operational" ? "white" : INK;
          ctx.fillText(text, left + 4 * px, top + height / 2 + px);
        }
      }
      for (const { start, end, label } of isTruck(unit) ? run.flags[unit].filter(inView) : []) {
        ctx.fillStyle = FLAG_COLOURS[label];
        ctx.fillRect(x(start), top + 0.78 * height, spanWidth(x, start, end, px), 0.22 * height);
      }
    },
    tip(unit, moment) {
      const near = viewLength() / 300;
      if (!isTruck(unit)) return [...new Set(labelsAt(lanes[unit], moment, near))].slice(0, 6);
      const spell = moment < run.end && run.spellAt(unit, moment);
      if (!spell) return [];
      return [
        `${run.title(unit)}: ${run.status(unit, moment)}`,
        `from ${run.clock.time(spell.start)}, for ${duration(spell.end - spell.start)}`,
        run.moveAt(unit, moment)?.reason ?? "",
      ];
    },
  });
}

function drawHeat({ run }) {
  const cells = run.ranked.slice(0, MOST_LANES);
  const some =
    cells.length < run.cellCount
      ? `the ${cells.length} costliest or most served of ${whole(run.cellCount)}`
      : "costliest first";
  byId("heat-note").replaceChildren(RUNS.length > 1 ? el("span.tag", run.letter) : "", some);
  byId("heat-key").replaceChildren(...loadKey());
  byId("heat").replaceChildren();
  laneChart(byId("heat"), {
    label: "Load in each cell over time",
    names: cells.map((cell) => run.cells[cell]),
    laneHeight: cells.length > 12 ? 14 : 18,
    paint(lane, top, height, { ctx, x, px }) {
      // Frames that share a pixel show their highest load.
      const first = Math.floor((state.view[0] - run.start) / run.frameLength);
      let [left, load] = [Math.round(x(run.edges[first])), 0];
      for (let frame = first; frame < run.frames && run.edges[frame] < state.view[1]; frame++) {
        load = Math.max(load, run.load(cells[lane], frame));
        const right = Math.round(x(run.edges[frame + 1]));
        if (right - left < 2 * px && frame < run.frames - 1) continue;
        ctx.fillStyle = loadColour(load);
        ctx.fillRect(left, top, Math.max(right - left, 1), height);
        [left, load] = [right, 0];
      }
      ctx.fillStyle = OVERLOAD;
      for (const { start, end } of run.overloadsIn[cells[lane]].filter(inView)) {
        ctx.fillRect(Math.round(x(start)), top, spanWidth(x, start, end, 1.5 * px), height);
      }
    },
    tip: (lane, moment) => [run.cells[cells[lane]], ...run.facts(cells[lane], moment)],
    exact: true,
    pick: (lane) => ({ cell: cells[lane] }),
  });
}
