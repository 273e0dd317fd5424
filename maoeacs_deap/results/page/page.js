// What links the views.

const STAR = hasFront ? "best compromise of those shown" : "best of those shown";

// After a change of the kinds of rows that are in view, or of a scale.
function show() {
  state.visible = allRows.filter((row) => state.kinds.has(kinds[row]));
  offered.forEach(rescale);
  for (const { logBox, canLog, isLog } of offered) if (logBox) Object.assign(logBox, { disabled: !canLog, checked: isLog });
  for (const box of byId("also").querySelectorAll("input")) box.checked = state.kinds.has(box.name);
  filter();
}

// After a change of the filters.
function filter() {
  state.rows = passing(state.visible);
  state.compromise = compromiseOf(state.rows);
  const [some, all] = [state.rows, state.visible].map(({ length }) => length.toLocaleString("en"));
  byId("count").textContent = `${some} of ${all} designs`;
  Object.assign(byId("save-shown"), { disabled: !state.rows.length, textContent: `Save all shown designs (${some})` });
  byId("none").textContent = state.group && !state.rows.length ? whyNoFailures() : "";
  state.listed = PAGE;
  onRelease(() => [drawFilters, drawTable, drawShortlist].forEach((draw) => draw()));
  drawSoon();
}

// Nothing is redrawn under a pressed pointer. That would break a drag, or lose the click that confirms a typed limit.
let waiting = null;
const onRelease = (work) => (waiting ? waiting.push(work) : work());
addEventListener("pointerdown", ({ button, target }) => button === 0 && !target.closest("select") && (waiting ??= []), true);
for (const name of ["pointerup", "pointercancel"]) {
  addEventListener(name, () => {
    for (const work of waiting ?? []) setTimeout(onRelease, 0, work);
    waiting = null;
  }, true);
}

let isDrawDue = false;
function drawSoon() {
  if (!isDrawDue) setTimeout(onRelease, 10, drawPlots); // once Plotly has finished with the event
  isDrawDue = true;
}

function drawPlots() {
  isDrawDue = false;
  const layers = layersOfRows();
  return Promise.all([drawParallel(layers), drawScatter(layers), drawPairs(layers)]);
}

function kindSwitch([kind, [word, meaning]]) {
  const count = kinds.filter((one) => one === kind).length;
  const label = checkbox(`${count.toLocaleString("en")} ${word}`, false, (box) => {
    box.checked ? state.kinds.add(kind) : state.kinds.delete(kind);
    show();
  });
  label.firstChild.name = kind;
  return count && kind !== "front" ? [Object.assign(label, { className: kind, title: meaning })] : [];
}

function writeTexts() {
  const width = variables.length + outputs.length + shares.length, others = Object.entries(data.words).flatMap(kindSwitch);
  document.title = hasFront ? "Choose a design" : "The best design";
  byId("warning").textContent = data.warning.join("\n");
  byId("remarks").textContent = data.remarks.join("\n");
  byId("star").textContent = `★ ${STAR}`;
  document.querySelector(".keys .corner").hidden = !hasFront;
  for (const key of document.querySelectorAll(".keys > .spec, .keys > .misses")) key.hidden = !limited.length;
  byId("also").append(others.length ? "Also show: " : "", ...others);
  byId("cuts").textContent = [
    objectives.some(({ target }) => target !== null) ? "An axis with a target is best at its green ring." : "",
    ...data.basis,
    shares.length ? "A yield or a chance is the models' estimate. The other kinds of designs have none, so a limit on it hides them." : "",
    state.axes.length < width ? `${state.axes.length} of ${width} axes are drawn at first.` : "",
    offered.length < width ? `The table has ${offered.length} columns, and a saved file all.` : "",
    allRows.length > MOST_LINES ? `Beyond ${MOST_LINES} designs of a kind, the plots draw a sample and the extremes.` : "",
    data.leftOut ? `The first ${data.leftOut.toLocaleString("en")} other evaluations are left out.` : "",
  ].join(" ");
}

async function start() {
  writeTexts();
  ["across", "up"].forEach((id, i) => {
    byId(id).append(...offered.map((column, value) => element("option", title(column), { value, selected: value === Math.min(i, offered.length - 1) })));
    byId(id).onchange = drawSoon;
  });
  byId("axes").append(...offered.map(controlsOf));
  byId("limits").open = offered.length <= FIRST_AXES;
  byId("save-shortlist").onclick = () => save("shortlist.csv", state.shortlist);
  byId("save-shown").onclick = () => save("shown.csv", sortedRows());
  byId("print-sheet").onclick = printSheet;
  byId("close-sheet").onclick = () => {
    byId("sheet-section").hidden = true;
    byId("shortlist").focus();
  };
  if (!hasFront) {
    byId("remarks").after(byId("sheet-section"));
    await openSheet(data.compromise);
  }
  readShortlist();
  startTable();
  startPairs();
  isDrawDue = true;
  show();
  drawFailures();
  drawImportance();
  await Promise.all([drawPlots(), drawProgress()]);
  for (const id of ["rows", "shortlist"]) byId(id).style.minHeight = `${byId(id).offsetHeight}px`; // so that no filter moves the plots
  addEventListener("resize", drawSoon);
  addEventListener("hashchange", () => {
    readShortlist();
    show();
  });
  byId("parallel").addEventListener("pointerdown", noteNearestAxis, true);
  byId("parallel").on("plotly_selected", readDrag);
  byId("scatter").on("plotly_selected", readBox);
  byId("scatter").on("plotly_click", (event) => toggle(event.points[0].customdata));
  document.body.classList.add("ready");
}

start();
