// How well demand was served: availability and latency, against their targets and cell by cell.

/** Short of all never reads as 100%. */
const fraction = (share, digits = 3) =>
  share === null ? "–" : percent(share < 1 ? Math.min(share, 1 - 0.01 / 10 ** digits) : 1, digits);
const milliseconds = (value) => (value === null ? "–" : `${amount(value)} ms`);
const PERCENTILES = { p50: "Median", p95: "95th percentile", p99: "99th percentile" };

function against(value, target, words = "") {
  const [met, text] = [value >= target, `${+(100 * target).toFixed(4)}%`];
  const verdict = words && `${met ? "Meets" : "Misses"} ${words} `;
  return el(met ? "b.good" : "b.bad", `${met ? "✓" : "✗"}\u00a0${verdict}${text}`);
}

/** The cells that miss their own target, the furthest first. */
function cellsShort({ byCell: { availability, target }, ranked }) {
  const gap = (cell) => target[cell] - availability[cell];
  return ranked.filter((cell) => gap(cell) > 0).sort((a, b) => gap(b) - gap(a));
}

function cellVerdict(run) {
  if (!run.byCell.target) return null;
  const short = cellsShort(run);
  return short.length
    ? el("b.bad", `✗ ${counted(short.length, "cell")} below target, worst ${run.cells[short[0]]}`)
    : el("b.good", "✓ Each cell meets its own");
}

function drawService({ run }) {
  const { byCell, summary, targets } = run;
  byId("service").hidden = !(summary.cell_latency || byCell.target) || !summary.steps;
  if (byId("service").hidden) return;
  const rows = run.ranked.map((cell) => ({
    name: run.cells[cell],
    availability: byCell.availability[cell],
    target: byCell.target?.[cell],
    ...summary.cell_latency?.[run.cells[cell]],
  }));
  rows.sort((a, b) => (a.on_time ?? 1) - (b.on_time ?? 1) || a.availability - b.availability);
  rows.unshift({
    name: "The city",
    ...summary,
    ...summary.latency_ms,
    target: targets.availability,
  });
  const columns = {
    "Cell, the worst first": (row) => el("div.clip", row.name),
    Availability: (row) => fraction(row.availability),
  };
  if (byCell.target) columns.Target = (row) => against(row.availability, row.target);
  if (summary.cell_latency) {
    columns[`On time (${milliseconds(run.deadline)})`] = (row) => fraction(row.on_time, 2);
    for (const key in PERCENTILES) columns[PERCENTILES[key]] = (row) => milliseconds(row[key]);
  }
  byId("service-table").replaceChildren(table(columns, rows));
  byId("service-note").hidden = !summary.cell_latency;
}
