// The trucks on a map, and why the chosen one went where it did.

/** How far along its trip a truck is. A breakdown holds it where it stopped. */
function progress(life, spell, now) {
  const onTrip = (other) => other?.cell === spell.cell && other.destination === spell.destination;
  let [first, driven, total] = [firstWhere(life, (other) => other.start >= spell.start), 0, 0];
  while (onTrip(life[first - 1])) first--;
  for (let i = first; onTrip(life[i]); i++) {
    if (life[i].mode !== "transit") continue;
    driven += clamp(now, life[i].start, life[i].end) - life[i].start;
    total += life[i].end - life[i].start;
  }
  return total ? driven / total : 0;
}

const chooseTruck = (run, unit) => update({ truck: { run, unit } });
const chosenTruck = (run) => (state.truck?.run === run ? state.truck.unit : null);

function stepTruck() {
  const { run } = state;
  if (run.unitsShown) chooseTruck(run, ((chosenTruck(run) ?? -1) + 1) % run.unitsShown);
}

function truckMarkers(run) {
  RULER.font = `bold ${FONT}`;
  return run.lives.map((_, unit) => {
    const name = shortened(run.trucks[unit].own ?? `${unit}`, 10);
    const [disc, label] = [svg("rect"), svg("text", { y: 4 }, name)];
    const marker = svg("g", { class: "unit", role: "button", "aria-label": run.title(unit) });
    marker.append(disc, label);
    marker.onclick = () => chooseTruck(run, unit);
    marker.onmousemove = ({ clientX, clientY }) => {
      const doing = run.status(unit, state.now);
      showTip(`${run.title(unit)}: ${doing}\nClick to see why`, clientX, clientY);
    };
    const half = run.trucks[unit].own ? RULER.measureText(name).width / 2 + 5 : 0;
    return { marker, disc, label, half, route: svg("line", { class: "route" }) };
  });
}

/** Put each truck where it is now. `centres` and the radius `size` are in pixels. */
function placeTrucks(run, markers, centres, size) {
  const recorded = run.frameAt(state.now) !== null;
  const spells = markers.map((_, unit) => recorded && run.spellAt(unit, state.now));
  const below = ([x, y]) => [x, y + size + 1]; // the cell's name
  markers.forEach(({ marker, disc, label, half, route }, unit) => {
    const spell = spells[unit];
    marker.setAttribute("display", spell ? "inline" : "none");
    route.setAttribute("display", spell && spell.destination >= 0 ? "inline" : "none");
    if (!spell) return;
    let [x, y] = below(centres[spell.cell]);
    if (spell.destination >= 0) {
      const [x2, y2] = below(centres[spell.destination]);
      const done = progress(run.lives[unit], spell, state.now);
      [x, y] = [x + (x2 - x) * done, y + (y2 - y) * done];
      setAll(route, { x1: x, y1: y, x2, y2 });
    }
    const atRest = (other) =>
      other && other.cell === spell.cell && (other.destination < 0 || other.start === state.now);
    const row = atRest(spell) ? spells.filter(atRest) : [];
    marker.classList.toggle("crowded", row.length > 10); // or white rims would hide them all
    const lettered = size >= 6.5;
    const [place, gap] = [row.indexOf(spell), size * Math.min(2, 8 / row.length)];
    if (row.length && half && lettered)
      y += place * gap; // names are stacked
    else if (row.length) x += (place - (row.length - 1) / 2) * gap;
    const light = ["operational", "broken"].includes(spell.mode);
    setAll(marker, {
      transform: `translate(${x} ${y})`,
      "aria-pressed": unit === chosenTruck(run),
    });
    const wide = Math.max(size, lettered ? half : 0);
    setAll(disc, { x: -wide, y: -size, width: 2 * wide, height: 2 * size, rx: size });
    disc.setAttribute("fill", MODE_COLOURS[spell.mode]);
    setAll(label, { fill: light ? "white" : INK, display: lettered ? "inline" : "none" });
  });
}

/** A card on the chosen truck of a run. It follows the playhead. */
function whyCard(run) {
  const [doing, reason, more] = [el("b"), el("p"), el("p.note")];
  const close = setAll(el("button.close", "×"), { "aria-label": "Close" });
  close.onclick = () => update({ truck: null });
  const card = setAll(el("div.why", close, doing, reason, more), { role: "status" });
  watch(["now", "truck"], () => {
    const unit = chosenTruck(run);
    card.hidden = unit === null;
    if (card.hidden) return;
    const spell = run.frameAt(state.now) !== null && run.spellAt(unit, state.now);
    const move = spell && run.moveAt(unit, state.now);
    doing.textContent = `${run.title(unit)} is ${spell ? run.status(unit, state.now) : "not in the run"}.`;
    reason.textContent = !spell ? "" : (move?.reason ?? "It has stayed where it began.");
    more.textContent = move && run.command ? `More: ${run.command} --at ${move.at}` : "";
  });
  return card;
}
