// Elements, numbers, times and colours. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const range = (count, make = (index) => index) => Array.from({ length: count }, (_, i) => make(i));

/** An element, as in el("p.note", "text", child). */
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children.filter(Boolean));
  return element;
}

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  element.append(...children);
  return setAll(element, attributes);
}

function setAll(element, attributes) {
  for (const name in attributes) element.setAttribute(name, attributes[name]);
  return element;
}

function numberFormat(options) {
  const format = new Intl.NumberFormat("en-US", options);
  return (value) => format.format(value || 0).replace("-", "−");
}
const whole = numberFormat({ maximumFractionDigits: 0 });
const threeFigures = numberFormat({ maximumSignificantDigits: 3 });
const compact = numberFormat({ notation: "compact", maximumSignificantDigits: 4 });
const cents = numberFormat({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const amount = (value) => (Math.abs(value) >= 100 ? whole(value) : threeFigures(value));
const signed = (value, format = amount) => (value > 0 ? "+" : "") + format(value);
const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Cut in the middle, as names often differ only at the end. */
function shortened(text, length) {
  const letters = [...text];
  return letters.length > length
    ? [...letters.slice(0, length - 3), "…", ...letters.slice(-2)].join("")
    : text;
}

const [MINUTE, HOUR, DAY] = [60e3, 3600e3, 86400e3];

function duration(ms) {
  if (ms < MINUTE) return `${amount(ms / 1000)} s`;
  if (ms < 10 * MINUTE) return `${+(ms / MINUTE).toFixed(1)} min`;
  if (ms < 2 * HOUR) return `${whole(ms / MINUTE)} min`;
  if (ms >= 2 * DAY) return `${amount(ms / DAY)} days`;
  const minutes = Math.round(ms / MINUTE);
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

/** Times as read in the scenario's zone, wherever the reader is. */
function clockOf(zone, step) {
  try {
    new Intl.DateTimeFormat("en-GB", { timeZone: zone });
  } catch {
    zone = "UTC"; // this browser does not know it
  }
  const format = (options) => {
    const formatter = new Intl.DateTimeFormat("en-GB", { timeZone: zone, ...options });
    return (moment) => formatter.format(moment).replace(",", "");
  };
  const date = { weekday: "short", day: "numeric", month: "short" };
  const second = step % MINUTE ? "2-digit" : undefined;
  const time = format({ hour: "2-digit", minute: "2-digit", second, hourCycle: "h23" });
  const day = format(date);
  const full = (moment) => `${day(moment)}, ${time(moment)}`;
  return { zone, time, day, full, date: format({ ...date, weekday: undefined, year: "numeric" }) };
}

// Okabe and Ito's colours, which colour-blind readers tell apart.
const [BLUE, ORANGE, GREEN, RED] = ["#0072b2", "#e69f00", "#009e73", "#d55e00"];
const [SKY, PINK, INK, GREY] = ["#56b4e9", "#cc79a7", "#1c2733", "#b4bdc6"];
const [OVERLOAD, PURPLE] = ["#8f1414", "#6a3fb5"];
const MODE_COLOURS = {
  operational: BLUE,
  transit: ORANGE,
  idle: GREY,
  setup: SKY,
  packup: PINK,
  broken: INK,
};
const FLAG_COLOURS = { "waiting for a crew": RED, "away from home": PURPLE };
const MODE_NAMES = {
  operational: "serving",
  transit: "driving",
  idle: "idle",
  setup: "setting up",
  packup: "packing up",
  broken: "broken",
};
const CAUSE_COLOURS = {
  forecast_missed: PINK,
  no_crew: "#cc6677",
  home_hours: "#117733",
  burst: "#8c510a",
  neighbours_full: PURPLE,
  readings_missing: "#44aa99",
  unit_on_its_way: ORANGE,
  units_unavailable: SKY,
  fleet_too_small: INK,
  policy_choice: GREEN,
  forecast_too_low: "#882255",
  horizon_too_short: RED,
  sudden_outage: "#999933",
  no_bay: "#332288",
  outside_driving_hours: BLUE,
};

// Load darkens steadily up to full, so it reads without hue. An overload is far darker still.
const LOAD_STOPS = [
  [236, 241, 245],
  [240, 238, 222],
  [253, 232, 170],
  [250, 190, 110],
  [236, 128, 62],
];
const LOAD_COLOURS = range(101, (load) => {
  const place = Math.min((load / 100) ** 1.4 * 4, 3.999);
  const [from, to] = LOAD_STOPS.slice(Math.floor(place));
  return `rgb(${from.map((part, i) => Math.round(part + (to[i] - part) * (place % 1)))})`;
});
const loadColour = (load) => LOAD_COLOURS[Math.round(100 * load)];

/** Each value carries its heading, so that a narrow page can set a row as a card. */
function table(columns, items) {
  const value = (item) => (heading) =>
    setAll(el("td", columns[heading](item)), { "data-heading": heading });
  const headings = Object.keys(columns);
  const rows = items.map((item) => el("tr", ...headings.map(value(item))));
  const head = el("thead", el("tr", ...headings.map((text) => el("th", text))));
  const holder = el("div.cards", el("table", head, el("tbody", ...rows)));
  holder.style.setProperty("--columns", headings.length);
  return holder;
}

function swatch(colour, shape = "box") {
  const element = el(`span.swatch.${shape}`);
  element.style.background = colour;
  return element;
}

const keyItem = (label, colour, shape) => el("span", swatch(colour, shape), label);

function loadKey() {
  const ramp = `linear-gradient(90deg, ${LOAD_COLOURS.filter((_, load) => load % 10 === 0)})`;
  return [
    el("span", "load 0", swatch(ramp, "ramp"), "100% of capacity"),
    keyItem("overloaded", OVERLOAD),
  ];
}

function showTip(text, x, y) {
  const tip = byId("tip");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  const { width, height } = tip.getBoundingClientRect();
  tip.style.left = `${Math.max(x + 14 + width > innerWidth - 20 ? x - 14 - width : x + 14, 4)}px`;
  tip.style.top = `${clamp(y + 14, 0, innerHeight - 56 - height)}px`;
}
