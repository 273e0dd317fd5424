// What the run has shown beside its designs: failures, importance and progress. Each may be a text instead,
// which says why there is nothing to show.

function explained(id) {
  const isText = typeof data[id] === "string";
  if (isText) byId(id).replaceWith(element("p", data[id], { id, className: "help" }));
  return isText;
}

function drawFailures() {
  byId("failures-section").hidden = !data.failures.length;
  if (explained("failures")) return;
  const lines = data.failures.map(({ cause, region, ids: own }) => {
    const cell = element("span", "");
    cell.append(element("button", "Show them", {
      onclick() {
        state.group = new Set(own);
        state.kinds.add("failed");
        show();
        byId(state.rows.length ? "parallel" : "none").scrollIntoView({ block: "center" });
      },
    }));
    return gridRow([own.length.toLocaleString("en"), cause, region, kinds.includes("failed") ? cell : ""]);
  });
  byId("failures").replaceChildren(gridRow(["Count", "Cause", "Where they lie", ""], "head"), ...lines);
}

// Why no failure of the chosen group is shown.
function whyNoFailures() {
  const rows = allRows.filter((row) => state.group.has(ids[row])), names = new Set(rows.flatMap(exceeded).map(({ name }) => name));
  if (!rows.length) return "These failures are among the first evaluations, which the page leaves out.";
  return state.kinds.has("failed") ? `All these failures lie outside your limits on ${[...names].join(", ")}.` : "Tick “failed” to see them.";
}

function drawImportance() {
  if (explained("importance")) return;
  const { rows, poor } = data.importance;
  const shaded = (share) => element("span", share.toFixed(2), { style: `background: rgba(74, 134, 192, ${0.8 * share})` });
  byId("importance").style.gridTemplateColumns = `minmax(100px, auto) repeat(${rows.length}, minmax(min-content, 1fr))`;
  byId("importance").replaceChildren(
    gridRow(["", ...rows.map(([name]) => name)], "head"),
    ...variables.map(({ name }, j) => gridRow([name, ...rows.map(([, quality, own]) => (quality < poor ? element("span", "cannot tell", { className: "absent" }) : shaded(own[j])))])),
    gridRow([`Model quality (${poor} is needed)`, ...rows.map(([, quality]) => quality.toFixed(2))], "head"),
  );
}

function drawProgress() {
  if (explained("progress")) return;
  const { what, x, y } = data.progress, isPositive = hasFront || data.warning.length;
  byId("progress-meaning").textContent = what;
  const xaxis = { title: { text: "evaluations" }, rangemode: "tozero" }, yaxis = { rangemode: isPositive ? "tozero" : "normal", exponentformat: "e", automargin: true };
  const trace = { x, y, mode: x.length > 30 ? "lines" : "lines+markers", line: { color: STYLES.front.color, shape: "hv" } };
  return Plotly.react("progress", [trace], { xaxis, yaxis, margin: { l: 50, r: 20, t: 10, b: 45 } }, CONFIG);
}
