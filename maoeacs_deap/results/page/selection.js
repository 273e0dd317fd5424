// The data, and which of its rows are selected. The front's rows come first.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { columns, ids, kinds, isCorner } = data;
const [variables, genomes, outputs, extras] = ["variable", "genome", "output", "extra"].map((role) => columns.filter((one) => one.role === role));
const allRows = ids.map((_, row) => row);

const FIRST_AXES = 24, MOST_AXES = 120;
const MOST_COLUMNS = 300; // in the table and the lists; the CSV has all
const offered = [...outputs, ...variables].slice(0, MOST_COLUMNS);
const PAGE = Math.ceil(6000 / (offered.length + 3)); // rows that the table adds at a time

const state = {
  kinds: new Set(["front"]), // of the rows that are shown
  visible: [],
  rows: [], // those of them that are selected
  axes: offered.slice(0, Math.max(FIRST_AXES, outputs.length)),
  limits: new Map(), // column -> the least and the greatest number that is kept
  boxed: null, // the rows within the scatter plot's box
  picked: [], // up to two rows
  compromise: null,
  pressed: null, // the axis on which a drag began
  sort: { column: null, sign: 1 },
  shown: PAGE,
};

// A column's numbers are its values, or their indices among the choices; null where a failure has none.
for (const column of offered) {
  column.numbers = column.labels ? column.values.map((label) => column.labels.indexOf(label)) : column.values;
}

const ends = (column) => (column.line ?? []).filter((end) => end !== null); // of its line in the spec

// How far a value is from missing its line; negative if it misses.
function margin({ line, values }, row) {
  if (!line || values[row] === null) return null;
  return Math.min(values[row] - (line[0] ?? -Infinity), (line[1] ?? Infinity) - values[row]);
}

const misses = allRows.map((row) => outputs.some((column) => margin(column, row) < 0));

function isSelected(row) {
  for (const [{ numbers }, [low, high]] of state.limits) {
    if (numbers[row] === null || numbers[row] < low || numbers[row] > high) return false;
  }
  return !state.boxed || state.boxed.has(row);
}

// As Result.compromise, on the selection's own scale, and among its best kind of rows.
function compromiseOf(selected) {
  const rows = ["front", "dominated"].map((kind) => selected.filter((row) => kinds[row] === kind)).find((some) => some.length);
  if (!rows) return null;
  if (kinds[rows[0]] === "front" && rows.length === isCorner.length) return data.compromise;
  const costs = misses[rows[0]]
    ? outputs.filter(({ line }) => line).map((column) => rows.map((row) => Math.max(-margin(column, row), 0)))
    : outputs.filter(({ sense }) => sense).map((column) => rows.map((row) => cost(column, column.values[row])));
  const scaled = costs.map((cost) => {
    const low = Math.min(...cost), width = Math.max(...cost) - low || 1;
    return cost.map((one) => (one - low) / width);
  });
  const scores = rows.map((row, i) => ({
    row,
    worst: Math.max(...scaled.map((cost) => cost[i])),
    sum: scaled.reduce((sum, cost) => sum + cost[i], 0),
  }));
  return scores.reduce((a, b) => ((b.worst - a.worst || b.sum - a.sum) < 0 ? b : a)).row;
}

function sortedRows() {
  const { column, sign } = state.sort;
  const key = column ? (row) => column.numbers[row] ?? sign * Number.MAX_VALUE : Number;
  return [...state.rows].sort((a, b) => sign * (key(a) - key(b)));
}

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}
