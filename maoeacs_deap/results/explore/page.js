// Three views of one selection: parallel coordinates, a scatter plot and a table.
"use strict";

const byId = (id) => document.getElementById(id);
const { columns, isCorner, compromise } = JSON.parse(byId("data").textContent);
const allRows = isCorner.map((_, row) => row);
const objectives = columns.filter((column) => column.isOutput);
const objectivesFirst = [...objectives, ...columns.filter((column) => !column.isOutput)];
const ends = (column) => (column.line ?? []).filter((end) => end !== null); // of its line in the spec
const missesLine = ({ line, values }, row) => Boolean(line) && (values[row] < (line[0] ?? -Infinity) || values[row] > (line[1] ?? Infinity));
const misses = allRows.map((row) => objectives.some((column) => missesLine(column, row)));

const COLOURS = ["#d4d4d4", "#5b93c7", "#9467bd", "#d6452c", "#f0a800", "#000000"];
const [LEFT_OUT, DESIGN, MISSES, CORNER, COMPROMISE, PICKED] = COLOURS.keys();
const SPEC = "#1a9641";
const FIRST_AXES = 24, MOST_AXES = 120;
const MOST_COLUMNS = 300; // in the table and the lists; the CSV has all
const MOST_LINES = 500; // more hide one another, and take long to draw
const offered = objectivesFirst.slice(0, MOST_COLUMNS);
const PAGE = Math.ceil(6000 / (offered.length + 2)); // rows that the table adds at a time
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };

const state = {
  axes: offered.slice(0, Math.max(FIRST_AXES, objectives.length)),
  brushes: new Map(), // column -> the least and the greatest position that is kept
  boxed: null, // the rows within the scatter plot's box
  picked: null,
  pressed: null, // the axis on which a drag began
  sort: { column: null, sign: 1 },
  shown: PAGE,
  rows: allRows,
};

// A position is where a value lies on its axis: itself, its logarithm, or its index among the choices.
for (const column of offered) {
  const place = column.labels ? (label) => column.labels.indexOf(label) : column.log ? Math.log10 : Number;
  column.positions = column.values.map(place);
  const low = column.labels ? 0 : Math.min(...column.positions, ...ends(column));
  const high = column.labels ? column.labels.length - 1 : Math.max(...column.positions, ...ends(column));
  const margin = high > low ? 0 : Math.abs(low) / 10 || 1;
  column.range = [low - margin, high + margin];
}

const title = (column) => column.name + (column.sense ? ` (${column.sense})` : "");
function short(value, digits = 5) {
  if (typeof value === "string" || (Number.isInteger(value) && Math.abs(value) < 1e9)) return String(value);
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size < 1e-3 || size >= 1e6 ? rounded.toExponential().replace("e+", "e") : String(rounded);
}
const clipped = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);
// Plotly reads tags in its labels.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const axisTitle = (column) => literal(clipped(column.name, 22) + (column.sense ? ` (${column.sense})` : ""));

function kind(row) {
  return row === state.picked ? PICKED : row === compromise ? COMPROMISE : misses[row] ? MISSES : isCorner[row] ? CORNER : DESIGN;
}

function isSelected(row) {
  for (const [{ positions }, [low, high]] of state.brushes) {
    if (positions[row] < low || positions[row] > high) return false;
  }
  return !state.boxed || state.boxed.has(row);
}

// The rows of each colour.
function groups() {
  const found = COLOURS.map(() => []);
  for (const row of allRows) found[isSelected(row) ? kind(row) : LEFT_OUT].push(row);
  return found;
}

const selectable = () => ({ dragmode: "select", selections: [], showlegend: false });

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// Parallel coordinates, as ordinary lines. Plotly's own need WebGL, which remote desktops lack or emulate slowly.

const height = ({ range: [low, high] }, position) => (position - low) / (high - low);

// An even sample, with the rows that reach furthest on each axis.
function thinned(rows, most) {
  if (rows.length <= most) return rows;
  const extremes = state.axes.flatMap(({ positions }) =>
    [1, -1].map((sign) => rows.reduce((a, b) => (sign * positions[a] > sign * positions[b] ? a : b))));
  return [...new Set([...extremes, ...Array.from({ length: most }, (_, i) => rows[Math.floor((i * rows.length) / most)])])];
}

// The positions on an axis that get a text, and their texts.
function ticks(column) {
  const [low, high] = column.range;
  if (column.labels) {
    const step = Math.ceil(column.labels.length / 24);
    return column.labels.map((label, at) => [at, literal(clipped(label, 14))]).filter(([at]) => at % step === 0);
  }
  const whole = !column.log && column.values.every(Number.isInteger);
  const positions = [0, 1, 2, 3, 4].map((i) => low + ((high - low) * i) / 4).map(whole ? Math.round : Number);
  const digits = Math.min(15, 3 + Math.max(0, Math.floor(Math.log10(Math.max(-low, high) / (high - low)))));
  const value = (at) => (column.log ? 10 ** at : Math.abs(at) < 1e-3 * (high - low) ? 0 : at);
  return [...new Set(positions)].map((at) => [at, short(value(at), digits)]);
}

function drawParallel() {
  const traces = groups().map((rows, i) => thinned(rows, i === LEFT_OUT ? MOST_LINES / 2 : MOST_LINES)).map((rows, i) => ({
    x: rows.flatMap(() => [...state.axes.keys(), null]),
    y: rows.flatMap((row) => [...state.axes.map((column) => height(column, column.positions[row])), null]),
    mode: "lines",
    line: { color: COLOURS[i], width: [0.7, rows.length > 100 ? 0.6 : 1.2, 1.2, 1.3, 3, 3][i], simplify: false },
    hoverinfo: "skip",
  }));
  const marks = state.axes.flatMap((column, x) => ticks(column).map(([at, text]) => ({ x, y: height(column, at), text })));
  const [x, y, text] = ["x", "y", "text"].map((key) => marks.map((mark) => mark[key]));
  const textfont = { size: 11, color: "black", shadow: "auto" };
  traces.push({ x, y, text, textfont, mode: "text", textposition: "middle left", hoverinfo: "skip", cliponaxis: false });
  const bar = (at, y0, y1, line) => ({ type: "line", x0: at, x1: at, y0, y1, line });
  const axes = state.axes.map((_, at) => bar(at, 0, 1, { color: "#444", width: 1 }));
  const allowed = state.axes.flatMap((column, at) => {
    if (!column.line) return [];
    const [y0, y1] = column.line.map((end, side) => (end === null ? [-0.04, 1.04][side] : height(column, end)));
    const ticks = ends(column).map((end) => ({ ...bar(at - 0.12, height(column, end), height(column, end), { color: SPEC, width: 3 }), x1: at + 0.12 }));
    return [{ ...bar(at, y0, y1, { color: SPEC, width: 12 }), opacity: 0.25, name: "spec" }, ...ticks];
  });
  const brushes = [...state.brushes].map(([column, ends]) =>
    bar(state.axes.indexOf(column), ...ends.map((end) => height(column, end)), { color: "magenta", width: 5 }));
  const xaxis = { side: "top", tickvals: [...state.axes.keys()], ticktext: state.axes.map(axisTitle), automargin: true };
  const layout = {
    xaxis: { ...xaxis, range: [-0.4, state.axes.length - 0.6], showgrid: false, zeroline: false, fixedrange: true },
    yaxis: { range: [-0.05, 1.05], visible: false, fixedrange: true },
    margin: { l: 35, r: 30, t: 30, b: 10 },
    shapes: [...axes, ...allowed, ...brushes],
    selectdirection: "v",
  };
  byId("parallel").style.minWidth = `${54 * state.axes.length}px`;
  return Plotly.react("parallel", traces, { ...layout, ...selectable() }, CONFIG);
}

function noteNearestAxis({ clientX, clientY }) {
  const { left, width } = byId("parallel").querySelector(".nsewdrag").getBoundingClientRect();
  const [first, last] = byId("parallel").layout.xaxis.range;
  const nearest = Math.round(first + ((clientX - left) / width) * (last - first));
  state.pressed = state.axes[Math.max(0, Math.min(state.axes.length - 1, nearest))];
  const clearIfClicked = (end) => Math.hypot(end.clientX - clientX, end.clientY - clientY) < 4 && readBrush(null);
  addEventListener("pointerup", clearIfClicked, { once: true, capture: true });
}

// A drag sets the brush of the axis on which it began, and a click clears it.
function readBrush(event) {
  const column = state.pressed;
  if (!column) return;
  const [low, high] = column.range;
  state.pressed = null;
  state.brushes.delete(column);
  if (event) state.brushes.set(column, event.range.y.map((y) => low + y * (high - low)).sort((a, b) => a - b));
  select();
}

// The scatter plot

function drawScatter() {
  const [across, up] = ["across", "up"].map((id) => offered[byId(id).value]);
  const numbers = (column) => (column.labels ? column.positions : column.values);
  const traces = groups().map((rows, i) => ({
    mode: "markers",
    x: rows.map((row) => numbers(across)[row]),
    y: rows.map((row) => numbers(up)[row]),
    customdata: rows,
    text: rows.map((row) => `design ${row + 1}`),
    hoverinfo: i === LEFT_OUT ? "skip" : "text+x+y",
    marker: { color: COLOURS[i], size: [4, 5, 7, 9, 16, 11][i], symbol: ["circle", "circle", "x", "diamond", "star", "circle"][i] },
    selectedpoints: null,
  }));
  const axis = (column) => ({
    title: { text: axisTitle(column) },
    type: column.log ? "log" : "linear",
    exponentformat: "e",
    automargin: true,
    zeroline: false,
    ...(column.labels && { tickvals: ticks(column).map(([at]) => at), ticktext: ticks(column).map(([, text]) => text) }),
  });
  const layout = { xaxis: axis(across), yaxis: axis(up), margin: { l: 50, r: 10, t: 10, b: 45 } };
  const line = { color: SPEC, dash: "dash", width: 2 };
  layout.shapes = [
    ...ends(across).map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    ...ends(up).map((y) => ({ type: "line", y0: y, y1: y, xref: "paper", x0: 0, x1: 1, line })),
  ];
  return Plotly.react("scatter", traces, { ...layout, ...selectable() }, CONFIG);
}

function readBox(event) {
  if (!event?.range) return;
  state.boxed = new Set(event.points.map((point) => point.customdata).filter(isSelected));
  select();
}

// The table

function sortedRows() {
  const { column, sign } = state.sort;
  const key = column ? (row) => column.positions[row] : Number;
  return [...state.rows].sort((a, b) => sign * (key(a) - key(b)));
}

function drawTable() {
  const lines = sortedRows().slice(0, state.shown).map((row) => {
    const line = element("tr", "", { className: row === state.picked ? "picked" : "", onclick: () => pick(row) });
    const marks = element("td", "");
    if (row === compromise) marks.append(element("span", "★", { className: "compromise", title: "best compromise" }));
    if (isCorner[row]) marks.append(element("span", "◆", { className: "corner", title: "corner" }));
    if (misses[row]) marks.append(element("span", "✕", { className: "misses", title: "misses the spec" }));
    const cell = (column) => element("td", short(column.values[row]), { className: missesLine(column, row) ? "misses" : "" });
    line.append(element("td", row + 1), marks, ...offered.map(cell));
    return line;
  });
  document.querySelector("tbody").replaceChildren(...lines);
  byId("more").hidden = lines.length === state.rows.length;
  byId("more").textContent = `Show more than these ${lines.length}`;
}

function heading(column) {
  const cell = element("th", "");
  const sort = () => {
    const bestFirst = column?.sense === "max" ? -1 : 1;
    state.sort = { column, sign: state.sort.column === column ? -state.sort.sign : bestFirst };
    for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", state.sort.sign > 0 ? "ascending" : "descending");
    drawTable();
  };
  cell.append(element("button", column ? title(column) : "design"));
  cell.onclick = sort;
  return cell;
}

// The columns and the protection from formulas are those of Result.to_csv.
function save() {
  const cell = (value) => {
    if (typeof value !== "string") return value;
    const text = /^[' ]*[=+\-@\t\r]/.test(value) ? `'${value}` : value;
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = [columns.map(({ name }) => name), ...sortedRows().map((row) => columns.map(({ values }) => values[row]))];
  const text = lines.map((line) => line.map(cell).join(",") + "\n").join("");
  const href = URL.createObjectURL(new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }));
  element("a", "", { href, download: "selection.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

// What links the views

let isDrawDue = false;
function select() {
  state.rows = allRows.filter(isSelected);
  const [some, all] = [state.rows, allRows].map(({ length }) => length.toLocaleString("en"));
  byId("count").textContent = `${some} of ${all} designs`;
  byId("save").disabled = !state.rows.length;
  drawTable();
  if (!isDrawDue) setTimeout(drawPlots, 30); // once Plotly has finished with the event
  isDrawDue = true;
}

function drawPlots() {
  isDrawDue = false;
  return Promise.all([drawParallel(), drawScatter()]);
}

function pick(row) {
  state.picked = state.picked === row ? null : row;
  select();
}

function axisSwitch(column) {
  const box = element("input", "", { type: "checkbox", checked: state.axes.includes(column) });
  box.onchange = () => {
    const axes = offered.filter((other) => (other === column ? box.checked : state.axes.includes(other)));
    if (axes.length < 2 || axes.length > MOST_AXES) return void (box.checked = !box.checked);
    state.axes = axes;
    state.brushes.delete(column);
    select();
  };
  const label = element("label", title(column));
  label.prepend(box);
  return label;
}

async function start() {
  ["across", "up"].forEach((id, i) => {
    byId(id).append(...offered.map((column, value) => element("option", title(column), { value, selected: value === Math.min(i, offered.length - 1) })));
    byId(id).onchange = drawScatter;
  });
  for (const key of document.querySelectorAll(".key.spec, .key.misses")) key.hidden = !columns.some(({ line }) => line);
  byId("axes").append(...offered.map(axisSwitch));
  document.querySelector("thead tr").append(heading(null), element("th", ""), ...offered.map(heading));
  byId("limits").textContent = [
    state.axes.length < columns.length ? `${state.axes.length} of ${columns.length} axes are shown at first.` : "",
    offered.length < columns.length ? `The table has ${offered.length} columns, and the CSV all.` : "",
    allRows.length > MOST_LINES ? `A larger selection is drawn as a sample of ${MOST_LINES} lines and its extremes.` : "",
  ].join(" ");
  byId("save").onclick = save;
  byId("more").onclick = () => {
    state.shown += PAGE;
    drawTable();
  };
  byId("reset").onclick = () => {
    Object.assign(state, { brushes: new Map(), boxed: null, picked: null });
    select();
  };
  isDrawDue = true;
  select();
  await drawPlots();
  byId("parallel").addEventListener("pointerdown", noteNearestAxis, true);
  byId("parallel").on("plotly_selected", (event) => event?.range && readBrush(event));
  byId("scatter").on("plotly_selected", readBox);
  byId("scatter").on("plotly_click", (event) => pick(event.points[0].customdata));
  document.body.classList.add("ready");
}

start();
