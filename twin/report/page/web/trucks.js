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
  return run.lives.map((_, unit) => {
    const [disc, number] = [svg("circle"), svg("text", { y: 4 }, unit)];
    const marker = svg("g", { class: "unit", role: "button", "aria-label": `Truck ${unit}` });
    marker.append(disc, number);
    marker.onclick = () => chooseTruck(run, unit);
    marker.onmousemove = ({ clientX, clientY }) => {
      const doing = run.doing(run.spellAt(unit, state.now));
      showTip(`Truck ${unit}: ${doing}\nClick to see why`, clientX, clientY);
    };
    return { marker, disc, number, route: svg("line", { class: "route" }) };
  });
}

/** Put each truck where it is now. `centres` and the radius `size` are in pixels. */
function placeTrucks(run, markers, centres, size) {
  const recorded = run.frameAt(state.now) !== null;
  const spells = markers.map((_, unit) => recorded && run.spellAt(unit, state.now));
  const below = ([x, y]) => [x, y + size + 1]; // the cell's name
  markers.forEach(({ marker, disc, number, route }, unit) => {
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
    if (row.length) {
      x += (row.indexOf(spell) - (row.length - 1) / 2) * size * Math.min(2, 8 / row.length);
    }
    const light = ["operational", "broken"].includes(spell.mode);
    setAll(marker, {
      transform: `translate(${x} ${y})`,
      "aria-pressed": unit === chosenTruck(run),
    });
    setAll(disc, { r: size, fill: MODE_COLOURS[spell.mode] });
    setAll(number, { fill: light ? "white" : INK, display: size < 6.5 ? "none" : "inline" });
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
    doing.textContent = `Truck ${unit} is ${spell ? run.doing(spell) : "not in the run"}.`;
    reason.textContent = !spell ? "" : (move?.reason ?? "It has stayed where it began.");
    more.textContent = move && run.command ? `More: ${run.command} --at ${move.at}` : "";
  });
  return card;
}
