// The whole run: profit, causes, calibration, and the difference between two runs.

const PART_COLOURS = { utility: SKY, cost: BLUE, penalty: RED };
const summed = (columns) =>
  Array.from(columns[0], (_, i) => columns.reduce((sum, column) => sum + column[i], 0));
const partKey = (shape) =>
  Object.keys(PARTS).map((part) => keyItem(PARTS[part], PART_COLOURS[part], shape));

/** A tip of each part and their total, as they stood at the end of a frame. */
const partsTip = (edges, columns, format) => (moment) => {
  const edge = Math.min(
    firstWhere(edges, (one) => one > moment),
    edges.length - 1,
  );
  const lines = Object.values(PARTS).map((name, i) => `${name} ${format(columns[i][edge])}`);
  return [...lines, `in all ${format(columns.reduce((sum, column) => sum + column[edge], 0))}`];
};

function drawProfit({ run }) {
  const columns = Object.keys(PARTS).map((part) => run.profit[part]);
  const stacks = [3, 2, 1].map((count) => summed(columns.slice(0, count))); // the deepest at the back
  byId("profit").replaceChildren();
  byId("profit-key").replaceChildren(...partKey());
  timeChart(byId("profit"), {
    label: "Cumulative profit by part",
    height: 250,
    entire: true,
    data: [run.edges, ...stacks],
    series: Object.values(PART_COLOURS)
      .reverse()
      .map((colour) => ({ stroke: colour, fill: colour, width: 0.5 })),
    y: { range: (_, least) => [1.04 * least || -1, 0] },
    axis: valueAxis(run.moneyHeading("profit so far")),
    tip: partsTip(run.edges, columns, (value) => run.money(value)),
  });
}

function drawDifference({ staged: [base, other] }) {
  byId("comparison").hidden = !other;
  if (!other) return;
  // The shorter run may end inside a frame, which the two then do not share.
  const { edges: shorter } = base.end < other.end ? base : other;
  const edges = shorter.filter((edge, i) => edge === base.edges[i] && edge === other.edges[i]);
  const columns = Object.keys(PARTS).map((part) =>
    edges.map((_, i) => other.profit[part][i] - base.profit[part][i]),
  );
  const { parting, cells } = other.comparison;
  const name = `${other.letter} less ${base.letter}`;
  const marks = painter(({ ctx, bbox, x, y, px }) => {
    ctx.fillStyle = "#5b6875";
    ctx.fillRect(bbox.left, y(0), bbox.width, px);
    if (!parting) return;
    for (let top = 0; top < bbox.height; top += 6 * px)
      ctx.fillRect(x(parting.moment), bbox.top + top, px, 3 * px);
    const late = x(parting.moment) > bbox.left + bbox.width / 2;
    ctx.textAlign = late ? "right" : "left";
    ctx.fillText("they part", x(parting.moment) + (late ? -5 : 5) * px, bbox.top + 7 * px);
  });
  byId("difference").replaceChildren();
  byId("difference-key").replaceChildren(keyItem("in all", INK, "line"), ...partKey("line"));
  timeChart(byId("difference"), {
    label: `Cumulative profit, ${name}`,
    height: 220,
    entire: true,
    data: [edges, summed(columns), ...columns],
    series: [
      { stroke: INK, width: 3 },
      ...Object.values(PART_COLOURS).map((stroke) => ({ stroke, width: 1.5 })),
    ],
    y: {
      range: (_, least, most) =>
        least || most ? uPlot.rangeNum(Math.min(least, 0), Math.max(most, 0), 0.15, true) : [-1, 1],
    },
    axis: valueAxis(base.moneyHeading(`profit so far, ${name}`)),
    hooks: { drawAxes: [marks] },
    tip: partsTip(edges, columns, (value) => base.money(value, signed)),
  });
  const byCell = {
    "Cells that differ most": ([cell]) => el("div.clip", base.cells[cell]),
    [name]: ([, gain]) => base.money(gain, signed),
  };
  byId("difference-cells").replaceChildren(cells.length ? table(byCell, cells) : "");
}

function drawCalibration({ run }) {
  const [parent, leads] = [byId("calibration"), run.calibration];
  parent.replaceChildren();
  if (!leads.length)
    return parent.append(el("p.empty", `This run of ${run.policy} records no forecasts.`));
  const colours = [BLUE, ORANGE, GREEN];
  const ahead = ({ steps }) => `${duration(steps * run.step)} ahead`;
  const shares = {
    splits: () => [0, 0.25, 0.5, 0.75, 1],
    values: (_, ticks) => ticks.map((tick) => percent(tick)),
  };
  chart(parent, {
    label: "Forecast quantiles against the share of demand that fell below them",
    height: 232,
    padding: [8, 18, 0, 0],
    data: [DATA.levels, DATA.levels, ...leads.map(({ below }) => below)],
    series: [
      { stroke: GREY, dash: [4, 4], width: 1.5 },
      ...leads.map((_, i) => ({
        stroke: colours[i],
        width: 1.5,
        points: { show: true, size: 6, fill: colours[i] },
      })),
    ],
    scales: { x: { time: false, range: [0, 1] }, y: { range: [0, 1] } },
    axes: [
      { ...AXIS, ...shares, size: 22, label: "forecast quantile" },
      valueAxis("demand that fell below", shares),
    ],
    tip(level) {
      const gaps = DATA.levels.map((one) => Math.abs(one - level));
      const i = gaps.indexOf(Math.min(...gaps));
      const lines = leads.map((one) => `${ahead(one)}: ${percent(one.below[i], 1)}`);
      return [`Below the ${percent(DATA.levels[i])} quantile`, ...lines].join("\n");
    },
  });
  parent.append(
    el("p.note", "A calibrated forecast lies on the dashed line. The 90% band held:"),
    el(
      "div.key",
      ...leads.map((one, i) =>
        keyItem(`${percent(one.coverage)} of demand ${ahead(one)}`, colours[i], "dot"),
      ),
    ),
  );
}
