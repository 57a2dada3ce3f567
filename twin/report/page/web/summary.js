// The answer: the heading, the results, and how two runs differ.

const PARTS = { utility: "utility", cost: "costs", penalty: "overload penalty" };

function drawHeading({ run, staged }) {
  const title =
    RUNS.length > 1
      ? `${[...new Set(RUNS.map((one) => one.scenario))].join(", ")}: ${RUNS.length} runs`
      : `${run.scenario} under ${run.policy}`;
  document.title = `${title} · twin report`;
  setAll(byId("title"), { title: run.description }).textContent = title;
  const unfinished = staged
    .filter((one) => !one.summary.complete)
    .map((one) => {
      const [which, steps] = [RUNS.length > 1 ? ` ${one.letter}` : "", one.summary.steps];
      return one.plannedSteps === null
        ? `Live${which}: ${counted(steps, "step")} so far`
        : `Incomplete${which}: ${whole(steps)} of ${whole(one.plannedSteps)} steps`;
    });
  const tags = [...new Set(RUNS.flatMap((one) => one.tags))].map((tag) => {
    const letters = RUNS.filter((one) => one.tags.includes(tag)).map((one) => one.letter);
    return letters.length < RUNS.length ? `${tag} in ${letters.join(", ")}` : tag;
  });
  byId("badges").replaceChildren(...[...tags, ...unfinished].map((text) => el("span.badge", text)));
  const warnings = staged.flatMap((one) =>
    one.warnings.map((text) => el("li", RUNS.length > 1 && el("span.tag", one.letter), text)),
  );
  byId("warnings").replaceChildren(...warnings);
  byId("warnings").hidden = !warnings.length;
  const days = new Set([run.start, Math.max(run.start, run.end - 1)].map(run.clock.date));
  byId("period").textContent = [
    [...days].join(" to "),
    `${counted(run.summary.steps, "step")} of ${duration(run.step)}`,
    counted(run.cellCount, "cell"),
    run.credit.split(", doi")[0],
  ]
    .filter(Boolean)
    .join(" · ");
  const sources = RUNS.map((one) => `${one.file} (seed ${one.summary.seed})`).join(", ");
  byId("sources").textContent =
    [
      `Made by twin from ${sources}`,
      ...new Set(RUNS.map((one) => one.credit)),
      ...new Set(RUNS.flatMap((one) => one.caveats).map((text) => text.replace(/\.$/, ""))),
      "Profit leaves out the constant base revenue, so it is negative. Utility is minus the cost of delay. Costs are all the rest, such as trucks, upgrades and the cloud",
      run.stride > 1 && `Each point in time shows a cell's most loaded of ${run.stride} steps`,
      run.loansLeftOut && `The map leaves out the ${whole(run.loansLeftOut)} smallest hand-overs`,
      run.unitsShown < run.units && `Only the first ${counted(run.unitsShown, "truck")} are drawn`,
    ]
      .filter(Boolean)
      .join(". ") + ".";
}

const availability = ({ summary }) => (summary.steps ? fraction(summary.availability) : "–");
const profit = (run) => (run.summary.steps ? run.money(run.summary.mean_profit, cents) : "–");
const dailyCost = ({ labels, summary, step }) =>
  labels.currency && summary.steps
    ? `a cost of ${amount((-summary.mean_profit * DAY) / step)} ${labels.currency} a day`
    : null;

function drawSummary() {
  byId("summary").replaceChildren(RUNS.length > 1 ? runsTable() : figures(state.run));
}

function figures(run) {
  const { summary } = run;
  const figure = (label, value, ...note) =>
    el("div.card", el("p.note", label), el("strong", value), el("p.note", ...note));
  const [cause, cost] = Object.entries(run.costByCause).sort((a, b) => b[1] - a[1])[0] ?? [];
  const penalty = summary.mean_penalty * summary.steps;
  const parts = [
    summary.mean_utility && `utility ${run.money(summary.mean_utility)}`,
    `costs ${run.money(-summary.mean_cost)}`,
    `penalty ${run.money(-summary.mean_penalty)}`,
  ].filter(Boolean);
  const { on_time: onTime, latency_ms: latency } = summary;
  const overloaded = run.tables.peak
    ? `overloaded ${percent(summary.overloaded_time, 2)} of the time`
    : counted(summary.violations, "overloaded cell-step");
  const types = [...new Set(run.trucks.map(({ type }) => type))].map(
    (type) => `${run.trucks.filter((truck) => truck.type === type).length} × ${type}`,
  );
  const makeUp = [
    ...(types.length > 1 ? types : []),
    run.crews && counted(run.crews, "crew"),
  ].filter(Boolean);
  const fleet = [
    `Driving ${percent(summary.driving, 1)} of the time`,
    summary.downtime && `broken ${percent(summary.downtime, 1)}`,
    run.crews && `${amount(summary.crew_wait_hours)} h waiting for a crew`,
    run.homeHours && `${amount(summary.away_hours)} h away from home`,
  ];
  return el(
    "div.figures",
    figure(
      `Profit per step (${dailyCost(run) ?? "closer to zero is better"})`,
      profit(run),
      `Of that, ${parts.join(", ")}`,
    ),
    figure(
      `Availability (${overloaded})`,
      availability(run),
      ...(summary.steps
        ? [
            against(summary.availability, run.targets.availability, "the target of"),
            cellVerdict(run),
          ]
        : ["No steps yet"]),
    ),
    latency &&
      figure(
        `On time, within ${milliseconds(run.deadline)}`,
        fraction(onTime, 2),
        run.targets.onTime && against(onTime, run.targets.onTime, "the target of"),
        Object.keys(PERCENTILES)
          .map((key) => `${key} ${milliseconds(latency[key])}`)
          .join(", "),
      ),
    figure(
      `Penalty from ${counted(run.incidentCount, "incident")}`,
      run.money(penalty),
      cost ? `${percent(cost / penalty)}: ${DATA.causes[cause].toLowerCase()}` : "Nothing was paid",
    ),
    figure(
      makeUp.length ? `Fleet (${makeUp.join(", ")})` : "Fleet",
      counted(run.units, "truck"),
      run.units ? fleet.filter(Boolean).join(", ") : "Fixed servers only",
    ),
  );
}

function runsTable() {
  const ifAny = (heading, value) =>
    RUNS.some(value) ? { [heading]: (run) => value(run) || "–" } : {};
  const choice = (run) =>
    setAll(el("button.clip", ...run.caption()), {
      "aria-pressed": run === state.run,
      id: `run-${run.letter}`,
      title: run.file,
    });
  const columns = {
    "Run (choose one to look into)": choice,
    "Profit per step": (run) => el("b", profit(run)),
    Utility: (run) => run.money(run.summary.mean_utility),
    Costs: (run) => run.money(-run.summary.mean_cost),
    Penalty: (run) => run.money(-run.summary.mean_penalty),
    Availability: (run) => el("b", availability(run)),
    Target: ({ summary, targets }) =>
      summary.steps && against(summary.availability, targets.availability),
    ...ifAny("Cells below target", (run) => run.byCell.target && whole(cellsShort(run).length)),
    ...ifAny("On time", ({ summary, targets }) => {
      const verdict = targets.onTime && against(summary.on_time, targets.onTime);
      return summary.latency_ms && el("span", fraction(summary.on_time, 2), " ", verdict);
    }),
    ...ifAny("p95", ({ summary }) => summary.latency_ms && milliseconds(summary.latency_ms.p95)),
    ...ifAny("Crew wait", (run) => run.crews && `${amount(run.summary.crew_wait_hours)} h`),
    ...ifAny("Away", (run) => run.homeHours && `${amount(run.summary.away_hours)} h`),
    Incidents: (run) => whole(run.incidentCount),
    Trucks: (run) => whole(run.units),
    Steps: (run) => whole(run.summary.steps),
  };
  const results = table(columns, RUNS);
  RUNS.forEach((run, i) => {
    results.querySelector("tbody").rows[i].onclick = () => (
      showRun(run),
      byId(`run-${run.letter}`).focus()
    );
  });
  return el("div.card", results, setAll(el("p", ...verdict()), { id: "verdict" }));
}

function verdict() {
  const [base, other] = state.staged;
  if (!other)
    return [`No other run has the cells, start and step of ${base.letter}, so it is shown alone.`];
  const { parting, parts, steps, same_demand: sameDemand } = other.comparison;
  const [a, b] = [base.letter, other.letter];
  const total = parts.utility + parts.cost + parts.penalty;
  const shared =
    base.summary.steps === other.summary.steps
      ? ""
      : ` over the ${counted(steps, "step")} they share`;
  const by = Object.keys(PARTS)
    .map((part) => `${PARTS[part]} ${base.money(parts[part], signed)}`)
    .join(", ");
  const gap = total
    ? `${base.money(Math.abs(total))} ${total > 0 ? "more" : "less"} than`
    : "the same as";
  const cost = [
    el("b", `${b} earns ${gap} ${a}`),
    `${shared || " in all"}${total ? ` (${by})` : ""}. `,
  ];
  if (!parting) return [...cost, "Their trucks and cells never part."];
  const when = el("button.link", base.clock.full(parting.moment));
  when.onclick = () => jumpTo({ cell: parting.cell, moment: parting.moment });
  return [
    ...cost,
    "They part on ",
    when,
    `, when ${parting.what} is ${parting.theirs} in ${a} and ${parting.ours} in ${b}.`,
    !sameDemand && " They do not meet the same demand.",
  ];
}
