// Parallel coordinates, a scatter plot, a matrix of pairs, and the progress. None needs WebGL, which remote
// desktops lack or emulate slowly.

const STYLES = { // in the order of drawing
  unselected: { color: "#d9d9d9", width: 0.7, size: 4, symbol: "circle" },
  failed: { color: "#8c564b", width: 0.7, size: 6, symbol: "cross" },
  infeasible: { color: "#dba3c9", width: 0.7, size: 5, symbol: "circle-open" },
  dominated: { color: "#93bdb6", width: 0.7, size: 4, symbol: "circle" },
  front: { color: "#4a86c0", width: 0.9, size: 5, symbol: "circle" },
  misses: { color: "#9467bd", width: 1.2, size: 7, symbol: "x" },
  corner: { color: "#d6452c", width: 1.3, size: 9, symbol: "diamond" },
  compromise: { color: "#f0a800", width: 3, size: 16, symbol: "star" },
  picked: { color: "#000000", width: 3, size: 11, symbol: "circle" },
};
const SPEC = "#1a9641";
const MOST_LINES = 500; // more hide one another, and take long to draw
const MOST_PAIRED = 15;
const AXIS_WIDTH = 84; // pixels, at the least
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };

function styleOf(row) {
  if (state.picked.includes(row)) return "picked";
  if (!isSelected(row)) return "unselected";
  if (row === state.compromise) return "compromise";
  return kinds[row] !== "front" ? kinds[row] : misses[row] ? "misses" : isCorner[row] ? "corner" : "front";
}

// Each style, with its rows.
function groups() {
  const found = Object.fromEntries(Object.keys(STYLES).map((name) => [name, []]));
  for (const row of state.visible) found[styleOf(row)].push(row);
  return Object.entries(found).map(([name, rows]) => [{ name, ...STYLES[name] }, rows]);
}

const selectable = () => ({ dragmode: "select", selections: [], showlegend: false });

// An even sample, with the rows that reach furthest on each axis.
function thinned(rows, most) {
  if (rows.length <= most) return rows;
  const extremes = state.axes.flatMap(({ numbers }) =>
    [1, -1].map((sign) => rows.reduce((a, b) => (sign * numbers[a] > sign * numbers[b] ? a : b))));
  return [...new Set([...extremes, ...Array.from({ length: most }, (_, i) => rows[Math.floor((i * rows.length) / most)])])];
}

function drawParallel() {
  const { axes } = state;
  const traces = groups().map(([{ name, color, width }, all]) => {
    const rows = thinned(all, name === "unselected" ? MOST_LINES / 2 : MOST_LINES);
    return {
      x: rows.flatMap(() => [...axes.keys(), null]),
      y: rows.flatMap((row) => [...axes.map((column) => height(column, column.numbers[row])), null]),
      mode: axes.length > 1 ? "lines" : "markers",
      line: { color, width: rows.length > 100 ? 0.6 : width, simplify: false },
      hoverinfo: "skip",
    };
  });
  const marks = axes.flatMap((column, x) => ticks(column).map(([at, text]) => ({ x, y: height(column, at), text: literal(text) })));
  const [x, y, text] = ["x", "y", "text"].map((key) => marks.map((mark) => mark[key]));
  const textfont = { size: 11, color: "black", shadow: "0 0 2px white, 0 0 2px white, 0 0 3px white, 0 0 3px white, 0 0 4px white" };
  const marker = { size: 12, opacity: 0 }; // keeps the texts clear of the bars on an axis
  traces.push({ x, y, text, textfont, marker, mode: "markers+text", textposition: "middle left", hoverinfo: "skip", cliponaxis: false });

  const bar = (at, y0, y1, line) => ({ type: "line", x0: at, x1: at, y0, y1, line });
  const heights = (column, numbers) => numbers.map((number) => Math.min(Math.max(height(column, number), -0.04), 1.04));
  const allowed = axes.flatMap((column, at) => {
    if (!column.line) return [];
    const range = heights(column, [column.line[0] ?? -Infinity, column.line[1] ?? Infinity]);
    const edges = heights(column, ends(column)).map((y) => ({ ...bar(at, y, y, { color: SPEC, width: 3 }), x1: at + 0.2 }));
    return [{ ...bar(at, ...range, { color: SPEC, width: 12 }), opacity: 0.25, name: "spec" }, ...edges];
  });
  const limits = [...state.limits].filter(([column]) => axes.includes(column)).map(([column, numbers]) =>
    bar(axes.indexOf(column), ...heights(column, numbers), { color: "magenta", width: 5 }));

  // Plotly leaves out tick labels that crowd, and annotations never.
  const width = Math.max(AXIS_WIDTH * (axes.length + 0.5), byId("parallel").parentNode.clientWidth);
  const titles = axes.map((column) => [
    ...wrapped(clipped(column.name, 36) + (column.sense ? ` (${column.sense})` : ""), Math.floor(width / (axes.length + 0.5) / 7)),
    ...(column.isLog ? ["log scale"] : []),
  ]);
  const annotations = titles.map((lines, at) => ({
    x: at, y: 1, yref: "paper", yanchor: "bottom", showarrow: false, text: lines.map(literal).join("<br>"),
    font: { size: 12, color: axes[at].role === "output" ? "#111" : "#666", weight: axes[at].role === "output" ? 600 : 400 },
  }));
  const layout = {
    xaxis: { range: [-0.85, axes.length - 0.45], visible: false, fixedrange: true },
    yaxis: { range: [-0.05, 1.05], showticklabels: false, showgrid: false, zeroline: false, fixedrange: true, title: { text: "worse ←  → better", font: { size: 12 } } },
    margin: { l: 24, r: 0, t: 8 + 16 * Math.max(...titles.map(({ length }) => length)), b: 6 },
    shapes: [...axes.map((_, at) => bar(at, 0, 1, { color: "#444", width: 1 })), ...allowed, ...limits],
    annotations,
    selectdirection: "v",
    width,
  };
  byId("parallel").style.width = `${width}px`;
  return Plotly.react("parallel", traces, { ...layout, ...selectable() }, { ...CONFIG, responsive: false });
}

function noteNearestAxis({ clientX, clientY }) {
  const { left, width } = byId("parallel").querySelector(".nsewdrag").getBoundingClientRect();
  const [first, last] = byId("parallel").layout.xaxis.range;
  const nearest = Math.round(first + ((clientX - left) / width) * (last - first));
  state.pressed = state.axes[Math.max(0, Math.min(state.axes.length - 1, nearest))];
  const clearIfClicked = (end) => Math.hypot(end.clientX - clientX, end.clientY - clientY) < 4 && readDrag(null);
  addEventListener("pointerup", clearIfClicked, { once: true, capture: true });
}

// A drag sets the limits of the axis on which it began, and a click clears them.
function readDrag(event) {
  const column = state.pressed;
  if (!column) return;
  state.pressed = null;
  state.limits.delete(column);
  const written = (number) => (column.labels || column.isWhole ? number : Number(column.format(number)));
  if (event) state.limits.set(column, event.range.y.map((y) => written(numberAt(column, y))).sort((a, b) => a - b));
  showLimits();
  select();
}

function drawScatter() {
  const [across, up] = ["across", "up"].map((id) => offered[byId(id).value]);
  const traces = groups().map(([{ name, color, size, symbol }, rows]) => ({
    mode: "markers",
    x: rows.map((row) => height(across, across.numbers[row])),
    y: rows.map((row) => height(up, up.numbers[row])),
    customdata: rows,
    text: rows.map((row) => [`id ${ids[row]}`, ...[across, up].map(({ values, format }) => literal(cellText(values[row], format)))].join("<br>")),
    hoverinfo: name === "unselected" ? "skip" : "text",
    marker: { color, size, symbol },
    selectedpoints: null,
  }));
  const axis = (column) => ({
    title: { text: literal(clipped(title(column), 40)) + (column.isLog ? ", log scale" : "") + (column.sense && !isNumber(column.target) ? "  → better" : "") },
    tickvals: ticks(column).map(([at]) => height(column, at)),
    ticktext: ticks(column).map(([, text]) => literal(text)),
    range: [-0.05, 1.05],
    automargin: true,
    zeroline: false,
  });
  const layout = { xaxis: axis(across), yaxis: axis(up), margin: { l: 50, r: 20, t: 10, b: 45 } };
  const line = { color: SPEC, dash: "dash", width: 2 }, edges = (column) => ends(column).map((end) => height(column, end));
  layout.shapes = [
    ...edges(across).map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    ...edges(up).map((y) => ({ type: "line", y0: y, y1: y, xref: "paper", x0: 0, x1: 1, line })),
  ];
  return Plotly.react("scatter", traces, { ...layout, ...selectable() }, CONFIG);
}

function readBox(event) {
  if (!event?.range) return;
  state.boxed = new Set(event.points.map((point) => point.customdata).filter(isSelected));
  select();
}

// The diagonal names each row and column, with its worst and its best value.
function drawPairs() {
  const paired = (outputs.length > 1 ? outputs : offered).slice(0, MOST_PAIRED);
  const layers = groups().map(([style, rows]) => [style, thinned(rows, MOST_LINES)]);
  const cell = (across, up) => {
    if (across === up) {
      const extent = up.downward ? [...up.extent].reverse() : up.extent;
      return element("div", `${clipped(title(up), 40)}\n${extent.map(up.format).join(" → ")}${up.isLog ? ", log" : ""}`);
    }
    const canvas = element("canvas", "", { width: 240, height: 160, title: `${up.name} over ${across.name}` });
    const pen = canvas.getContext("2d"), zoom = Math.max(0.3, paired.length / 12);
    for (const [{ color, size }, rows] of layers) {
      pen.fillStyle = color;
      for (const row of rows.filter((one) => kinds[one] !== "failed")) {
        pen.beginPath();
        pen.arc(8 + 224 * height(across, across.numbers[row]), 152 - 144 * height(up, up.numbers[row]), zoom * Math.min(size, 12), 0, 7);
        pen.fill();
      }
    }
    canvas.onclick = () => {
      [byId("across").value, byId("up").value] = [across, up].map((column) => offered.indexOf(column));
      drawScatter();
    };
    return canvas;
  };
  byId("pairs").style.gridTemplateColumns = `repeat(${paired.length}, minmax(76px, 1fr))`;
  byId("pairs").replaceChildren(...paired.flatMap((up) => paired.map((across) => cell(across, up))));
}

function drawProgress() {
  byId("progress-section").hidden = !data.hypervolume;
  if (!data.hypervolume) return;
  const [x, y] = data.hypervolume;
  const layout = { xaxis: { title: { text: "evaluations" }, rangemode: "tozero" }, yaxis: { rangemode: "tozero" }, margin: { l: 50, r: 20, t: 10, b: 45 } };
  return Plotly.react("progress", [{ x, y, mode: "lines", line: { color: STYLES.front.color } }], layout, CONFIG);
}
