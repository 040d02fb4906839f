"use strict";
// The behaviour of explorer.html.jinja. explorer.py describes the columns.
const byId = (id) => document.getElementById(id);
const { columns, objectives, axes, picked } = JSON.parse(byId("data").textContent);
const rows = columns[0].values.map((_, row) => row);
const ranges = new Map(); // column -> the intervals brushed on its axis
const scatterAxes = [objectives[0], objectives[1] ?? objectives[0], objectives[2] ?? -1];
let colourBy = objectives[Math.min(3, objectives.length - 1)];

const MOST_AXES = 60; // Plotly draws no more
const MOST_HOVER_LINES = 12;
const CONFIG = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c1c1c" };
const COLOURS = [[0, "#440154"], [0.35, "#31688e"], [0.7, "#26a784"], [1, "#b5c916"]];

// Plotly reads tags and entities in its labels.
const literal = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
// On parallel ticks and on axes in three dimensions it reads no entities, so a space of no width breaks the tag.
const withoutTags = (text) => text.replace(/</g, "<\u200b");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}\u2026` : text);
const objectivesFirst = [...objectives, ...columns.map((_, index) => index).filter((index) => !objectives.includes(index))];

function shown(value) {
  if (typeof value !== "number") return value ?? "";
  const rounded = Number.isInteger(value) ? value : Number(value.toPrecision(6));
  return Math.abs(rounded) >= 1e10 ? Number(value.toPrecision(6)).toExponential() : String(rounded);
}

function element(tag, parent, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

function selection() {
  const within = (place, intervals) => intervals.some(([low, high]) => low <= place && place <= high);
  return rows.filter((row) => [...ranges].every(([index, intervals]) => within(columns[index].places[row], intervals)));
}

function ticksOf(column, asText = literal) {
  if (!column.ticks) return {};
  const ticks = [...column.ticks].sort((a, b) => a[1] - b[1]);
  return { tickvals: ticks.map((tick) => tick[1]), ticktext: ticks.map((tick) => asText(shortened(tick[0], 18))) };
}

function extent(column) {
  return column.places.reduce(([low, high], place) => [Math.min(low, place), Math.max(high, place)], [Infinity, -Infinity]);
}

function colouring(chosen) {
  const [cmin, cmax] = extent(columns[colourBy]);
  return { color: chosen.map((row) => columns[colourBy].places[row]), colorscale: COLOURS, cmin, cmax };
}

function showDesign(row) {
  byId("heading").textContent = `Solution ${row + 1}${row === picked ? " (picked)" : ""}`;
  byId("design").replaceChildren();
  for (const index of objectivesFirst) {
    const line = element("tr", byId("design"));
    line.className = objectives.includes(index) ? "objective" : "";
    element("th", line, columns[index].label);
    element("td", line, shown(columns[index].values[row]));
  }
}

function hoverText(row) {
  const line = (column) => literal(`${shortened(column.name, 30)}: ${shortened(shown(column.values[row]), 30)}`);
  return axes.slice(0, MOST_HOVER_LINES).map((index) => line(columns[index])).join("<br>");
}

function errorBars(column, members) {
  return column.errors ? { array: members.map((row) => column.errors[row]), color: "#999", thickness: 1, width: 0 } : { visible: false };
}

function drawScatter() {
  const threeD = scatterAxes[2] >= 0;
  const used = scatterAxes.slice(0, threeD ? 3 : 2).map((index) => columns[index]);
  const chosen = selection();
  const isChosen = new Set(chosen);
  const size = (threeD ? 0.55 : 1) * (rows.length > 1000 ? 5 : 9);
  const trace = (members, name, marker) => ({
    type: threeD ? "scatter3d" : rows.length > 5000 ? "scattergl" : "scatter",
    mode: "markers",
    ...Object.fromEntries(used.map((column, axis) => ["xyz"[axis], members.map((row) => column.places[row])])),
    ...Object.fromEntries(used.map((column, axis) => [`error_${"xyz"[axis]}`, errorBars(column, members)])),
    customdata: members,
    hovertext: members.map(hoverText),
    hoverinfo: "text",
    showlegend: name === "Picked",
    name,
    marker,
  });
  const colorbar = { title: { text: literal(columns[colourBy].label), side: "right" }, thickness: 10, len: 0.7, outlinewidth: 0, ...ticksOf(columns[colourBy]) };
  const traces = [
    trace(rows.filter((row) => !isChosen.has(row)), "Others", { size: 0.7 * size, color: "#cfcfcf" }),
    trace(chosen, "Selected", { size, ...colouring(chosen), colorbar }),
    trace(picked === null ? [] : [picked], "Picked", { size: 1.6 * size, color: "#d55e00", symbol: "diamond" }),
  ];
  const asText = threeD ? withoutTags : literal;
  const layoutAxes = Object.fromEntries(
    used.map((column, axis) => [
      `${"xyz"[axis]}axis`,
      { title: { text: asText(column.label) }, zeroline: false, automargin: true, exponentformat: "e", ...ticksOf(column, asText) },
    ]),
  );
  // Look from the side of the worst values, as papers do.
  const eye = Object.fromEntries(used.map((column, axis) => ["xyz"[axis], axis === 2 ? 0.75 : column.maximize ? -1.45 : 1.45]));
  const layout = {
    font: FONT,
    uirevision: scatterAxes.join(), // brushing keeps the view
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: "#999", font: FONT, align: "left" },
    legend: { x: 0, y: 1, yanchor: "bottom" },
    margin: { l: 0, r: 0, t: 28, b: 0 },
    ...(threeD ? { scene: { ...layoutAxes, aspectmode: "cube", camera: { eye, center: { x: 0, y: 0, z: -0.2 } } } } : layoutAxes),
  };
  byId("count").textContent = `${chosen.length} of ${rows.length} selected`;
  byId("clear").disabled = !ranges.size;
  return Plotly.react("scatter", traces, layout, CONFIG);
}

function drawParallel() {
  const width = byId("parallel").clientWidth / axes.length;
  const dimensions = axes.map((index) => {
    const column = columns[index];
    const [low, high] = extent(column);
    return {
      name: String(index),
      label: literal(shortened(column.label, width < 90 ? 16 : Math.round(width / 7))),
      values: column.places,
      ...(column.text ? { range: [low - 0.25, high + 0.25] } : {}),
      tickformat: high - low < 1e-3 * Math.abs(high) ? ".8~g" : ".5~g",
      constraintrange: ranges.get(index),
      ...ticksOf(column, withoutTags),
    };
  });
  const trace = { type: "parcoords", dimensions, line: colouring(rows), labelangle: width < 90 ? -25 : 0, unselected: { line: { color: "#cfcfcf", opacity: 0.3 } } };
  const layout = { font: FONT, margin: { l: 70, r: 70, t: width < 90 ? 80 : 50, b: 22 } };
  return Plotly.react("parallel", [trace], layout, { ...CONFIG, displayModeBar: false });
}

function readBrushes() {
  ranges.clear();
  for (const { name, constraintrange: range } of byId("parallel").data[0].dimensions) {
    if (range?.length) ranges.set(Number(name), Array.isArray(range[0]) ? range : [range]);
  }
  axes.splice(0, axes.length, ...byId("parallel").data[0].dimensions.map(({ name }) => Number(name)));
  drawScatter();
}

function csv() {
  // The apostrophe keeps a spreadsheet from running a label as a formula.
  const quoted = (text) => `"${(/^\s*[=+\-@]/.test(text) ? `'${text}` : text).replace(/"/g, '""')}"`;
  const field = (column, row) => (column.text ? quoted(column.values[row]) : (column.values[row] ?? ""));
  const lines = selection().map((row) => columns.map((column) => field(column, row)));
  return [columns.map((column) => quoted(column.name)), ...lines].map((line) => `${line.join(",")}\r\n`).join("");
}

function save() {
  const link = document.createElement("a");
  // Without the byte-order mark, Excel takes UTF-8 for a local code page.
  link.href = URL.createObjectURL(new Blob(["\ufeff", csv()], { type: "text/csv" }));
  link.download = "selection.csv";
  link.click();
}

function addChoice(title, current, optional, onChange) {
  const menu = element("select", element("label", byId("choices"), `${title} `));
  if (optional) menu.add(new Option("(none)", -1));
  for (const index of objectivesFirst) menu.add(new Option(columns[index].label, index));
  menu.value = current;
  menu.onchange = () => onChange(Number(menu.value));
}

function addAxisSwitch(index) {
  const label = element("label", byId("axes"));
  const box = Object.assign(element("input", label), { type: "checkbox", checked: axes.includes(index) });
  label.append(` ${columns[index].name}`);
  box.onchange = () => {
    if (axes.length === (box.checked ? MOST_AXES : 1)) box.checked = !box.checked;
    else if (box.checked) axes.push(index);
    else {
      axes.splice(axes.indexOf(index), 1);
      ranges.delete(index);
    }
    drawBoth();
  };
}

const drawBoth = () => Promise.all([drawScatter(), drawParallel()]);

async function start() {
  byId("export").onclick = save;
  if (!rows.length) {
    document.querySelector("main").textContent = "There is no feasible solution to show.";
    byId("clear").disabled = true;
    return;
  }
  ["x", "y", "z"].forEach((title, axis) =>
    addChoice(title, scatterAxes[axis], axis === 2, (index) => {
      scatterAxes[axis] = index;
      drawScatter();
    }),
  );
  addChoice("colour", colourBy, false, (index) => {
    colourBy = index;
    drawBoth();
  });
  objectivesFirst.forEach(addAxisSwitch);
  byId("clear").onclick = () => {
    ranges.clear();
    drawBoth();
  };
  showDesign(picked ?? 0);
  await drawBoth();
  byId("scatter").on("plotly_hover", ({ points }) => showDesign(points[0].customdata));
  byId("parallel").on("plotly_restyle", readBrushes);
}

const ready = start();
