// How a column is shown: its one format, and where its numbers lie on an axis.

const NEGLIGIBLE = 1e-12; // of a column's largest size: what rounding leaves of 0

// As format_for in scales.py: the smallest size and the range both keep their digits.
function formatFor(numbers, digits = 4) {
  const sizes = numbers.map(Math.abs), top = Math.max(0, ...sizes), exponent = (size) => Math.floor(Math.log10(size));
  if (!top) return String;
  const least = Math.min(...sizes.filter((size) => size > NEGLIGIBLE * top));
  const width = Math.max(...numbers) - Math.min(...numbers) || top;
  const first = exponent(top), last = exponent(Math.min(least, width));
  const decimals = numbers.every(Number.isInteger) ? 0 : Math.max(digits - 1 - first, digits - 2 - last, 0);
  if (first < 8 && (decimals < digits + 3 || (width < least && first > -3 && decimals < 13))) {
    return (value) => Number(value.toFixed(decimals)).toFixed(decimals);
  }
  const kept = Math.min(Math.max(digits - 1, first - exponent(Math.min(width, top)) + 1), 15);
  return (value) => value.toExponential(kept).replace("e+", "e");
}

const isNumber = (value) => typeof value === "number";
const cellText = (value, format) => (isNumber(value) ? format(value) : String(value ?? ""));

// A position is a number, or its logarithm. `log` is the wish, and `isLog` whether the rows allow it.
function rescale(column) {
  const numbers = [...state.visible.map((row) => column.numbers[row]).filter(isNumber), ...ends(column)];
  const [least, most] = column.labels ? [0, column.labels.length - 1] : [Math.min(...numbers), Math.max(...numbers)];
  column.canLog = !column.labels && least > 0;
  column.isLog = column.log && column.canLog;
  column.isWhole = numbers.every(Number.isInteger);
  column.format = formatFor(numbers);
  column.extent = [least, most];
  column.range = column.extent.map((number) => position(column, number));
}

const position = ({ isLog }, number) => (isLog ? Math.log10(Math.max(number, 0)) : number);

// From 0 at an axis's foot to 1 at its head, where better is.
function height(column, number) {
  if (number === null) return null;
  const [low, high] = column.range, at = position(column, number);
  const share = high > low ? (at - low) / (high - low) : 0.5 + Math.sign(at - low);
  return column.downward ? 1 - share : share;
}

function numberAt(column, share) {
  const [low, high] = column.range, along = column.downward ? 1 - share : share;
  const at = high > low ? low + along * (high - low) : low + along - 0.5;
  return column.isLog ? 10 ** at : at;
}

// The numbers on an axis that get a text, and their texts. Each stands where its text says.
function ticks(column) {
  if (column.labels) {
    const step = Math.ceil(column.labels.length / 24);
    return column.labels.map((label, at) => [at, clipped(label, 12)]).filter(([at]) => at % step === 0);
  }
  const [least, most] = column.extent;
  const between = [0.25, 0.5, 0.75].map((share) => Number(column.format(numberAt(column, share))));
  const numbers = [least, ...between.filter((number) => least < number && number < most), most];
  return [...new Set(numbers)].map((number) => [number, column.format(number)]);
}

/** An objective's value in the form that is minimised. */
const cost = ({ sense, target }, value) => (sense === "max" ? -value : sense === "min" ? value : Math.abs(value - target));
const title = (column) => column.name + (column.sense ? ` (${column.sense})` : "");
const clipped = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);
// Plotly reads tags in its labels.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// Lines of at most so many characters, broken after a space or an underscore where there is one.
function wrapped(text, most) {
  return text.match(new RegExp(`.{1,${most}}$|.{1,${most - 1}}[ _]|.{1,${most}}`, "gsu")) ?? [""];
}
