// Parallel coordinates, a scatter plot and a matrix of pairs. None needs WebGL, which remote desktops lack or
// emulate slowly.

const STYLES = { // in the order of drawing; the shortlist comes last
  hidden: { color: "#d9d9d9", width: 0.7, size: 4, symbol: "circle" },
  failed: { color: "#8c564b", width: 0.7, size: 6, symbol: "cross" },
  outside: { color: "#999999", width: 0.7, size: 5, symbol: "square-open" },
  infeasible: { color: "#dba3c9", width: 0.7, size: 5, symbol: "circle-open" },
  dominated: { color: "#93bdb6", width: 0.7, size: 4, symbol: "circle" },
  unsure: { color: "#c9b458", width: 0.7, size: 5, symbol: "circle-open" },
  partial: { color: "#8a7420", width: 1, size: 7, symbol: "triangle-up-open", dash: "dot" },
  repeat: { color: "#9dbfdf", width: 0.7, size: 4, symbol: "circle-open" },
  thinned: { color: "#9dbfdf", width: 0.7, size: 4, symbol: "circle" },
  front: { color: "#4a86c0", width: 0.9, size: 5, symbol: "circle" },
  misses: { color: "#9467bd", width: 1.2, size: 7, symbol: "x" },
  corner: { color: "#d6452c", width: 1.3, size: 9, symbol: "diamond" },
  compromise: { color: "#f0a800", width: 3, size: 16, symbol: "star" },
};
const SPEC = "#1a9641", LIMIT = "#cc22cc";
const MOST_LINES = 500; // more hide one another, and take long to draw
const MOST_PAIRED = 15;
const AXIS_WIDTH = 84, REACH = 30; // pixels: between axes, at the least; and from an axis to a drag along it
const PAPER_WIDTH = 680; // pixels
const TICK_FONT = "sans-serif", TICK_MARGIN = 18; // pixels around the text of a tick
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };

function styleOf(row) {
  if (row === state.compromise) return "compromise";
  return kinds[row] !== "front" ? kinds[row] : misses[row] ? "misses" : isCorner[row] ? "corner" : "front";
}

// Each style with the rows that are drawn in it. A shortlisted design that is not shown is dashed and hollow.
function layersOfRows() {
  const found = Object.fromEntries(Object.keys(STYLES).map((name) => [name, []])), shown = new Set(state.rows);
  for (const row of state.visible) if (!state.shortlist.includes(row)) found[shown.has(row) ? styleOf(row) : "hidden"].push(row);
  const layers = Object.entries(found).map(([name, rows]) => [{ name, ...STYLES[name] }, sampled(rows, name === "hidden" ? MOST_LINES / 2 : MOST_LINES)]);
  const [inside, outside] = [{ name: "shortlisted", width: 3, symbol: "circle" }, { name: "excluded", width: 2, symbol: "circle-x-open", dash: "dash" }];
  const shortlisted = state.shortlist.map((row) => [{ ...(shown.has(row) ? inside : outside), color: colourOf(row), size: 12 }, [row]]);
  return [...layers, ...shortlisted].filter(([, rows]) => rows.length);
}

const selectable = () => ({ dragmode: "select", selections: [], showlegend: false });
const heights = (column, numbers) => numbers.map((number) => height(column, number));
const rangeHeights = (column, [low, high]) => heights(column, column.labels ? [low - 0.2, high + 0.2] : [low, high]);
const foot = (...some) => (some.some(({ hasInactive }) => hasInactive) ? INACTIVE - 0.04 : -0.05);

// An even sample, with the rows that reach furthest on each axis.
function sampled(rows, most) {
  if (rows.length <= most) return rows;
  const extremes = state.axes.flatMap(({ numbers }) =>
    [1, -1].map((sign) => rows.reduce((a, b) => (sign * numbers[a] > sign * numbers[b] ? a : b))));
  return [...new Set([...extremes, ...Array.from({ length: most }, (_, i) => rows[Math.floor((i * rows.length) / most)])])];
}

// A column's ticks, with a choice's labels cut until the widest has so many pixels.
function fittingTicks(column, pixels) {
  const pen = Object.assign(document.createElement("canvas").getContext("2d"), { font: `11px ${TICK_FONT}` });
  const fits = (room) => ticks(column, room).every(([at, text]) => at === null || pen.measureText(text).width <= pixels);
  let room = Math.floor(pixels / 5);
  while (column.labels && room > 5 && !fits(room)) room--;
  return ticks(column, room);
}

function drawParallel(layers) {
  const { axes } = state, width = Math.max(AXIS_WIDTH * (axes.length + 0.5), byId("parallel").parentNode.clientWidth);
  const gap = (width - 24) / (axes.length + 0.4), room = Math.floor(gap / 7); // pixels and characters between two axes
  const traces = layers.map(([{ name, color, width, dash }, rows]) => ({
    name,
    x: rows.flatMap(() => [...axes.keys(), null]),
    y: rows.flatMap((row) => [...axes.map((column) => height(column, column.numbers[row])), null]),
    mode: axes.length === 1 ? "markers" : name === "partial" ? "lines+markers" : "lines",
    line: { color, dash, width: rows.length > 100 ? 0.6 : width, simplify: false },
    marker: { color },
    hoverinfo: "skip",
  }));
  const aimed = [...axes.keys()].filter((at) => axes[at].target !== null), ring = { symbol: "circle-open", size: 14, color: SPEC, line: { width: 3 } };
  traces.push({ x: aimed, y: aimed.map((at) => height(axes[at], axes[at].target)), mode: "markers", marker: ring, hoverinfo: "skip" });
  const marks = axes.flatMap((column, x) => fittingTicks(column, gap - TICK_MARGIN).map(([at, text]) => ({ x, y: height(column, at), text: literal(text) })));
  const [x, y, text] = ["x", "y", "text"].map((key) => marks.map((mark) => mark[key]));
  const textfont = { size: 11, family: TICK_FONT, color: "black", shadow: "0 0 2px white, 0 0 2px white, 0 0 3px white, 0 0 3px white, 0 0 4px white" };
  const marker = { size: 12, opacity: 0 }; // keeps the texts clear of the bars on an axis
  traces.push({ x, y, text, textfont, marker, mode: "markers+text", textposition: "middle left", hoverinfo: "skip", cliponaxis: false });

  const bar = (at, y0, y1, line) => ({ type: "line", x0: at, x1: at, y0, y1, line });
  const allowed = axes.flatMap((column, at) => {
    if (!column.ends) return [];
    const edges = heights(column, finiteEnds(column)).map((y) => ({ ...bar(at, y, y, { color: SPEC, width: 3 }), x1: at + 0.2 }));
    return [{ ...bar(at, ...heights(column, column.ends), { color: SPEC, width: 12 }), opacity: 0.25, name: "spec" }, ...edges];
  });
  const limits = [...state.limits].filter(([column]) => axes.includes(column)).flatMap(([column, kept]) =>
    (kept instanceof Set ? [...kept].map((at) => [at, at]) : [kept]).map((range) =>
      ({ ...bar(axes.indexOf(column), ...rangeHeights(column, range), { color: LIMIT, width: 5 }), name: "limit" })));

  // Plotly leaves out tick labels that crowd, and annotations never.
  const titles = axes.map((column) => [...wrapped(title(column, clipped(column.name, 36)), room), ...(column.isLog ? ["log scale"] : [])]);
  const annotations = titles.map((lines, at) => ({
    x: at, y: 1, yref: "paper", yanchor: "bottom", showarrow: false, text: lines.map(literal).join("<br>"),
    font: { size: 12, color: axes[at].role === "output" ? "#111" : "#666", weight: axes[at].role === "output" ? 600 : 400 },
  }));
  const layout = {
    xaxis: { range: [-0.85, axes.length - 0.45], visible: false, fixedrange: true },
    yaxis: { range: [foot(...axes), 1.05], showticklabels: false, showgrid: false, zeroline: false, fixedrange: true, title: { text: "worse ←  → better", font: { size: 12 } } },
    margin: { l: 24, r: 0, t: 8 + 16 * Math.max(...titles.map(({ length }) => length)), b: 6 },
    shapes: [...axes.map((_, at) => bar(at, 0, 1, { color: "#444", width: 1 })), ...allowed, ...limits],
    annotations,
    selectdirection: "v",
    width,
  };
  byId("parallel").style.width = `${width}px`;
  byId("parallel").style.setProperty("--on-paper", Math.min(PAPER_WIDTH / width, 1));
  return Plotly.react("parallel", traces, { ...layout, ...selectable() }, { ...CONFIG, responsive: false });
}

function noteNearestAxis({ clientX }) {
  const { left, width } = byId("parallel").querySelector(".nsewdrag").getBoundingClientRect();
  const [first, last] = byId("parallel").layout.xaxis.range, at = first + ((clientX - left) / width) * (last - first);
  state.pressed = (Math.abs(at - Math.round(at)) * width) / (last - first) <= REACH ? state.axes[Math.round(at)] : null;
}

// A drag along an axis sets its limits. A click, a slip sideways or a drag that spans no value changes nothing.
function readDrag(event) {
  const column = state.pressed, range = event?.range?.y;
  state.pressed = null;
  const kept = column && range && Math.abs(range[1] - range[0]) >= 0.02 && rangeBetween(column, range);
  if (!kept || kept[0] > kept[1]) return drawSoon();
  setLimits(column, kept);
  filter();
}

const scattered = () => ["across", "up"].map((id) => offered[byId(id).value]);

function drawScatter(layers) {
  const [across, up] = scattered();
  const traces = layers.map(([{ name, color, size, symbol }, rows]) => ({
    name,
    mode: "markers",
    x: rows.map((row) => height(across, across.numbers[row])),
    y: rows.map((row) => height(up, up.numbers[row])),
    customdata: rows,
    text: rows.map((row) => [`id ${ids[row]}`, ...[across, up].map((column) => literal(cellText(column, row)))].join("<br>")),
    hoverinfo: name === "hidden" ? "skip" : "text",
    marker: { color, size, symbol },
    selectedpoints: null,
  }));
  const axis = (column) => ({
    title: { text: literal(title(column, clipped(column.name, 36))) + (column.isLog ? ", log scale" : "") + (column.sense && !isNumber(column.target) ? "  → better" : "") },
    tickvals: ticks(column, 24).map(([at]) => height(column, at)),
    ticktext: ticks(column, 24).map(([, text]) => literal(text)),
    range: [foot(column), 1.05],
    automargin: true,
    zeroline: false,
  });
  const layout = { xaxis: axis(across), yaxis: axis(up), margin: { l: 50, r: 20, t: 10, b: 45 } };
  const line = { color: SPEC, dash: "dash", width: 2 };
  layout.shapes = [
    ...heights(across, finiteEnds(across)).map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    ...heights(up, finiteEnds(up)).map((y) => ({ type: "line", y0: y, y1: y, xref: "paper", x0: 0, x1: 1, line })),
  ];
  if (state.box.has(across) || state.box.has(up)) {
    const [[x0, x1], [y0, y1]] = [across, up].map((column) => (state.box.has(column) ? rangeHeights(column, state.box.get(column)) : [-1, 2]));
    layout.shapes.push({ type: "rect", name: "box", x0, x1, y0, y1, line: { color: LIMIT, width: 2 } });
  }
  return Plotly.react("scatter", traces, { ...layout, ...selectable() }, CONFIG);
}

function readBox(event) {
  if (!event?.range) return;
  const [across, up] = scattered();
  const box = [[across, rangeBetween(across, event.range.x)], [up, rangeBetween(up, event.range.y)]];
  if (box.every(([, [low, high]]) => low <= high)) state.box = new Map(box);
  filter();
}

const paired = (outputs.length > 1 ? outputs : offered).slice(0, MOST_PAIRED);

// A grid of buttons, which lies over one canvas: hundreds of small ones would slow every repaint.
function startPairs() {
  const cell = (across, up) => element("div", "", across === up ? {} : {
    className: "pair",
    title: `${up.name} over ${across.name}`,
    onclick() {
      [byId("across").value, byId("up").value] = [across, up].map((column) => offered.indexOf(column));
      drawSoon();
    },
  });
  Object.assign(byId("pairs").style, { grid: `repeat(${paired.length}, 1fr) / repeat(${paired.length}, 1fr)`, minWidth: `${70 * paired.length}px` });
  byId("pairs").append(...paired.flatMap((up) => paired.map((across) => cell(across, up))), element("canvas", ""));
}

// The diagonal names each row and column, with its worst and its best value.
function drawPairs(layers) {
  const count = paired.length, { children, lastChild: canvas, clientWidth, clientHeight } = byId("pairs");
  paired.forEach((column, j) => {
    const extent = column.downward ? [...column.extent].reverse() : column.extent;
    const ends = column.labels ? "" : extent.map((end) => written(end, 3)).join(" → ");
    children[j * (count + 1)].textContent = `${title(column, clipped(column.name, 36))}\n${ends}${column.isLog ? ", log" : ""}`;
  });
  Object.assign(canvas, { width: clientWidth * devicePixelRatio, height: clientHeight * devicePixelRatio });
  const pen = canvas.getContext("2d"), [wide, tall] = [canvas.width / count, canvas.height / count];
  for (const [{ name, color, size }, all] of layers) {
    const rows = sampled(all, Math.floor(15_000 / count ** 2)), side = (count > 6 ? 0.45 : 0.7) * Math.min(size, 12) * devicePixelRatio;
    const shares = paired.map((column) => rows.map((row) => height(column, column.numbers[row])));
    Object.assign(pen, { fillStyle: color, strokeStyle: color });
    shares.forEach((ys, j) => shares.forEach((xs, i) => xs.forEach((x, k) => {
      if (i === j || x === null || ys[k] === null) return;
      const box = [(i + 0.1 + 0.8 * x) * wide - side / 2, (j + 0.88 - 0.76 * ys[k]) * tall - side / 2, side, side].map(Math.round);
      name === "excluded" ? pen.strokeRect(...box) : pen.fillRect(...box);
    })));
  }
}
