// The table and its file, the limits, two designs side by side, and the importance.

function drawTable() {
  const lines = sortedRows().slice(0, state.shown).map((row) => {
    const line = element("tr", "", { className: state.picked.includes(row) ? "picked" : "", onclick: () => pick(row) });
    const marks = element("td", "");
    if (row === state.compromise) marks.append(element("span", "★", { className: "compromise", title: "the selection's compromise" }));
    if (isCorner[row]) marks.append(element("span", "◆", { className: "corner", title: "corner" }));
    if (misses[row]) marks.append(element("span", "✕", { className: "misses", title: "misses the spec" }));
    const cell = (column) => element("td", cellText(column.values[row], column.format), { className: margin(column, row) < 0 ? "misses" : "" });
    const first = element("td", kinds[row] === "front" ? row + 1 : kinds[row], { className: kinds[row] });
    line.append(first, marks, element("td", ids[row]), ...offered.map(cell), ...genomes.map(({ values }) => element("td", values[row], { className: "genome" })));
    return line;
  });
  document.querySelector("tbody").replaceChildren(...lines);
  byId("more").hidden = lines.length === state.rows.length;
  byId("more").textContent = `Show more than these ${lines.length}`;
}

function heading(text, column) {
  const cell = element("th", "");
  cell.append(element("button", text));
  cell.onclick = () => {
    state.sort = { column, sign: state.sort.column === column ? -state.sort.sign : column?.sense === "max" ? -1 : 1 };
    for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", state.sort.sign > 0 ? "ascending" : "descending");
    drawTable();
  };
  return cell;
}

// The protection from formulas is that of Result.to_csv. Our columns make way for the user's.
function save() {
  const cell = (value) => {
    if (typeof value !== "string") return value;
    const text = /^[' ]*[=+\-@\t\r]/.test(value) ? `'${value}` : value;
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const saved = [...variables, ...genomes, ...outputs], ours = (name) => (saved.some((one) => one.name === name) ? ours(`_${name}`) : name);
  saved.push({ name: ours("id"), values: ids }, ...(state.kinds.size > 1 ? [{ name: ours("status"), values: kinds }] : []));
  const lines = [saved.map(({ name }) => name), ...sortedRows().map((row) => saved.map(({ values }) => values[row]))];
  const text = lines.map((line) => line.map(cell).join(",") + "\n").join("");
  const href = URL.createObjectURL(new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }));
  element("a", "", { href, download: "selection.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function checkbox(text, checked, onchange) {
  const label = element("label", text), box = element("input", "", { type: "checkbox", checked });
  box.onchange = () => onchange(box);
  label.prepend(box);
  return label;
}

// A column's line: whether it has an axis, its limits, and its scale.
function controlsOf(column) {
  const line = element("div", "");
  line.append(checkbox(title(column), state.axes.includes(column), (box) => {
    const axes = offered.filter((other) => (other === column ? box.checked : state.axes.includes(other)));
    if (axes.length < 2 || axes.length > MOST_AXES) return void (box.checked = !box.checked);
    state.axes = axes;
    if (column.labels) state.limits.delete(column); // nothing else would show them
    select();
  }));
  if (column.labels) return line;
  const onchange = () => {
    const typed = column.inputs.map(({ value }, side) => (value === "" ? [-Infinity, Infinity][side] : Number(value)));
    typed.some(Number.isFinite) ? state.limits.set(column, typed) : state.limits.delete(column);
    select();
  };
  column.inputs = ["at least", "at most"].map((placeholder) =>
    element("input", "", { type: "number", step: "any", placeholder, ariaLabel: `${column.name} ${placeholder}`, onchange }));
  const log = checkbox("log", column.log, (box) => {
    column.log = box.checked;
    show();
  });
  column.logBox = Object.assign(log.firstChild, { ariaLabel: `${column.name} log scale` });
  line.append(...column.inputs, log);
  return line;
}

function showLimits() {
  for (const column of offered.filter(({ inputs }) => inputs)) {
    const limits = state.limits.get(column) ?? [], whole = [Math.ceil, Math.floor];
    const written = (side) => (column.isWhole ? whole[side](limits[side]) : limits[side]);
    column.inputs.forEach((input, side) => (input.value = Number.isFinite(limits[side]) ? written(side) : ""));
    Object.assign(column.logBox, { disabled: !column.canLog, checked: column.isLog });
  }
}

// A row of a grid. A cell is a text or an element.
function gridRow(cells, className = "") {
  const row = element("div", "", { className, role: "row" });
  row.append(...cells.map((cell) => Object.assign(cell instanceof Node ? cell : element("span", cell), { role: "cell" })));
  return row;
}

// The clicked designs; until there are two, beside the compromise. The better value is bold.
function drawDetails() {
  const rows = [...new Set([...state.picked, state.compromise])].filter((row) => row !== null).slice(0, 2);
  const name = (row) => (kinds[row] === "front" ? `design ${row + 1}` : kinds[row]) + (row === state.compromise ? " ★" : "");
  const section = (text, lines) => (lines.length ? [gridRow([text, ...rows.map(() => "")], "head"), ...lines] : []);
  const line = (column) => {
    const values = rows.map((row) => column.values[row]), format = column.format ?? formatFor(values.filter(isNumber));
    const isBetter = (i) => column.sense && values.every(isNumber) && cost(column, values[i]) < cost(column, values[1 - i]);
    return gridRow([title(column), ...values.map((value, i) => element("span", cellText(value, format), { className: isBetter(i) ? "better" : "" }))]);
  };
  const margins = outputs.filter((column) => column.line).map((column) => {
    const [low, up] = column.line, values = rows.map((row) => margin(column, row)), format = formatFor(values.filter(isNumber));
    const text = low === null ? `≤ ${up}` : up === null ? `≥ ${low}` : `${low} to ${up}`;
    return gridRow([`${column.name} ${text}`, ...values.map((value) => element("span", cellText(value, format), { className: value < 0 ? "misses" : "" }))]);
  });
  const errors = rows.map((row) => data.errors[row]);
  byId("details").style.gridTemplateColumns = `repeat(${rows.length + 1}, minmax(0, 1fr))`;
  byId("details").replaceChildren(...(rows.length ? [
    gridRow(["", ...rows.map(name)], "head"),
    gridRow(["id", ...rows.map((row) => ids[row])]),
    ...(errors.some(Boolean) ? [gridRow(["error", ...errors], "error")] : []),
    ...section("Outputs", outputs.map(line)),
    ...section("Margins to the spec", margins),
    ...section("Variables", variables.slice(0, MOST_COLUMNS).map(line)),
    ...section("Genome", genomes.map(line)),
    ...section("Other outputs", extras.map(line)),
  ] : []));
}

function drawImportance() {
  byId("importance-section").hidden = !data.importance;
  if (!data.importance) return;
  const { rows, poor } = data.importance;
  const shaded = (share) => element("span", share.toFixed(2), { style: `background: rgba(74, 134, 192, ${0.8 * share})` });
  const judged = (quality) => element("span", quality.toFixed(2) + (quality < poor ? " poor" : ""), { className: quality < poor ? "corner" : "" });
  byId("importance").style.gridTemplateColumns = `minmax(130px, auto) repeat(${rows.length}, minmax(76px, 1fr))`;
  byId("importance").replaceChildren(
    gridRow(["", ...rows.map(([name]) => name)], "head"),
    ...variables.map(({ name }, j) => gridRow([name, ...rows.map(([, , shares]) => shaded(shares[j]))])),
    gridRow(["R² on left-out designs", ...rows.map(([, quality]) => judged(quality))], "head"),
  );
}
