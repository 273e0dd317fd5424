// The data, and which of its rows are shown. The front's rows come first. listing.py describes a column.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { columns, ids, kinds, isCorner } = data;
const [variables, genomes, outputs, shares, extras] = ["variable", "genome", "output", "share", "extra"].map((role) => columns.filter((one) => one.role === role));
const objectives = outputs.filter(({ sense }) => sense), limited = outputs.filter(({ limit }) => limit);
const hasFront = objectives.length > 1;
const allRows = ids.map((_, row) => row);

const FIRST_AXES = 24, MOST_AXES = 120;
const MOST_COLUMNS = 300; // in the table and the lists; a saved file has all
const offered = [...outputs, ...shares, ...variables].slice(0, MOST_COLUMNS);
const PAGE = Math.min(Math.max(Math.ceil(1200 / (offered.length + 3)), 25), 100); // rows that the table adds at a time
const ACCEPTABLE = ["front", "thinned", "dominated"]; // the kinds of rows that meet all that the front meets

const state = {
  kinds: new Set(hasFront ? ["front"] : ACCEPTABLE), // of the rows that are in view
  visible: [],
  rows: [], // those of them that pass the filters, which are "shown"
  axes: offered.slice(0, Math.max(FIRST_AXES, outputs.length)),
  limits: new Map(), // column -> the least and the greatest number that is kept, or the Set of a choice's
  box: new Map(), // the same, for the two columns of a box in the scatter plot
  group: null, // of failures, if only that is shown
  shortlist: [],
  compromise: null,
  pressed: null, // the axis on which a drag began
  sort: { column: null, sign: 1 },
  listed: PAGE,
};

// JSON has no infinity, so the largest float stands for it.
const restored = (value) => (Array.isArray(value) ? value.map(restored) : value === Number.MAX_VALUE || value === -Number.MAX_VALUE ? 2 * value : value);
for (const column of [...outputs, ...extras]) {
  for (const key of ["values", "ends", "margins", "readings"]) column[key] = restored(column[key]);
}
// A column's numbers are its values, or their indices among the choices; null where there is none.
for (const column of offered) {
  column.numbers = column.labels ? column.values.map((label) => (label === null ? null : placeAmong(column.labels, label))) : column.values;
}

const isNumber = (value) => typeof value === "number";
const finiteEnds = ({ ends }) => (ends ?? []).filter(Number.isFinite); // of its limit in the spec
const misses = allRows.map((row) => limited.some(({ margins }) => margins[row] < 0));
const isEstimate = ({ role, deviations }, row) => role === "share" || (Boolean(deviations) && kinds[row] !== "partial");

// The columns in which a row lies outside the user's limits or box.
function exceeded(row) {
  return activeLimits().filter(([column, range]) => !isWithin(column.numbers[row], range)).map(([column]) => column);
}

// A value that differs from a limit only by rounding, as 1 - 0.7 does from 0.3, lies on it.
function isWithin(number, kept) {
  if (kept instanceof Set) return kept.has(number);
  const [low, high] = kept;
  return number !== null && number >= low - 1e-14 * Math.abs(low) && number <= high + 1e-14 * Math.abs(high);
}

// Failures have no outputs, so only limits on variables apply to a group of them.
const activeLimits = () => [...state.limits, ...state.box].filter(([{ role }]) => !state.group || role === "variable");

function passing(rows) {
  const limits = activeLimits();
  return rows.filter((row) => limits.every(([{ numbers }, kept]) => isWithin(numbers[row], kept)) && (state.group?.has(ids[row]) ?? true));
}

// A number that is less if the design is better: in its objective, margin, yield or chance.
function cost({ sense, target, values, margins }, row) {
  const value = margins && !sense ? margins[row] : values[row];
  return value === null ? null : sense === "min" ? value : target === null ? -value : Math.abs(value - target);
}

function extentOf(numbers) {
  let least = Infinity, most = -Infinity;
  for (const number of numbers) {
    if (number < least) least = number;
    if (number > most) most = number;
  }
  return [least, most];
}

// As Result.compromise, on the shown rows' own scale, and among their best kinds.
function compromiseOf(shown) {
  const rows = ACCEPTABLE.map((kind) => shown.filter((row) => kinds[row] === kind)).find((some) => some.length);
  if (!rows) return null;
  if (kinds[rows[0]] === "front" && rows.length === isCorner.length) return data.compromise;
  const costs = misses[rows[0]]
    ? limited.map(({ margins }) => rows.map((row) => Math.max(-margins[row], 0)))
    : objectives.map((column) => rows.map((row) => cost(column, row)));
  const worst = rows.map(() => 0), sums = rows.map(() => 0);
  for (const column of costs) {
    const [least, most] = extentOf(column);
    column.forEach((one, i) => {
      const scaled = (one - least) / (most - least || 1);
      worst[i] = Math.max(worst[i], scaled);
      sums[i] += scaled;
    });
  }
  return rows[[...rows.keys()].reduce((a, b) => ((worst[b] - worst[a] || sums[b] - sums[a]) < 0 ? b : a))];
}

function element(name, text, properties = {}) {
  return Object.assign(document.createElement(name), { textContent: text }, properties);
}

function checkbox(text, checked, onchange) {
  const label = element("label", text), box = element("input", "", { type: "checkbox", checked });
  box.onchange = () => onchange(box);
  label.prepend(box);
  return label;
}

// A row of a grid. A cell is a text or an element.
function gridRow(cells, className = "") {
  const row = element("div", "", { className, role: "row" });
  row.append(...cells.map((cell) => Object.assign(cell instanceof Node ? cell : element("span", cell), { role: "cell" })));
  return row;
}

function download(name, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  element("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// A scattered copy has a number in the place of a label, and stands at the nearest one.
function placeAmong(labels, label) {
  if (typeof label !== "number") return labels.indexOf(label);
  const gaps = labels.map((one) => Math.abs(Number(one) - label) || 0);
  return gaps.indexOf(Math.min(...gaps));
}
