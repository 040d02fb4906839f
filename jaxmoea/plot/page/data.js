"use strict";
// The rows, and what is selected. explorer.py describes the data. Choices are kept by name, so they outlast new data.
const byId = (id) => document.getElementById(id);
const FRONT = "front";
const view = {
  limits: new Map(), // a column's name -> intervals [[low, high], ...] of its values, or a Set of its labels
  logs: new Map(), // a column's name -> whether the user wants a log axis
  kinds: new Set([FRONT]),
  order: null, // { name, sign }
};
let data, columns, objectives, rows, kinds, reasons, frontSize;

function unpacked(text) {
  const bytes = atob(text);
  const array = new Uint8Array(bytes.length);
  for (let at = 0; at < bytes.length; at++) array[at] = bytes.charCodeAt(at);
  return Array.from(new Float64Array(array.buffer));
}
const decoded = ({ labels, codes }) => unpacked(codes).map((code) => labels[code]);
const named = (name) => columns.find((column) => column.name === name);
const extent = (numbers) => numbers.reduce(([low, high], one) => [Math.min(low, one), Math.max(high, one)], [Infinity, -Infinity]);

function take(text) {
  data = JSON.parse(text);
  frontSize = data.columns[0].values.length;
  kinds = Array(frontSize).fill(FRONT).concat(decoded(data.kinds));
  reasons = Array(frontSize).fill("").concat(decoded(data.reasons));
  rows = kinds.map((_, row) => row);
  columns = data.columns.map((column) => {
    const lacking = () => Array(rows.length - frontSize).fill(column.text ? "" : null);
    const trials = column.trials === undefined ? lacking() : column.text ? decoded(column.trials) : unpacked(column.trials);
    const values = column.values.concat(trials.map((value) => (Number.isNaN(value) ? null : value)));
    return { ...column, values, numbers: column.text ? null : values.map(numberOf) };
  });
  objectives = data.objectives.map((index) => columns[index]);
}

function numberOf(value) {
  return value === null ? NaN : typeof value === "string" ? Number(value.replace(/^(-?)inf$/, "$1Infinity")) : value;
}

function shown(value) {
  if (typeof value !== "number") return value ?? "";
  const rounded = Number.isInteger(value) ? value : Number(value.toPrecision(6));
  const isExtreme = Math.abs(rounded) >= 1e10 || (rounded !== 0 && Math.abs(rounded) < 1e-4);
  return isExtreme ? Number(value.toPrecision(6)).toExponential() : String(rounded);
}

const brief = (number) => (number && !(1e-3 <= Math.abs(number) && Math.abs(number) < 1e6) ? number.toExponential().replace("+", "") : String(number));
const visible = () => rows.filter((row) => view.kinds.has(kinds[row]));

function selection() {
  const tests = [...view.limits].flatMap(([name, limit]) => {
    const column = named(name);
    if (!column || column.text !== limit instanceof Set) return [];
    if (column.text) return (row) => limit.has(column.values[row]);
    return (row) => limit.some(([low, high]) => low <= column.numbers[row] && column.numbers[row] <= high);
  });
  const chosen = visible().filter((row) => tests.every((test) => test(row)));
  const column = view.order && named(view.order.name);
  if (!column) return chosen;
  const keys = column.numbers ?? column.values;
  const isMissing = (row) => (column.text ? keys[row] === "" : Number.isNaN(keys[row]));
  return chosen.sort((a, b) => isMissing(a) - isMissing(b) || view.order.sign * ((keys[a] > keys[b]) - (keys[a] < keys[b])));
}

// Front.pick's rule: the design whose worst objective is best, each in units of its range among these designs.
function pickAmong(chosen) {
  const members = chosen.filter((row) => row < frontSize);
  if (members.length === frontSize && data.picked !== null) return data.picked;
  const isOrdinary = (row) => objectives.every(({ numbers, ranges: [[low, high]] }) => low <= numbers[row] && numbers[row] <= high);
  const ordinary = members.some(isOrdinary) ? members.filter(isOrdinary) : members;
  const shortfalls = objectives.map(({ numbers, maximize }) => {
    const [low, high] = extent(ordinary.map((row) => numbers[row]));
    return (row) => (high > low ? (maximize ? high - numbers[row] : numbers[row] - low) / (high - low) : 0);
  });
  const costs = members.map((row) => {
    const own = shortfalls.map((shortfall) => shortfall(row));
    return Math.max(...own) + 1e-6 * own.reduce((sum, one) => sum + one);
  });
  return members[costs.indexOf(extent(costs)[0])] ?? null;
}

function csv() {
  // The apostrophe keeps a spreadsheet from running a label as a formula.
  const quoted = (text) => `"${(/^\s*[=+\-@]/.test(text) ? `'${text}` : text).replace(/"/g, '""')}"`;
  const all = [...columns, ...verdictColumns()];
  const field = (column, row) => (column.text ? quoted(column.values[row]) : (column.values[row] ?? ""));
  const lines = selection().map((row) => all.map((column) => field(column, row)));
  return [all.map((column) => quoted(column.name)), ...lines].map((line) => `${line.join(",")}\r\n`).join("");
}

// Once other trials are shown, a row must say what it is.
function verdictColumns() {
  if (!kinds.some((kind) => kind !== FRONT && view.kinds.has(kind))) return [];
  const free = (name) => (named(name) ? free(`${name}_`) : name);
  return Object.entries({ status: kinds, reason: reasons }).map(([name, values]) => ({ name: free(name), label: name, values, text: true }));
}

const MOST_TICKS = 10;

// Where values lie along an axis for these rows: `place(value)`, its inverse `value(place)`, and `ticks`, if not Plotly's.
function axisOf(column, members) {
  if (column.text) {
    const labels = [...new Set(members.map((row) => column.values[row]))].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
    const places = new Map(labels.map((label, place) => [label, place]));
    const ticks = [...places].filter((_, at) => at % Math.ceil(labels.length / MOST_TICKS) === 0);
    return { labels, at: (row) => places.get(column.values[row]), ticks, range: [-0.25, labels.length - 0.75] };
  }
  const [least, most] = column.ranges[members.some((row) => row >= frontSize) ? 1 : 0];
  const numbers = members.map((row) => column.numbers[row]);
  const inside = numbers.filter((number) => least <= number && number <= most);
  const ends = inside.length ? extent(inside) : [least, most];
  const isLog = (view.logs.get(column.name) ?? column.log) && ends[0] > 0;
  const [stretch, value] = isLog ? [Math.log10, (place) => 10 ** place] : [Number, Number];
  const [low, high] = ends.map(stretch);
  const margin = 0.1 * (high - low || Math.abs(high) || 1);
  const place = (number) => (number < least ? low - margin : number <= most ? stretch(number) : high + margin);
  let ticks = isLog ? logTicks(ends) : null;
  const isWhole = low === high || (inside.every(Number.isInteger) && ends[1] - ends[0] < MOST_TICKS);
  if (isWhole) ticks = [...new Set(inside)].map((number) => [shown(number), stretch(number)]);
  for (const [beyond, at] of [[numbers.filter((one) => one < least), low - margin], [numbers.filter((one) => !(one <= most)), high + margin]]) {
    if (!beyond.length) continue;
    ticks ??= evenTicks(ends);
    ticks.push([beyond.every(Number.isNaN) ? "n/a" : "off scale", at]);
  }
  const range = numbers.length ? extent(numbers.map(place)) : [low, high];
  return { at: (row) => place(column.numbers[row]), stretch, value, ticks, isLog, isWhole, ends, range: range[0] < range[1] ? range : [range[0] - margin, range[0] + margin] };
}

function evenTicks([low, high], stretch = Number) {
  if (low === high) return [[shown(low), stretch(low)]];
  const decade = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = decade * [1, 2, 5, 10].find((size) => (high - low) / (size * decade) <= 6);
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push([brief(Number((count * step).toPrecision(12))), stretch(count * step)]);
  return ticks;
}

function logTicks([low, high]) {
  const decades = Math.log10(high / low);
  if (decades < 0.8) return evenTicks([low, high], Math.log10);
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += Math.ceil(decades / MOST_TICKS)) {
    for (const digit of decades < 3 ? [1, 2, 5] : [1]) {
      const number = Number(`${digit}e${power}`);
      if (low <= number && number <= high) ticks.push([brief(number), Math.log10(number)]);
    }
  }
  return ticks;
}
