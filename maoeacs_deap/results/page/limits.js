// The user's limits: the fields in which they are typed, and the buttons that clear them one by one.

const MOST_OPEN_OPTIONS = 8;
const PREFIXES = { f: -15, p: -12, n: -9, u: -6, µ: -6, μ: -6, m: -3, k: 3, M: 6, meg: 6, Meg: 6, G: 9, T: 12 };

// The number that a text means, or a message that says why it means none.
function typedNumber(typed, { role }) {
  const text = typed.trim().replaceAll("−", "-").replace(/(?<=\d)[\s'’_](?=\d{3}(?!\d))/g, "");
  const [, digits, power, suffix] = text.match(/^([-+]?[\d.,]*\d[.,]?)(?:[eE]([-+]?\d{1,3}))?\s*(.*)$/) ?? [];
  const hint = `Cannot read “${typed.trim()}”. Type a number such as 0.005, 5e-3 or 5m, without a unit.`;
  const shift = suffix === "%" && role === "share" ? -2 : suffix === "" ? 0 : Object.hasOwn(PREFIXES, suffix) ? PREFIXES[suffix] : NaN;
  if (Number.isNaN(shift)) return hint;
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(digits)) return `Is “${digits}” ${digits.replace(",", ".")} or ${digits.replace(",", "")}? Type it so.`;
  const plain = /^[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(digits) ? digits.replaceAll(",", "")
    : /^[-+]?[1-9]\d{0,2}(\.\d{3})+,\d*$/.test(digits) ? digits.replaceAll(".", "").replace(",", ".") : digits.replace(",", ".");
  const number = Number(`${plain}e${Number(power ?? 0) + shift}`);
  if (role === "share" && number > 1) return "Type a share such as 0.95 or 95%.";
  return Number.isFinite(number) ? number : hint;
}

// Take a column's two fields as its limits, or leave those as they are and say what is wrong.
function readFields(column) {
  const texts = column.inputs.map(({ value }) => value.trim());
  const typed = texts.map((text, side) => (text ? typedNumber(text, column) : [-Infinity, Infinity][side]));
  const isReversed = typed.every(isNumber) && typed[0] > typed[1];
  const fault = isReversed ? "The minimum is above the maximum." : typed.find((one) => !isNumber(one));
  column.inputs.forEach((input, side) => (input.ariaInvalid = isReversed || !isNumber(typed[side])));
  const reread = texts.flatMap((text, side) => (!fault && text && Number(text) !== typed[side] ? [`“${text}” is read as ${written(typed[side], null)}.`] : []));
  Object.assign(column.message, { textContent: fault ? `${fault} The limits are unchanged.` : reread.join(" "), className: fault ? "fault" : "" });
  if (fault) return;
  typed.some(Number.isFinite) ? state.limits.set(column, typed) : state.limits.delete(column);
  filter();
}

// Set a column's limits by other means than its fields, or clear them with null.
function setLimits(column, range) {
  const options = column.labels && range && new Set([...column.labels.keys()].filter((at) => isWithin(at, range)));
  range ? state.limits.set(column, options || range) : state.limits.delete(column);
  column.optionBoxes?.forEach((box, at) => (box.checked = !range || options.has(at)));
  column.inputs?.forEach((input, side) => Object.assign(input, { value: Number.isFinite(range?.[side]) ? written(range[side], null) : "", ariaInvalid: false }));
  column.message?.replaceChildren();
}

// The range between two heights on a column's axis, in numbers as short as its cells.
function rangeBetween(column, heights) {
  const [low, high] = heights.map((share) => numberAt(column, share)).sort((a, b) => a - b);
  return column.labels || column.isWhole ? [Math.ceil(low), Math.floor(high)] : [low, high].map((number) => Number(column.format(number)));
}

// A column's line: whether it has an axis, its limits, and its scale.
function controlsOf(column, index) {
  const line = element("div", "");
  line.append(checkbox(title(column), state.axes.includes(column), (box) => {
    const axes = offered.filter((other) => (other === column ? box.checked : state.axes.includes(other)));
    if (axes.length < 2 || axes.length > MOST_AXES) return void (box.checked = !box.checked);
    state.axes = axes;
    drawSoon();
  }));
  if (column.labels) {
    line.append(optionsOf(column));
    return line;
  }
  column.message = element("small", "", { id: `message-${index}`, role: "status" });
  column.inputs = ["at least", "at most"].map((placeholder) => {
    const input = element("input", "", { placeholder, ariaLabel: `${column.name} ${placeholder}`, autocomplete: "off", onchange: () => readFields(column) });
    input.setAttribute("aria-describedby", column.message.id);
    return input;
  });
  const log = checkbox("log", column.log, (box) => {
    column.log = box.checked;
    show();
  });
  column.logBox = Object.assign(log.firstChild, { ariaLabel: `${column.name} log scale` });
  line.append(...column.inputs, log, column.message);
  return line;
}

// A tick box for each option of a choice. A long list is folded.
function optionsOf(column) {
  const group = element(column.labels.length > MOST_OPEN_OPTIONS ? "details" : "div", "", { className: "options" });
  const labels = column.labels.map((text) => checkbox(text, true, () => {
    const kept = new Set([...column.labels.keys()].filter((at) => column.optionBoxes[at].checked));
    setLimits(column, kept.size < column.labels.length ? kept : null);
    filter();
  }));
  column.optionBoxes = labels.map(({ firstChild }, at) => Object.assign(firstChild, { ariaLabel: `Keep ${column.name} ${column.labels[at]}` }));
  group.append(group.localName === "details" ? element("summary", `${labels.length} options`) : "", ...labels);
  return group;
}

function rangeText([{ name, labels }, kept]) {
  if (labels) return `${name}: ${labels.filter((_, at) => isWithin(at, kept)).join(", ") || "none"}`;
  const [low, high] = kept, [from, to] = kept.map((end) => written(end, null));
  return low === -Infinity ? `${name} ≤ ${to}` : high === Infinity ? `${name} ≥ ${from}` : `${name} ${from} to ${to}`;
}

// A button for each filter, which names it and clears it alone.
function drawFilters() {
  const filters = [...state.limits].map((limit) => [rangeText(limit), () => setLimits(limit[0], null)]);
  if (state.box.size) filters.push([`box: ${[...state.box].map(rangeText).join(", ")}`, () => state.box.clear()]);
  if (state.group) filters.push(["one kind of failure, whatever the limits on outputs", () => (state.group = null)]);
  const button = (text, ariaLabel, clears) => element("button", text, {
    ariaLabel,
    onclick() {
      clears.forEach((clear) => clear());
      filter();
      byId("filters").focus({ preventScroll: true });
    },
  });
  byId("filters").replaceChildren(
    ...filters.map(([text, clear]) => button(`${clipped(text, 90)} ✕`, `Clear ${text}`, [clear])),
    filters.length > 1 ? button("Clear all", "Clear all", filters.map(([, clear]) => clear)) : filters.length ? "" : element("small", "No limits are set."),
  );
}
