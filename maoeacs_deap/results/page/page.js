// What links the views.

// After a change of the rows that are shown, or of a scale.
function show() {
  state.visible = allRows.filter((row) => state.kinds.has(kinds[row]));
  state.picked = state.picked.filter((row) => state.kinds.has(kinds[row]));
  offered.forEach(rescale);
  showLimits();
  select();
}

let isDrawDue = false;
function select() {
  state.rows = state.visible.filter(isSelected);
  state.compromise = compromiseOf(state.rows);
  const [some, all] = [state.rows, state.visible].map(({ length }) => length.toLocaleString("en"));
  byId("count").textContent = `${some} of ${all} designs`;
  byId("save").disabled = !state.rows.length;
  drawTable();
  drawDetails();
  drawSoon();
}

function drawSoon() {
  if (!isDrawDue) setTimeout(drawPlots, 30); // once Plotly has finished with the event
  isDrawDue = true;
}

function drawPlots() {
  isDrawDue = false;
  return Promise.all([drawParallel(), drawScatter(), drawPairs()]);
}

function pick(row) {
  state.picked = state.picked.includes(row) ? state.picked.filter((one) => one !== row) : [...state.picked.slice(-1), row];
  select();
}

function kindSwitch(kind) {
  const count = kinds.filter((one) => one === kind).length;
  const more = { dominated: " or thinned out", infeasible: outputs.some(({ line }) => line) ? " or off the spec" : "" };
  const text = `show ${count.toLocaleString("en")} ${kind}${more[kind] ?? ""}`;
  const label = checkbox(text, false, (box) => {
    box.checked ? state.kinds.add(kind) : state.kinds.delete(kind);
    show();
  });
  return count ? [Object.assign(label, { className: kind })] : [];
}

async function start() {
  byId("note").textContent = data.note;
  byId("remarks").textContent = data.remarks.join("\n");
  ["across", "up"].forEach((id, i) => {
    byId(id).append(...offered.map((column, value) => element("option", title(column), { value, selected: value === Math.min(i, offered.length - 1) })));
    byId(id).onchange = drawScatter;
  });
  for (const key of document.querySelectorAll(".key.spec, .key.misses")) key.hidden = !outputs.some(({ line }) => line);
  byId("also").append(...["dominated", "infeasible", "failed"].flatMap(kindSwitch));
  byId("axes").append(...offered.map(controlsOf));
  byId("limits").open = offered.length <= FIRST_AXES;
  const headings = offered.map((column) => heading(title(column), column));
  document.querySelector("thead tr").append(heading("design", null), element("th", ""), heading("id", { numbers: ids }), ...headings, ...genomes.map(({ name }) => element("th", name, { className: "genome" })));
  const width = variables.length + outputs.length;
  byId("cuts").textContent = [
    state.axes.length < width ? `${state.axes.length} of ${width} axes are shown at first.` : "",
    offered.length < width ? `The table has ${offered.length} columns, and the CSV all.` : "",
    allRows.length > MOST_LINES ? `More than ${MOST_LINES} lines are drawn as a sample with their extremes.` : "",
    data.leftOut ? `The first ${data.leftOut.toLocaleString("en")} evaluations beside the front are left out.` : "",
  ].join(" ");
  byId("save").onclick = save;
  byId("more").onclick = () => {
    state.shown += PAGE;
    drawTable();
  };
  byId("reset").onclick = () => {
    Object.assign(state, { limits: new Map(), boxed: null, picked: [] });
    show();
  };
  isDrawDue = true;
  show();
  drawImportance();
  await Promise.all([drawPlots(), drawProgress()]);
  addEventListener("resize", drawSoon);
  byId("parallel").addEventListener("pointerdown", noteNearestAxis, true);
  byId("parallel").on("plotly_selected", (event) => event?.range && readDrag(event));
  byId("scatter").on("plotly_selected", readBox);
  byId("scatter").on("plotly_click", (event) => pick(event.points[0].customdata));
  document.body.classList.add("ready");
}

start();
