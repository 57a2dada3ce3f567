// The runs, as contents.py packed them. Times are milliseconds since 1970.

const DATA = JSON.parse(byId("data").textContent);

async function inflate(bytes) {
  const text = atob(bytes);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream);
}

async function unpack({ width, bytes }) {
  const planes = new Uint8Array(await (await inflate(bytes)).arrayBuffer());
  const [joined, count] = [new Uint8Array(planes.length), planes.length / width];
  for (let plane = 0; plane < width; plane++) {
    for (let i = 0; i < count; i++) joined[i * width + plane] = planes[plane * count + i];
  }
  return new (width === 4 ? Float32Array : Float64Array)(joined.buffer);
}

const unpackAll = (group) =>
  Promise.all(Object.keys(group).map(async (name) => (group[name] = await unpack(group[name]))));

class Run {
  static async load(contents, index) {
    const { tables, profit, spells, loans, overloads } = contents;
    await Promise.all([tables, profit, spells, loans, overloads].map(unpackAll));
    for (const name of ["moves", "marks", "flags"]) {
      contents[name] = await (await inflate(contents[name])).json();
    }
    return new Run(contents, index);
  }

  constructor(contents, index) {
    Object.assign(this, contents);
    this.letter = String.fromCharCode(65 + index);
    this.clock = clockOf(this.zone, this.step);
    this.end = this.start + this.summary.steps * this.step;
    this.frameLength = this.step * this.stride;
    this.frames = Math.ceil(this.summary.steps / this.stride);
    this.edges = range(this.frames + 1, (n) =>
      Math.min(this.start + n * this.frameLength, this.end),
    );
    this.lives = range(this.unitsShown, () => []);
    const { unit, mode, start, end, cell, destination } = this.spells;
    unit.forEach((owner, i) =>
      this.lives[owner].push({
        mode: DATA.modes[mode[i]],
        start: start[i],
        end: end[i],
        cell: cell[i],
        destination: destination[i],
      }),
    );
    this.overloadsIn = this.cells.map(() => []);
    const over = this.overloads;
    over.cell.forEach((owner, i) => {
      const [start, end, demand, ceiling] = ["start", "end", "demand", "ceiling"].map(
        (name) => over[name][i],
      );
      this.overloadsIn[owner].push({ start, end, demand, ceiling });
    });
    this.modes = Object.keys(MODE_NAMES).filter((name) => mode.includes(DATA.modes.indexOf(name)));
  }

  /** The frame in which a moment falls, or null outside the run. */
  frameAt(moment) {
    const inside = this.start <= moment && moment < this.end;
    return inside ? Math.floor((moment - this.start) / this.frameLength) : null;
  }

  series(table, cell) {
    return this.tables[table]?.subarray(cell * this.frames, (cell + 1) * this.frames);
  }

  /** The share of its capacity that a cell's own demand and its neighbours' took up in a frame. */
  load(cell, frame) {
    const [{ demand, taken, capacity, excess }, at] = [this.tables, cell * this.frames + frame];
    const share = (demand[at] + (taken?.[at] ?? 0)) / capacity[at] || 0;
    return excess[at] > 0 ? 1 : Math.min(share, 1);
  }

  /** The overload that a cell is in at a moment, with the demand and ceiling of that moment. */
  overloadAt(cell, moment) {
    const parts = this.overloadsIn[cell];
    const at = firstWhere(parts, (part) => part.end > moment);
    if (!(parts[at]?.start <= moment)) return null;
    let [first, last] = [at, at];
    while (parts[first - 1]?.end === parts[first].start) first--;
    while (parts[last + 1]?.start === parts[last].end) last++;
    return { ...parts[at], start: parts[first].start, end: parts[last].end };
  }

  /** Who took whose demand, on average over a frame. */
  loansIn(frame) {
    const { step, cell, lender, amount } = this.loans;
    const [first, stop] = [frame, frame + 1].map((n) => firstWhere(step, (one) => one >= n));
    return range(frame === null ? 0 : stop - first, (i) => ({
      cell: cell[first + i],
      lender: lender[first + i],
      amount: amount[first + i],
    }));
  }

  /** A cell's figures for the step of a moment, as phrases. */
  reading(cell, moment) {
    const frame = this.frameAt(moment);
    if (frame === null) return ["not recorded"];
    const value = (table) => this.series(table, cell)?.[frame];
    const some = (words, table) => value(table) > 0 && `${words} ${amount(value(table))}`;
    const [low, high, over] = [value("low"), value("high"), this.overloadAt(cell, moment)];
    const span = over && [over.start, over.end].map(this.clock.time).join(" to ");
    return [
      over && `overloaded from ${span}`,
      `mean demand ${amount(value("demand"))} ${this.labels.unit ?? ""}`.trim(),
      some("peak", "peak"),
      `capacity ${amount(value("capacity"))}`,
      some("from neighbours", "taken"),
      some("to neighbours", "handed_on"),
      some("to the cloud", "offloaded"),
      some("excess", "excess"),
      Number.isFinite(low) && `forecast ${amount(low)} to ${amount(high)}`,
    ].filter(Boolean);
  }

  /** All that a tip says of a cell. */
  facts(cell, moment) {
    const loans = this.loansIn(this.frameAt(moment))
      .filter((loan) => loan.cell === cell || loan.lender === cell)
      .map(
        (one) =>
          `${this.cells[one.lender]} takes ${amount(one.amount)} from ${this.cells[one.cell]}`,
      );
    return [...this.reading(cell, moment), ...loans, ...labelsAt(this.troublesOf(cell), moment)];
  }

  /** A truck's name at the start of a sentence, with its type if the fleet has several. */
  title(unit) {
    const { own, type } = this.trucks[unit];
    const mixed = this.trucks.some((other) => other.type !== type);
    return (own ?? `Truck ${unit}`) + (mixed ? ` (${type})` : "");
  }

  spellAt(unit, moment) {
    const life = this.lives[unit] ?? [];
    return life[firstWhere(life, (spell) => spell.start > moment) - 1] ?? null;
  }

  /** A truck's last move that had begun by a moment. */
  moveAt(unit, moment) {
    const moves = this.moves[unit] ?? [];
    return moves[firstWhere(moves, (move) => move.start > moment) - 1] ?? null;
  }

  money(value, format = amount) {
    return `${format(value)} ${this.labels.currency ?? ""}`.trim();
  }

  moneyHeading(heading) {
    return this.labels.currency ? `${heading} (${this.labels.currency})` : heading;
  }

  demandHeading(heading) {
    return this.labels.unit ? `${heading} (${this.labels.unit})` : heading;
  }

  doing({ mode, cell, destination }) {
    if (mode === "broken" && destination >= 0)
      return `broken on the way to ${this.cells[destination]}`;
    return `${DATA.doing[mode]} ${this.cells[destination < 0 ? cell : destination]}`;
  }

  /** What a truck is doing at a moment, and whether it waits for a crew or is away from home. */
  status(unit, moment) {
    const flags = labelsAt(this.flags[unit], moment);
    return [this.doing(this.spellAt(unit, moment)), ...flags].join(", ");
  }

  troublesOf(cell) {
    return this.troubles.filter((trouble) => trouble.cells.includes(cell));
  }

  get label() {
    const oneScenario = RUNS.every((run) => run.scenario === this.scenario);
    const twins = RUNS.filter(
      (run) => run.policy === this.policy && run.scenario === this.scenario,
    );
    const name = oneScenario ? this.policy : `${this.scenario} under ${this.policy}`;
    return twins.length > 1 ? `${name} (${this.file})` : name;
  }

  /** Its letter and name, if there are other runs to tell it from. */
  caption() {
    return RUNS.length > 1 ? [el("span.tag", this.letter), this.label] : [];
  }
}

/** The first place in a sorted list at which a test holds. */
function firstWhere(list, test) {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (test(list[middle])) high = middle;
    else low = middle + 1;
  }
  return low;
}

const labelsAt = (troubles, moment, near = 0) =>
  troubles
    .filter(({ start, end }) => start - near <= moment && moment < end + near)
    .map(({ label }) => label);

const RUNS = await Promise.all(DATA.runs.map(Run.load));
