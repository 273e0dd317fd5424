// The table of the shown designs, and the files that are saved.

const MOST_BESIDE_THE_SHORTLIST = 5; // outputs. With more, the table takes the whole width
const kindOf = (row) => data.words[kinds[row]];

function sortedRows() {
  const { column, sign } = state.sort;
  const key = !column ? Number : (row) => (column.sense ? cost(column, row) : column.numbers[row]) ?? sign * Number.MAX_VALUE;
  return state.rows.map((row) => [key(row), row]).sort(([a], [b]) => sign * (a - b) || 0).map(([, row]) => row);
}

function drawTable() {
  const rows = sortedRows().slice(0, state.listed);
  // A lone objective decides which design is best and which is worse, so it shows every difference.
  const apart = hasFront ? undefined : formatApart(rows.map((row) => objectives[0].values[row]).filter(Number.isFinite));
  const lines = rows.map((row) => {
    const line = element("tr", "", { row, onclick: () => toggle(row) });
    const tick = element("td", ""), marks = element("td", "");
    tick.append(element("input", "", { type: "checkbox", ariaLabel: `Shortlist design ${ids[row]}` }));
    if (row === state.compromise) marks.append(element("span", "★", { className: "compromise", title: STAR }));
    if (isCorner[row]) marks.append(element("span", "◆", { className: "corner", title: "corner" }));
    if (misses[row]) marks.append(element("span", "✕", { className: "misses", title: "misses the spec" }));
    if (kinds[row] !== "front") marks.append(element("span", ` ${kindOf(row)[0]}`, { className: kinds[row], title: data.notes[row] || kindOf(row)[1] }));
    const cells = offered.map((column) => element("td", cellText(column, row, column.sense ? apart : undefined), { className: cellStyle(column, row) }));
    line.append(tick, element("td", ids[row]), marks, ...cells, ...genomes.map(({ values }) => element("td", values[row], { className: "genome" })));
    return line;
  });
  byId("lines").replaceChildren(...lines);
  byId("more").hidden = lines.length === state.rows.length;
  byId("more").textContent = `List more than these ${lines.length}`;
  tickShortlisted();
}

function cellStyle(column, row) {
  return [column.margins?.[row] < 0 && "misses", isEstimate(column, row) && "estimate", column.values[row] === null && "absent"].filter(Boolean).join(" ");
}

// In place, so that the keyboard's focus stays where it is.
function tickShortlisted() {
  for (const line of byId("lines").children) {
    line.querySelector("input").checked = line.classList.toggle("picked", state.shortlist.includes(line.row));
  }
}

// A heading that sorts by its column: the best first, if it is an objective.
function heading(text, column) {
  const cell = element("th", "");
  const button = element("button", "");
  button.append(...text.split(/(?<=_)/).flatMap((piece) => [piece, element("wbr", "")]));
  cell.append(button);
  cell.onclick = () => {
    state.sort = { column, sign: state.sort.column === column ? -state.sort.sign : 1 };
    for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", state.sort.sign > 0 === (column.sense !== "max") ? "ascending" : "descending");
    drawTable();
  };
  return cell;
}

function startTable() {
  const headings = offered.map((column) => heading(title(column), column));
  byId("headings").append(element("th", "add"), heading("id", { numbers: ids }), element("th", ""), ...headings, ...genomes.map(({ name }) => element("th", name, { className: "genome" })));
  byId("lists").classList.toggle("stacked", outputs.length > MOST_BESIDE_THE_SHORTLIST || genomes.length > 0);
  byId("more").onclick = () => {
    state.listed += PAGE;
    drawTable();
  };
  if (!hasFront) headings[0].click();
}

// Python wrote each line, as Result.to_csv does. The first is the header.
function save(name, rows) {
  const { lines, more } = data.file, hasOthers = rows.some((row) => kinds[row] !== "front");
  const text = [-1, ...rows].map((row) => `${lines[row + 1]}${hasOthers ? `,${more[row + 1]}` : ""}\n`).join("");
  download(name, (/[^\0-\x7f]/.test(text) ? "\ufeff" : "") + text, "text/csv");
}
