// Put a run on the page.

function showRun(run) {
  const baseline = RUNS[run.baseline];
  const rival =
    run === baseline
      ? (state.staged.find((one) => one !== run && one.baseline === run.baseline) ??
        RUNS.find((one) => one !== run && one.baseline === run.baseline))
      : run;
  const sameCity = state.run?.baseline === run.baseline;
  forgetViews();
  Object.assign(state, {
    run,
    staged: [baseline, rival].filter(Boolean),
    incident: null,
    truck: null,
    map: sameCity ? state.map : WHOLE_MAP,
    playing: false,
  });
  if (sameCity)
    goTo(state.now, { view: viewAround((state.view[0] + state.view[1]) / 2, viewLength()) });
  else if (run.incidents.length) jumpTo(run.incidents[0], run.incidents[0]);
  else if (rival?.incidents.length) jumpTo(rival.incidents[0]);
  else goTo(run.start, { cell: run.ranked[0], view: wholeSpan() });

  for (const note of document.querySelectorAll(".whose")) note.replaceChildren(...run.caption());
  const views = [
    drawHeading,
    drawSummary,
    drawStage,
    drawCauses,
    drawIncidents,
    drawDifference,
    drawTimelines,
    drawHeat,
    drawService,
    drawProfit,
    drawCalibration,
    drawPlayer,
  ];
  for (const draw of views) draw(state);
}

document.body.append(hatchings());
resumePlace();
byId("play").onclick = togglePlay;
addEventListener("keydown", onKey);
addEventListener("resize", fitStage);
// A button that was clicked gives up the focus, so that Space plays instead of pressing it again.
addEventListener(
  "click",
  ({ detail }) =>
    detail && document.activeElement.matches("button") && document.activeElement.blur(),
);
addEventListener("hashchange", resumePlace);
// Browsers limit how often an address may change, so it does not follow every frame.
for (const type of ["click", "keyup", "change"]) addEventListener(type, keepPlace);
setInterval(() => location.hash && keepPlace(), 500);
addEventListener("beforeprint", () => setOnPaper(true));
addEventListener("afterprint", () => setOnPaper(false));
matchMedia("print").onchange = ({ matches }) => setOnPaper(matches);
document.body.dataset.ready = "true";
