// One design's sheet. It repeats sheet.py, function by function, and gives the elements of sheet.html.

const MOST_ALTERNATIVES = 4, NOTICEABLE = 0.02;

function sheetElements(row) {
  const texts = data.sheet, known = shares.filter(({ values }) => values[row] !== null);
  const standing = [data.words[kinds[row]][1], row === data.compromise && texts.compromise, specLine(row)];
  const yields = known.map(({ name, values }) => `Its ${name} is ${percent(values[row])}. ${texts[name]}`);
  if (!known.some(({ name }) => name === "estimated yield")) yields.push(texts.unknownYield);
  const others = extras.filter(({ values }) => values[row] !== null).map(({ name, values }) => [name, sheetText(values[row])]);
  return [
    element("h1", `Design ${ids[row]}`),
    paragraphs([standing.filter(Boolean).join(" "), data.notes[row]]),
    section("What to build", table(["Variable", "Value", "Exactly", "Tolerance", "Yield lost to it"], [...variables, ...genomes].map((column) => part(column, row)))),
    section("What it achieves", [
      ...table(["Output", "Aim", "Value", "Limit", "Margin", "Limiting condition", "Worst point"], outputs.map((column) => achieved(column, row))),
      ...paragraphs(kinds[row] === "partial" ? [] : texts.basis),
    ]),
    section("Its curves", curvesOf([row])),
    section("How sure that is", paragraphs(yields)),
    section(texts.readings, readings(row)),
    section("Other outputs", table(["Output", "Value"], others)),
    section("Nearest alternatives", alternatives(row)),
    section("The run", paragraphs([texts.run[0], ...(kinds[row] === "front" ? texts.verdict : []), ...texts.run.slice(1)])),
  ].flat();
}

function specLine(row) {
  const start = isEstimate(outputs[0], row) ? "By the estimates it" : "It";
  if (missed(outputs, row)) return `${start} misses the limit on ${missed(outputs, row)}.`;
  return limited.length && limited.every(({ margins }) => margins[row] !== null) ? `${start} meets every limit of the spec.` : "";
}

const missed = (some, row) => some.filter(({ margins }) => margins?.[row] < 0).map(({ name }) => name).join(", ");

function part({ name, values, tolerance, lost }, row) {
  const [short, exact] = [6, null].map((digits) => (values[row] === null ? "inactive" : sheetText(values[row], digits)));
  const own = lost?.[row] ?? null, isMost = own && variables.every((other) => !(other.lost?.[row] > own));
  const cost = own === null ? "" : `${written(Math.floor(1000 * own + 0.5) / 10, null)} points${isMost ? ", the most" : ""}`;
  return [name, short, exact === short ? "" : exact, tolerance ?? "", cost];
}

function achieved(column, row) {
  const [value, margin, deviation, worst] = [column.values, column.margins, column.deviations, column.worst].map((one) => one?.[row] ?? null);
  const about = isEstimate(column, row) ? "≈ " : "";
  return [
    column.name,
    column.sense ?? "",
    value === null ? "unknown" : about + sheetText(value) + (deviation ? ` ± ${written(deviation, 2)}` : ""),
    column.limit ?? "",
    margin === null ? "" : (margin < 0 ? "missed by " : "") + about + written(Math.abs(margin), 3),
    worst === null ? "" : data.conditions[worst],
    column.points?.[row] ?? "",
  ];
}

function readings(row) {
  const rows = (outputs[0].readings?.[row] ?? []).map((_, k) => [data.conditions[k] ?? "", ...outputs.map((one) => sheetText(one.readings[row][k]))]);
  return table(["Condition", ...outputs.map(({ name }) => name)], rows);
}

function alternatives(row) {
  const wanted = ACCEPTABLE.slice(0, isCorner.length > 1 ? 1 : undefined);
  const rows = [row, ...allRows.filter((other) => wanted.includes(kinds[other]) && other !== row)];
  const traded = [...outputs, ...shares].filter((column) => rows.every((one) => Number.isFinite(cost(column, one))));
  const changes = traded.map((column) => {
    const costs = rows.map((one) => cost(column, one) / 2), [least, most] = extentOf(costs);
    return costs.map((one) => (one - costs[0]) / (most - least || 1));
  });
  const distances = rows.map((_, k) => changes.reduce((sum, by) => sum + by[k] ** 2, 0));
  const nearest = [...rows.keys()].sort((a, b) => distances[a] - distances[b]);
  const chosen = changes.map((by) => nearest.find((k) => by[k] <= -NOTICEABLE));
  const listed = (k, sign) => traded.filter((_, j) => sign * changes[j][k] > 0).map((column) => change(column, row, rows[k])).join("\n");
  const picks = nearest.filter((k) => chosen.includes(k)).slice(0, MOST_ALTERNATIVES);
  return table(["Design", "Better in", "Worse in", "Misses"], picks.map((k) => [String(ids[rows[k]]), listed(k, -1), listed(k, 1), missed(traded, rows[k])]));
}

function change({ name, role, values, deviations }, row, other) {
  if (role === "share") return `${name} ${percent(values[other])}`;
  const by = values[other] - values[row];
  return `${name} ${deviations ? "≈ " : ""}${written(values[other], 4)} (${by > 0 ? "+" : ""}${written(by, 3)})`;
}

const sheetText = (value, digits = 6) => (isNumber(value) ? written(value, digits) : String(value ?? ""));
const paragraphs = (texts) => texts.filter(Boolean).map((text) => element("p", text));
const section = (heading, body) => (body.length ? [element("h2", heading), ...body] : []);

function parent(name, children) {
  const node = document.createElement(name);
  node.append(...children);
  return node;
}

// A list with the table, or without it if all its columns are empty.
function table(header, rows) {
  const kept = [...header.keys()].filter((j) => rows.some((row) => row[j]));
  const line = (name, cells) => parent("tr", kept.map((j) => element(name, cells[j])));
  return kept.length ? [parent("table", [parent("thead", [line("th", header)]), parent("tbody", rows.map((row) => line("td", row)))])] : [];
}

function sheetFile(row) {
  const file = new DOMParser().parseFromString(data.emptySheet, "text/html");
  file.querySelector("article").replaceChildren(...sheetElements(row));
  return `<!doctype html>\n${file.documentElement.outerHTML}`;
}

// Show a design's sheet on the page, with the buttons that print it and save it.
function openSheet(row) {
  byId("sheet").replaceChildren(...sheetElements(row));
  byId("sheet-section").hidden = false;
  byId("save-sheet").onclick = () => download(`design-${ids[row]}.html`, sheetFile(row), "text/html");
}

function printSheet() {
  document.body.classList.add("printing-sheet");
  addEventListener("afterprint", () => document.body.classList.remove("printing-sheet"), { once: true });
  print();
}
