// What a map shows of the network: who takes whose demand, and which sites are down.

/** Stripes for a site that has lost some of its servers, and crosses for one that has lost all. */
function hatchings() {
  const pattern = (id, d) =>
    svg(
      "pattern",
      { id, width: 11, height: 11, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
      svg("path", { d, stroke: "#ffffff88", "stroke-width": 2 }),
      svg("path", { d, stroke: INK, "stroke-width": 0.7 }),
    );
  return svg(
    "svg",
    { id: "hatchings" },
    pattern("outage", "M5 0v11"),
    pattern("dead", "M5 0v11M0 5h11"),
  );
}

function outageShapes(run, areas) {
  const kinds = new Map();
  for (const { kind, start, end, cells } of run.troubles) {
    if (!["outage", "dead"].includes(kind) || state.now < start || state.now >= end) continue;
    for (const cell of cells) if (kinds.get(cell) !== "dead") kinds.set(cell, kind);
  }
  return [...kinds]
    .filter(([cell]) => areas[cell])
    .map(([cell, kind]) =>
      svg("polygon", {
        class: kind,
        points: areas[cell].getAttribute("points"),
        fill: `url(#${kind})`,
      }),
    );
}

/** From each cell to those that take its demand. The width grows with the share of its demand. */
function loanArrows(run, frame, centres, size) {
  return run.loansIn(frame).map(({ cell, lender, amount }) => {
    const [[x1, y1], [x2, y2]] = [centres[cell], centres[lender]];
    const share = Math.min(amount / run.series("demand", cell)[frame], 1) || 0;
    const half = size * (0.07 + 0.4 * Math.sqrt(share));
    const length = Math.hypot(x2 - x1, y2 - y1);
    const [tail, tip] = [0.25 * length, 0.78 * length];
    const neck = Math.max(tip - 3 * half - 3, tail);
    const side = [
      [tail, half],
      [neck, half],
      [neck, 2 * half + 2],
    ];
    const outline = [...side, [tip, 0], ...side.map(([x, y]) => [x, -y]).reverse()];
    const angle = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
    return svg("path", {
      class: "loan",
      d: `M${outline.join("L")}z`,
      transform: `translate(${x1} ${y1}) rotate(${angle})`,
      "data-loan": `${cell} ${lender}`,
    });
  });
}
