// Play, pause, the slider, zoom and the keyboard.

const SPANS = { "6 hours": 6 * HOUR, Day: DAY, Week: 7 * DAY, All: Infinity };

function drawPlayer({ run }) {
  const [start, end] = wholeSpan();
  const slider = byId("slider");
  slider.max = Math.ceil((end - start) / run.frameLength) - 1;
  slider.oninput = () => goTo(start + slider.value * run.frameLength);
  watch(["now"], () => {
    const text = run.clock.full(state.playing ? frameStart(state.now) : state.now);
    slider.value = Math.floor((state.now - start) / run.frameLength);
    slider.setAttribute("aria-valuetext", (byId("now").textContent = text));
    byId("map-time").textContent = text;
  });
  watch(["playing"], () => (byId("play").textContent = state.playing ? "Pause" : "Play"));

  const along = (moment) => (1000 * (moment - start)) / (run.frameLength * Math.max(slider.max, 1));
  const bar = (from, to, fill) =>
    svg("rect", { x: along(from), width: Math.max(along(to) - along(from), 2), height: 10, fill });
  const marks = run.incidents.map((one) => bar(one.start, one.end, OVERLOAD));
  watch(["view"], () => byId("ticks").replaceChildren(bar(...state.view, "#dcebf5"), ...marks));

  const useful = ([, length]) =>
    length === Infinity || (length < end - start && length >= 6 * run.frameLength);
  byId("zoom").replaceChildren(
    ...Object.entries(SPANS)
      .filter(useful)
      .map(([name, length]) => {
        const button = el("button", name);
        button.onclick = () => zoomTo(length);
        watch(["view"], () =>
          setAll(button, {
            "aria-pressed": Math.abs(viewLength() - Math.min(length, end - start)) < 1,
          }),
        );
        return button;
      }),
  );
}

let animation = 0;

function togglePlay() {
  cancelAnimationFrame(animation);
  if (state.playing) return goTo(frameStart(state.now), { playing: false });
  const [start, end] = wholeSpan();
  goTo(state.now >= frameStart(end - 1) ? start : state.now, { playing: true });
  let last = performance.now();
  animation = requestAnimationFrame(function tick() {
    if (!state.playing) return;
    const seconds = Math.min(performance.now() - last, 200) / 1000; // no leap after a hidden tab
    last = performance.now();
    const now = state.now + seconds * byId("speed").value * state.run.frameLength;
    if (now < end) goTo(now);
    else goTo(frameStart(end - 1), { playing: false });
    animation = requestAnimationFrame(tick);
  });
}

const stepBy = (frames) =>
  goTo(frameStart(state.now) + frames * state.run.frameLength, { playing: false });

function stepCell(by) {
  const menu = byId("cell");
  update({ cell: +menu.options[(menu.selectedIndex + by + menu.length) % menu.length].value });
}

const KEYS = {
  " ": togglePlay,
  arrowleft: ({ shiftKey }) => stepBy(shiftKey ? -10 : -1),
  arrowright: ({ shiftKey }) => stepBy(shiftKey ? 10 : 1),
  n: () => stepIncident(1),
  p: () => stepIncident(-1),
  "[": () => stepCell(-1),
  "]": () => stepCell(1),
  "+": () => zoomTo(viewLength() / 2),
  "=": () => zoomTo(viewLength() / 2),
  "-": () => zoomTo(viewLength() * 2),
  t: stepTruck,
  escape: () => update({ truck: null }),
  r: () => showRun(RUNS[(RUNS.indexOf(state.run) + 1) % RUNS.length]),
};

function onKey(event) {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  const action = KEYS[key.toLowerCase()];
  const shortcut = (ctrlKey || metaKey || altKey) && !event.getModifierState("AltGraph");
  if (!action || shortcut || (key === " " && target.matches("button"))) return;
  if (target.matches("select")) target.blur(); // or a closed menu would take the key as a choice
  event.preventDefault();
  action(event);
}
