// The look and behaviour that all uPlot charts share.

const FONT = `11px ${getComputedStyle(document.body).fontFamily}`;
const AXIS = {
  font: FONT,
  labelFont: FONT,
  labelSize: 16,
  stroke: "#5b6875",
  gap: 7,
  grid: { stroke: "#edf0f3", width: 1 },
  ticks: { show: false },
};
const STEPPED = uPlot.paths.stepped({ align: 1 });

const valueAxis = (label, more) => ({
  ...AXIS,
  label,
  size: 52,
  space: 34,
  values: (_, ticks) => ticks.map(compact),
  ...more,
});

/** A chart that fills a new element in `parent`. `tip(x, y)` gives the text under the pointer. */
function chart(parent, { label, height, tip, data, series = [], hooks = {}, cursor, ...options }) {
  const holder = setAll(el("div.chart"), { role: "img", "aria-label": label });
  if (height) holder.style.height = `${height}px`;
  parent.append(holder);
  const size = () => ({ width: holder.clientWidth, height: holder.clientHeight });
  const plot = new uPlot(
    {
      ...size(),
      legend: { show: false },
      padding: [8, 32, 0, 0],
      cursor: { y: false, points: { show: false }, drag: { x: false, setScale: false }, ...cursor },
      series: [{}, ...series.map((one) => ({ points: { show: false }, ...one }))],
      hooks,
      ...options,
    },
    data,
    holder,
  );
  const under = (event) => {
    const { left, top } = plot.over.getBoundingClientRect();
    return [plot.posToVal(event.clientX - left, "x"), plot.posToVal(event.clientY - top, "y")];
  };
  plot.over.onmousemove = (event) => showTip(tip(...under(event)), event.clientX, event.clientY);
  plot.over.onmouseleave = () => showTip("");
  onResize(holder, () => {
    const { width, height } = size();
    if (width !== plot.width || height !== plot.height) plot.setSize({ width, height });
  });
  cleanups.push(() => plot.destroy());
  return Object.assign(plot, { under });
}

/** A chart over time, with the playhead. It shows `state.view`, or with `entire` the whole run. */
function timeChart(parent, settings) {
  const { y, axis, tip, entire, bare, exact, pick = () => ({}), hooks, ...options } = settings;
  const { clock } = state.run;
  const span = () => (entire ? wholeSpan() : state.view);
  const playhead = el("div.playhead");
  const place = () => {
    const [from, to] = span();
    playhead.hidden = state.now < from || state.now > to;
    playhead.style.left = `${(100 * (state.now - from)) / (to - from)}%`;
  };
  const zoomIn = (plot) => {
    const { left, width } = plot.select;
    if (width < 5) return;
    const [from, to] = [left, left + width].map((x) => plot.posToVal(x, "x"));
    plot.setSelect({ width: 0, height: 0 }, false);
    update({ view: viewAround((from + to) / 2, to - from), now: clamp(state.now, from, to) });
  };
  const midnight = (moment) => /^00:00(:00)?$/.test(clock.time(moment));
  const plot = chart(parent, {
    ms: 1,
    tzDate: (moment) => uPlot.tzDate(new Date(moment), clock.zone),
    scales: { x: { range: span }, y },
    axes: [
      {
        ...AXIS,
        size: 22,
        space: 76,
        label: bare ? undefined : `time in ${clock.zone}`,
        values: (_, ticks) => ticks.map((tick) => (midnight(tick) ? clock.day : clock.time)(tick)),
      },
      axis,
    ],
    cursor: { drag: { x: !entire, setScale: false, dist: 5 }, bind: { dblclick: () => null } },
    hooks: { ...hooks, setSelect: [zoomIn] },
    tip: (moment, value) =>
      [clock.full(exact ? moment : frameStart(moment)), ...tip(moment, value)].join("\n"),
    ...options,
  });
  plot.over.append(playhead);
  plot.over.onclick = (event) => {
    const [moment, value] = plot.under(event);
    goTo(exact ? Math.round(moment) : frameStart(moment), pick(value));
  };
  plot.over.ondblclick = () => zoomTo(Infinity);
  watch(["now", "view"], place);
  if (!entire) watch(["view"], () => plot.setScale("x", { min: span()[0], max: span()[1] }));
  return plot;
}

/** A uPlot hook that paints inside the axes. `x` and `y` turn values into canvas pixels. */
const painter = (paint) => (plot) => {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  Object.assign(ctx, {
    font: FONT.replace("11", 11 * devicePixelRatio),
    textAlign: "left",
    textBaseline: "middle",
  });
  const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
  paint({ ctx, bbox, x, y, px: devicePixelRatio });
  ctx.restore();
};

const spanWidth = (x, start, end, least) =>
  Math.max(Math.round(x(end)) - Math.round(x(start)), least);

const inView = ({ start, end }) => start < state.view[1] && end > state.view[0];
