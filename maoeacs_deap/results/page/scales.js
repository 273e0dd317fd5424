// How a column is shown: its one format, and where its numbers lie on an axis.

const NEGLIGIBLE = 1e-12; // of a column's largest size: what rounding leaves of 0
const INACTIVE = -0.09; // the height on its axis of a variable that a design lacks

// As format_for in scales.py: the smallest size and the range both keep their digits.
function formatFor(numbers, digits = 4) {
  const sizes = numbers.map(Math.abs), top = extentOf(sizes)[1], exponent = (size) => Math.floor(Math.log10(size));
  if (!(top > 0)) return String;
  const least = extentOf(sizes.filter((size) => size > NEGLIGIBLE * top))[0];
  const [low, high] = extentOf(numbers), width = high - low || top;
  const first = exponent(top), last = exponent(Math.min(least, width));
  const decimals = numbers.every(Number.isInteger) ? 0 : Math.max(digits - 1 - first, digits - 2 - last, 0);
  if (first < 8 && (decimals < digits + 3 || (width < least && first > -3 && decimals < 13))) {
    return (value) => Number(value.toFixed(decimals)).toFixed(decimals);
  }
  const kept = Math.min(Math.max(digits - 1, first - exponent(Math.min(width, top)) + 1), 15);
  return (value) => value.toExponential(kept).replace("e+", "e");
}

// A format in which no two of these numbers read alike, unless they are equal.
function formatApart(numbers) {
  const formats = [formatFor(numbers), ...[6, 8, 10, 12, 14, null].map((digits) => (value) => written(value, digits))];
  return formats.find((format) => new Set(numbers.map((one) => format(one))).size === new Set(numbers).size);
}

// As written in scales.py: so many significant digits of the shortest decimal form, or all of them.
function written(value, digits = 6) {
  if (!Number.isFinite(value)) return value > 0 ? "∞" : "-∞";
  if (Number.isInteger(value) && Math.abs(value) < 1e9) return String(value);
  const [mantissa, power] = Math.abs(value).toExponential().split("e");
  const size = digits ? Number(`${Math.round(Number(`${mantissa}e${digits - 1}`))}e${power - digits + 1}`) : Math.abs(value);
  return (value < 0 ? "-" : "") + (size >= 1e-4 && size < 1e6 ? String(size) : size.toExponential().replace("e+", "e"));
}

const percent = (share) => (share > 0.999 ? "over 99.9%" : `${Math.floor(1000 * share) / 10}%`);

// The text of a row's value. An estimate never reads like a measurement.
function cellText(column, row, format = column.format) {
  const value = column.values[row];
  if (value === null) return column.role === "variable" ? "inactive" : "";
  if (!isNumber(value)) return String(value);
  const text = column.role === "share" ? percent(value) : Number.isFinite(value) ? format(value) : written(value);
  return isEstimate(column, row) ? `≈ ${text.replace("over 99.9%", "99.9%+")}` : text;
}

// A position is a number, or its logarithm. `log` is the wish, and `isLog` whether the rows allow it.
function rescale(column) {
  const own = [...state.visible, ...state.shortlist].map((row) => column.numbers[row]);
  const numbers = [...own.filter(Number.isFinite), ...finiteEnds(column), ...[column.target].filter(isNumber)];
  const [least, most] = column.labels ? [0, column.labels.length - 1] : numbers.length ? extentOf(numbers) : [0, 0];
  column.hasInactive = column.role === "variable" && own.includes(null);
  column.canLog = !column.labels && least > 0;
  column.isLog = column.log && column.canLog;
  column.isWhole = numbers.every(Number.isInteger);
  column.format = formatFor(numbers);
  column.extent = [least, most];
  column.range = column.extent.map((number) => position(column, number));
}

const position = ({ isLog }, number) => (isLog ? Math.log10(Math.max(number, 0)) : number);

// From 0 at an axis's foot to 1 at its head, where better is. What lies beyond stays close to the end.
function height(column, number) {
  if (number === null) return column.role === "variable" ? INACTIVE : null;
  const [low, high] = column.range, at = position(column, number);
  const share = Math.min(Math.max(high > low ? (at - low) / (high - low) : 0.5 + Math.sign(at - low), -0.04), 1.04);
  return column.downward ? 1 - share : share;
}

function numberAt(column, share) {
  const [low, high] = column.range, along = column.downward ? 1 - share : share;
  const at = high > low ? low + along * (high - low) : low + along - 0.5;
  return column.isLog ? 10 ** at : at;
}

// The numbers on an axis that get a text, and their texts, of which a choice's have at most `room` characters.
function ticks(column, room) {
  const inactive = column.hasInactive ? [[null, "inactive"]] : [];
  if (column.labels) {
    const step = Math.ceil(column.labels.length / 24);
    return [...inactive, ...shortenedApart(column.labels.filter((_, at) => at % step === 0), room).map((text, k) => [k * step, text])];
  }
  const numbers = roundNumbers(column), top = extentOf(numbers.map(Math.abs))[1];
  const plain = (number) => (top >= 1e6 && number ? number.toExponential().replace("e+", "e") : written(number, null));
  const round = column.role === "share" ? (number) => `${written(100 * number, 12)}%` : plain;
  const text = numbers.length > 1 ? round : column.role === "share" ? percent : (number) => written(number, 4);
  return [...inactive, ...numbers.map((number) => [number, text(number)])];
}

// Three to seven numbers within a column's extent: multiples of 1, 2 or 5 times a power of ten.
function roundNumbers({ extent: [least, most], isLog, isWhole }) {
  if (least === most) return [least];
  const between = (first, last) => Array.from({ length: Math.max(last - first + 1, 0) }, (_, k) => first + k);
  const within = (numbers) => numbers.filter((number) => number >= least && number <= most);
  if (isLog && most >= 10 * least) {
    const powers = between(Math.floor(Math.log10(least)), Math.ceil(Math.log10(most))), every = Math.ceil(powers.length / 8);
    const at = (factors) => within(powers.filter((power) => power % every === 0).flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`))));
    return [[1], [1, 3]].map(at).find(({ length }) => length >= 3) ?? at([1, 2, 5]);
  }
  const power = Math.max(Math.floor(Math.log10(most / 6 - least / 6)), isWhole ? 0 : -320);
  const factor = [1, 2, 5].find((one) => most / 6 - least / 6 <= one * 10 ** power) ?? 10, step = factor * 10 ** power;
  const found = within(between(Math.floor(least / step), Math.ceil(most / step)).map((k) => Number(`${k * factor}e${power}`)));
  return found.length > 1 ? [...new Set(found)] : [least, most];
}

// The labels in at most `room` characters. A long one keeps the part in which it differs from its likest.
function shortenedApart(labels, room) {
  const letters = labels.map((label) => [...label]);
  const shared = (a, b) => a.findIndex((letter, i) => letter !== b[i]);
  const texts = letters.map((own, k) => {
    if (own.length <= room) return labels[k];
    const differs = Math.max(0, ...letters.map((other, j) => (j === k ? 0 : shared([...own, ""], other))));
    if (differs < room - 2) return clipped(labels[k], room);
    const word = own.slice(0, differs).findLastIndex((letter) => " _-".includes(letter)) + 1;
    return clipped(`…${own.slice(Math.min(Math.max(word, differs - room + 4), own.length - 2)).join("")}`, room);
  });
  return texts.map((text, k) => (texts.indexOf(text) === texts.lastIndexOf(text) ? text : `${k + 1}: ${clipped(labels[k], room - 3)}`));
}

const aim = ({ sense, deviations }) => [sense, deviations && "estimate"].filter(Boolean).join(", ");
const title = (column, name = column.name) => name + (aim(column) ? ` (${aim(column)})` : "");
const clipped = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);
// For HTML, and for Plotly, which reads tags in its labels.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Lines of at most so many characters, broken after a space or an underscore where there is one.
function wrapped(text, most) {
  return text.match(new RegExp(`.{1,${most}}$|.{1,${most - 1}}[ _]|.{1,${most}}`, "gsu")) ?? [""];
}
