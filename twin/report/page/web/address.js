// The reader's place, kept in the page's address, so that a reload or a link leads back to it.

function keepPlace() {
  const { run, now, cell, view, incident, truck, map } = state;
  const place = {
    run: RUNS.indexOf(run),
    rival: RUNS.indexOf(state.staged.at(-1)),
    at: Math.round(now),
    cell,
    view: view.map(Math.round),
    incident: incident && run.incidents.indexOf(incident),
    truck: truck && [RUNS.indexOf(truck.run), truck.unit],
    map: map.centre && [map.zoom, ...map.centre],
  };
  const parts = Object.entries(place).filter(([, value]) => value !== null);
  const hash = `#${parts.map((part) => part.join("=")).join("&")}`;
  if (hash !== location.hash) history.replaceState(null, "", hash);
}

/** An address may be stale or mistyped, so whatever does not fit this page is passed over. */
function resumePlace() {
  const given = new URLSearchParams(location.hash.slice(1));
  const numbers = (name, count = 1) => {
    const found = given.get(name)?.split(",").map(parseFloat) ?? [];
    return found.length === count && found.every(Number.isFinite) ? found : [];
  };
  const [run, rival] = ["run", "rival"].map((name) => RUNS[numbers(name)[0]]);
  if (rival) state.staged = [rival];
  showRun(run ?? RUNS[0]);
  const [[at], [cell], [from, to]] = [numbers("at"), numbers("cell"), numbers("view", 2)];
  if (!run || at === undefined) return;
  const [[owner, unit], [zoom, ...centre]] = [numbers("truck", 2), numbers("map", 3)];
  const hasTruck = state.staged.includes(RUNS[owner]) && unit in RUNS[owner].lives;
  if (to > from) update({ view: viewAround((from + to) / 2, to - from) });
  goTo(at, {
    cell: run.ranked.includes(cell) ? cell : state.cell,
    incident: run.incidents[numbers("incident")[0]] ?? null,
    truck: hasTruck ? { run: RUNS[owner], unit } : null,
    map: zoom > 1 ? { zoom: Math.min(zoom, MOST_ZOOM), centre } : WHOLE_MAP,
  });
}
