// The shortlist: a few designs side by side. The page's address holds their ids, so a reload keeps them.

const MOST_SHORTLISTED = 6;
const COLOURS = ["#000000", "#008b8b", "#2b2bd0", "#7a4a12", "#5c7c00", "#e0409a"];
const colourOf = (row) => COLOURS[state.shortlist.indexOf(row)];

function toggle(row) {
  const isOn = state.shortlist.includes(row), isFull = !isOn && state.shortlist.length === MOST_SHORTLISTED;
  byId("full").textContent = isFull ? `The shortlist is full. Remove one of its ${MOST_SHORTLISTED} designs first.` : "";
  if (!isFull) state.shortlist = isOn ? state.shortlist.filter((one) => one !== row) : [...state.shortlist, row];
  history.replaceState(null, "", `#${state.shortlist.map((one) => ids[one]).join(",")}`);
  tickShortlisted();
  drawShortlist();
  drawSoon();
}

function readShortlist() {
  const rows = (location.hash.match(/\d+/g) ?? []).map((id) => ids.indexOf(Number(id)));
  state.shortlist = [...new Set(rows)].filter((row) => row >= 0).slice(0, MOST_SHORTLISTED);
}

// Why a design is not among those shown; empty if it is.
function whyOutside(row) {
  const names = [...new Set(exceeded(row))].map(({ name }) => name);
  return names.length ? `outside your limits on ${names.join(", ")}` : state.rows.includes(row) ? "" : "outside the shown designs";
}

// While the shortlist is empty, it suggests the star.
function drawShortlist() {
  const isEmpty = !state.shortlist.length, rows = isEmpty ? [state.compromise].filter(isNumber) : state.shortlist;
  byId("save-shortlist").disabled = isEmpty;
  byId("save-shortlist").textContent = `Save the shortlist (${state.shortlist.length})`;
  byId("shortlist").style.gridTemplateColumns = `minmax(110px, 1.3fr) repeat(${rows.length}, minmax(min-content, 1fr))`;
  const part = (text, lines) => (lines.length ? [gridRow([text, ...rows.map(() => "")], "head"), ...lines] : []);
  const some = (list) => list.filter(({ values }) => rows.some((row) => values[row] !== null));
  const compare = (column) => compared(column, rows);
  const margins = limited.map(({ name, limit, margins, deviations }) => ({
    name: `${name} ${limit}`, values: margins, margins, deviations: deviations && [], target: null,
  }));
  const limiting = outputs.filter(({ worst }) => worst).map(({ name, worst }) => ({
    name, values: Object.fromEntries(rows.map((row) => [row, data.conditions[worst[row]] ?? null])),
  }));
  const notes = rows.map((row) => data.notes[row]);
  byId("shortlist").replaceChildren(...(rows.length ? [
    gridRow(["", ...rows.map((row) => shortlistHead(row, isEmpty))], "head top"),
    ...(notes.some(Boolean) ? [gridRow(["note", ...notes], "note")] : []),
    ...part(data.conditions.length ? "Outputs, at their worst" : "Outputs", [...outputs, ...some(shares)].map(compare)),
    ...part("Margins to the spec", margins.map(compare)),
    ...part("Limiting conditions", some(limiting).map(compare)),
    ...part("Variables", variables.slice(0, MOST_COLUMNS).map(compare)),
    ...part("Genome", genomes.map(({ name, values }) => gridRow([name, ...rows.map((row) => formula(values[row]))]))),
    ...part("Other outputs", some(extras).map(compare)),
  ] : []));
  byId("curves-section").hidden = !data.curves.length;
  byId("curves").replaceChildren(...curvesOf(rows));
}

// A picture of each array, with the lines of these designs.
function curvesOf(rows) {
  return data.curves.map(({ frame, paths }) => {
    const lines = rows.map((row) => `<path d="${paths[row]}"${colourOf(row) ? ` style="stroke: ${colourOf(row)}"` : ""}/>`);
    return element("div", "", { innerHTML: frame.replace("<!--designs-->", lines.join("")) }).firstChild;
  });
}

function shortlistHead(row, isSuggested) {
  const cell = element("span", ""), name = `design ${ids[row]}`, outside = whyOutside(row);
  const button = (text, ariaLabel, onclick) => element("button", text, { ariaLabel, onclick });
  cell.append(
    element("div", `${isSuggested ? "suggested: " : "● "}id ${ids[row]}${row === state.compromise ? " ★" : ""}`, { style: `color: ${colourOf(row) ?? "inherit"}` }),
    kinds[row] === "front" ? "" : element("div", kindOf(row)[0], { className: kinds[row], title: kindOf(row)[1] }),
    outside && element("div", outside, { className: "excluded" }),
    button("Sheet", `Sheet of ${name}`, async () => {
      await openSheet(row);
      byId("sheet-section").focus();
      byId("sheet-section").scrollIntoView();
    }),
    button(isSuggested ? "Add" : "Remove", `${isSuggested ? "Add" : "Remove"} ${name}`, () => {
      toggle(row);
      byId("shortlist").focus({ preventScroll: true });
    }),
  );
  return cell;
}

// One quantity of the designs. The line is marked if they differ in it, and the best value is bold.
function compared(column, rows) {
  const values = rows.map((row) => column.values[row]), format = formatApart(values.filter(Number.isFinite));
  const differs = new Set(values).size > 1, hasBest = differs && (column.sense || column.margins || column.role === "share");
  const costs = rows.map((row) => cost(column, row) ?? Infinity);
  const cells = rows.map((row, k) => {
    const deviation = column.deviations?.[row];
    const text = cellText(column, row, format) + (deviation ? ` ± ${written(deviation, 2)}` : "");
    const marks = [isNumber(values[k]) && "number", cellStyle(column, row), hasBest && costs[k] === Math.min(...costs) && "better", exceeded(row).includes(column) && "excluded"];
    return element("span", text, { className: marks.filter(Boolean).join(" ") });
  });
  return gridRow([title(column), ...cells], rows.length < 2 ? "" : differs ? "differs" : "same");
}

// A genome's text, whose lines end only after an opening bracket or at a space.
function formula(text) {
  const cell = element("span", "", { className: "formula" });
  cell.append(...text.split(/(?<=[(\[{\s])/).map((piece) => element("code", piece, { className: piece.length > 40 ? "long" : "" })));
  return cell;
}
