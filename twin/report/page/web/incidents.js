// The list of incidents. Choosing one takes the whole page there.

function drawIncidents({ run, staged }) {
  const { incidents, incidentCount: count } = run;
  const some =
    incidents.length < count ? `${incidents.length} of ${whole(count)}` : `${whole(count)} in all`;
  byId("incident-note").textContent = count ? some : "";
  byId("incident-tabs").replaceChildren(...(staged.length > 1 ? staged.map(runTab) : []));
  const buttons = incidents.map((incident) => {
    const { cell, start, lasted, cost, cause, detail } = incident;
    const button = el(
      "button",
      el("span.clip", el("b", run.cells[cell]), " ", el("span.note", run.clock.full(start))),
      el("b.right", el("span.note", "cost "), run.money(cost)),
      el("span.clip", swatch(CAUSE_COLOURS[cause], "dot"), DATA.causes[cause]),
      el("span.note.right", duration(lasted)),
      el("span.detail", detail),
    );
    button.onclick = () => jumpTo(incident, incident);
    return button;
  });
  const list = byId("incident-list");
  const none = run.frames ? "No cell was ever overloaded." : "This trace holds no steps yet.";
  list.replaceChildren(
    ...(count ? buttons.map((button) => el("li", button)) : [el("li.empty", none)]),
  );
  watch(["incident"], () => {
    buttons.forEach((button, i) =>
      setAll(button, { "aria-current": incidents[i] === state.incident }),
    );
    const box = buttons[incidents.indexOf(state.incident)]?.getBoundingClientRect();
    const { top, bottom } = list.getBoundingClientRect();
    if (box) list.scrollTop += Math.min(box.top - top, Math.max(box.bottom - bottom, 0));
  });
}

function runTab(run) {
  const tab = el("button.tag", run.letter);
  setAll(tab, { id: `tab-${run.letter}`, title: run.label, "aria-pressed": run === state.run });
  tab.onclick = () => (showRun(run), byId(tab.id).focus());
  return tab;
}

function drawCauses({ run }) {
  const costs = Object.entries(run.costByCause)
    .filter(([, cost]) => cost)
    .sort((a, b) => b[1] - a[1]);
  byId("by-cause").hidden = !costs.length;
  byId("causes").replaceChildren(
    ...costs.flatMap(([cause, cost]) => {
      const bar = el("div");
      Object.assign(bar.style, {
        width: percent(cost / costs[0][1], 1),
        background: CAUSE_COLOURS[cause],
      });
      return [el("span", DATA.causes[cause]), el("div.bar", bar), el("b", run.money(cost))];
    }),
  );
}

function stepIncident(by) {
  const { incidents } = state.run;
  const incident =
    incidents[clamp(incidents.indexOf(state.incident) + by, 0, incidents.length - 1)];
  if (incident) jumpTo(incident, incident);
}
