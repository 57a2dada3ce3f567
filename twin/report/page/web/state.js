// What the reader is looking at. Views watch it, and controls change it.

const state = {
  run: null, // the one whose incidents and totals are shown
  staged: [], // it and the one it is compared with, baseline first
  now: 0,
  cell: 0,
  view: [0, 1], // the span of time that the charts show
  incident: null,
  truck: null, // its run and unit
  map: null, // its zoom and centre
  playing: false,
};
let watchers = [];
let cleanups = [];
let fitters = [];

/** Draw now, and again whenever one of these keys changes. */
function watch(keys, draw) {
  watchers.push({ keys, draw });
  draw();
}

function update(changes) {
  const changed = Object.keys(changes).filter((key) => state[key] !== changes[key]);
  Object.assign(state, changes);
  for (const { keys, draw } of watchers) if (keys.some((key) => changed.includes(key))) draw();
}

function forgetViews() {
  cleanups.forEach((cleanup) => cleanup());
  [watchers, cleanups, fitters] = [[], [], []];
}

function onResize(element, draw) {
  const observer = new ResizeObserver(draw);
  observer.observe(element);
  fitters.push(draw);
  cleanups.push(() => observer.disconnect());
}

/** A browser prints without waiting for resize observers, so all is drawn again first. */
function setOnPaper(onPaper) {
  document.body.classList.toggle("paper", onPaper);
  fitters.forEach((fit) => fit());
}

/** From the start to the end of the staged runs. */
function wholeSpan() {
  const { start, frameLength } = state.run;
  return [start, Math.max(start + frameLength, ...state.staged.map((run) => run.end))];
}

function viewAround(moment, length) {
  const [start, end] = wholeSpan();
  length = Math.min(Math.max(length, 6 * state.run.frameLength), end - start);
  const from = clamp(moment - length / 2, start, end - length);
  return [from, from + length];
}

const viewLength = () => state.view[1] - state.view[0];
const zoomTo = (length) => update({ view: viewAround(state.now, length) });

function frameStart(moment) {
  const { start, frameLength } = state.run;
  return start + Math.floor((moment - start) / frameLength) * frameLength;
}

/** Move the playhead. The charts follow if it leaves them. */
function goTo(moment, more = {}) {
  const [start, end] = wholeSpan();
  const now = clamp(moment, start, end - 1);
  const inView = state.view[0] <= now && now <= state.view[1];
  update({ now, view: inView ? state.view : viewAround(now, viewLength()), ...more });
}

/** Stop and look closely at one cell at one moment: for an incident, the one its cause tells of. */
function jumpTo({ cell, moment, start = moment, end = moment }, incident = null) {
  const frame = state.run.frameLength;
  const length = Math.max(clamp(DAY, 36 * frame, 144 * frame), 2.5 * (end - start));
  goTo(moment, { cell, incident, playing: false, view: viewAround(moment, length) });
}
