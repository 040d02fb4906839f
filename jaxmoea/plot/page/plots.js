// The plots.
const MOST_AXES = 60; // Plotly draws no more
const MOST_HOVER_LINES = 12;
const MOST_LINES = 2000; // in the parallel coordinates
const AXIS_WIDTH = 95; // pixels, below which labels would meet
const CONFIG = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c1c1c" };
const COLOURS = [[0, "#440154"], [0.35, "#31688e"], [0.7, "#26a784"], [1, "#b5c916"]];
const MARKS = { infeasible: { color: "#e6a0a0", symbol: "x" }, failed: { color: "#222", symbol: "cross" } };
let parallelAxes = new Map(); // those that are drawn, by name

// Plotly reads tags and entities in its labels.
const literal = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
// On parallel ticks and on axes in three dimensions it reads no entities, so a space of no width breaks the tag.
const withoutTags = (text) => text.replace(/</g, "<\u200b");
// Names often differ only at their ends.
const shortened = (text, most) => (text.length > most ? `${text.slice(0, Math.floor(most / 2))}\u2026${text.slice(1 - Math.ceil(most / 2))}` : text);

function ticksOf(axis, asText = literal, most = 18) {
  if (!axis.ticks) return {};
  const ticks = [...axis.ticks].sort((a, b) => a[1] - b[1]);
  return { tickvals: ticks.map((tick) => tick[1]), ticktext: ticks.map((tick) => asText(shortened(tick[0], most))) };
}

function colouring(members, axis) {
  return { color: members.map(axis.at), colorscale: COLOURS, cmin: axis.range[0], cmax: axis.range[1] };
}

function hoverText(row) {
  const line = (column) => literal(`${shortened(column.name, 30)}: ${shortened(shown(column.values[row]), 30)}`);
  return view.axes.slice(0, MOST_HOVER_LINES).map(named).map(line).join("<br>");
}

function errorBars(column, axis, members) {
  if (!column.errors || members.some((row) => row >= frontSize)) return { visible: false };
  const size = (row) => axis.stretch(column.numbers[row] + column.errors[row]) - axis.stretch(column.numbers[row]);
  return { array: members.map(size), color: "#999", thickness: 1, width: 0 };
}

function drawScatter(chosen, picked) {
  const { threeD } = view;
  const used = view.scatter.slice(0, threeD ? 3 : 2).map(named);
  const members = visible().filter((row) => used.every((column) => column.values[row] !== null));
  const axes = used.map((column) => axisOf(column, members));
  const isChosen = new Set(chosen);
  const size = (threeD ? 0.55 : 1) * (frontSize > 1000 ? 5 : 9);
  const trace = (name, own, marker, showlegend = true) => ({
    type: threeD ? "scatter3d" : members.length > 5000 ? "scattergl" : "scatter",
    mode: "markers",
    ...Object.fromEntries(axes.map((axis, at) => ["xyz"[at], own.map(axis.at)])),
    ...Object.fromEntries(axes.map((axis, at) => [`error_${"xyz"[at]}`, errorBars(used[at], axis, own)])),
    customdata: own,
    ...(own.length > 5000 ? { hoverinfo: "none" } : { hovertext: own.map(hoverText), hoverinfo: "text" }),
    showlegend,
    name,
    marker,
  });
  const front = rows.slice(0, frontSize);
  const colour = axisOf(named(view.colour), front);
  const colorbar = { title: { text: literal(shortened(named(view.colour).label, 40)), side: "right" }, thickness: 10, len: 0.7, outlinewidth: 0, ...ticksOf(colour) };
  const selected = members.filter((row) => row < frontSize && isChosen.has(row));
  const small = (threeD ? 0.3 : 0.6) * (members.length > 5000 ? 5 : 9);
  const traces = [
    trace("not selected", members.filter((row) => !isChosen.has(row)), { size: 0.7 * size, color: "#dedede" }, false),
    ...[...view.kinds].filter((kind) => kind !== FRONT).map((kind) =>
      trace(kind, members.filter((row) => kinds[row] === kind && isChosen.has(row)), { size: small, color: "#9fb3c8", ...MARKS[kind] }),
    ),
    trace(FRONT, selected, { size, ...colouring(selected, colour), colorbar }, false),
    trace("picked", members.filter((row) => row === picked), { size: 1.6 * size, color: "#d55e00", symbol: "diamond" }),
  ];
  const asText = threeD ? withoutTags : literal;
  const layoutAxes = Object.fromEntries(
    used.map((column, at) => [
      `${"xyz"[at]}axis`,
      { title: { text: asText(shortened(column.label, threeD ? 24 : 50)), ...(threeD ? {} : { standoff: 10 }) }, zeroline: false, automargin: true, exponentformat: "e", nticks: threeD ? 5 : 0, ...ticksOf(axes[at], asText) },
    ]),
  );
  // Look from the side of the worst values, as papers do.
  const eye = Object.fromEntries(used.map((column, at) => ["xyz"[at], at === 2 ? 0.75 : column.maximize ? -1.45 : 1.45]));
  const layout = {
    font: FONT,
    uirevision: JSON.stringify([view.scatter, threeD, [...view.kinds], axes.map((axis) => axis.isLog)]), // limits and new data keep the view
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: "#999", font: FONT, align: "left" },
    legend: { x: 0, y: 1, yanchor: "bottom", orientation: "h" },
    margin: { l: 0, r: 0, t: 28, b: 0 },
    ...(threeD ? { scene: { ...layoutAxes, aspectmode: "cube", camera: { eye, center: { x: 0, y: 0, z: -0.2 } } } } : layoutAxes),
  };
  return Plotly.react("scatter", traces, layout, CONFIG);
}

function brushOf(name, axis) {
  const limit = view.limits.get(name);
  if (!limit || limit instanceof Set !== Boolean(axis.labels)) return undefined;
  if (axis.labels) return axis.labels.flatMap((label, place) => (limit.has(label) ? [[place - 0.25, place + 0.25]] : []));
  const within = (number) => Math.min(Math.max(axis.isLog && number <= 0 ? -Infinity : axis.stretch(number), axis.range[0]), axis.range[1]);
  return limit.map((interval) => interval.map(within));
}

function drawParallel() {
  const all = visible();
  const [everyFront, everyOther] = [frontSize, all.length - frontSize].map((count) => Math.ceil(count / MOST_LINES));
  const members = all.filter((row, at) => at % (row < frontSize ? everyFront : everyOther) === 0);
  byId("thinned").textContent = members.length < all.length ? `${counted(members.length)} of the ${counted(all.length)} are drawn.` : "";
  const plot = byId("parallel");
  const width = Math.max(plot.parentNode.clientWidth, AXIS_WIDTH * (view.axes.length - 1) + 140);
  const letters = Math.floor(Math.min((width - 140) / (view.axes.length - 1), 170) / 7.5);
  plot.hidden = !members.length;
  if (plot.hidden) return;
  parallelAxes = new Map(view.axes.map((name) => [name, axisOf(named(name), all)]));
  const dimensions = [...parallelAxes].map(([name, axis]) => ({
    name,
    label: literal(named(name).label.length > letters ? shortened(name, letters) : named(name).label),
    values: members.map(axis.at),
    range: axis.range,
    constraintrange: brushOf(name, axis),
    ...(axis.labels || axis.isWhole ? ticksOf(axis, withoutTags, letters - 1) : {}),
  }));
  axesBrushes = dimensions.map(({ name, constraintrange }) => [name, JSON.stringify(intervalsOf(constraintrange))]);
  const line = colouring(members, axisOf(named(view.colour), all));
  const trace = { type: "parcoords", dimensions, line, rangefont: { size: 1, color: "#fff" }, unselected: { line: { color: "#cfcfcf", opacity: 0.3 } } };
  const layout = { font: FONT, width, margin: { l: 70, r: 70, t: 45, b: 14 } };
  return Plotly.react(plot, [trace], layout, { ...CONFIG, responsive: false, displayModeBar: false }).then(labelTicks);
}

// Plotly would snap a brush to ticks of our own, so an axis of numbers keeps Plotly's, under other labels.
function labelTicks() {
  for (const drawn of byId("parallel").querySelectorAll(".y-axis")) {
    const axis = parallelAxes.get(drawn.__data__.model.dimensions[drawn.__data__.visibleIndex].name);
    if (!axis || axis.labels || axis.isWhole) continue;
    const [low, high] = axis.ends.map(axis.stretch);
    for (const tick of drawn.querySelectorAll(".tick")) {
      const [place, slack] = [tick.__data__, 1e-9 * (high - low)];
      const digits = axis.isLog ? 2 + Math.max(0, Math.ceil(-Math.log10(high - low || 1))) : 10;
      tick.querySelector("text").textContent = low - slack <= place && place <= high + slack ? brief(Number(axis.value(place).toPrecision(digits))) : "off scale";
    }
  }
}

let axesBrushes = [];
const intervalsOf = (range) => (!range?.length ? [] : Array.isArray(range[0]) ? range : [range]);

// Only an axis whose brush has moved is read, since the others may show typed limits that reach beyond their ends.
function readBrushes() {
  const { dimensions } = byId("parallel").data[0];
  const before = new Map(axesBrushes);
  for (const { name, constraintrange } of dimensions) {
    const [intervals, axis] = [intervalsOf(constraintrange), parallelAxes.get(name)];
    if (JSON.stringify(intervals) === before.get(name)) continue;
    const isWithin = (place) => intervals.some(([low, high]) => low <= place && place <= high);
    const [first, last] = axis.range;
    if (!intervals.length) view.limits.delete(name);
    else if (axis.labels) view.limits.set(name, new Set(axis.labels.filter((_, place) => isWithin(place))));
    else view.limits.set(name, intervals.map(([low, high]) => [low <= first ? -Infinity : axis.value(low), high >= last ? Infinity : axis.value(high)]));
  }
  axesBrushes = dimensions.map(({ name, constraintrange }) => [name, JSON.stringify(intervalsOf(constraintrange))]);
  view.axes = dimensions.map(({ name }) => name);
}

function drawConvergence() {
  const curve = data.convergence;
  byId("convergence").parentNode.hidden = !curve;
  if (!curve) return;
  const [total, at] = [curve.evals.at(-1), curve.evals.findLastIndex((count) => count <= 0.8 * curve.evals.at(-1))];
  const late = at < 0 ? "" : `The last ${(total - curve.evals[at]).toLocaleString("en")} evaluations brought ${(100 * (1 - curve.shares[at])).toFixed(1)}% of it. `;
  const noisy = objectives[0].errors ? " These are single samples, so luck adds to it." : "";
  byId("trend").textContent = `${late}The hypervolume is estimated, for a reference point 10% beyond the front's worst values.${noisy}`;
  const trace = { x: curve.evals, y: curve.shares, mode: "lines", line: { shape: "hv", color: "#0072b2" }, hovertemplate: "%{y:.1%} after %{x}<extra></extra>" };
  const layout = {
    font: FONT,
    uirevision: 1,
    margin: { l: 0, r: 10, t: 10, b: 0 },
    xaxis: { title: { text: "evaluations" }, automargin: true, rangemode: "tozero" },
    yaxis: { title: { text: "hypervolume, of its last value", standoff: 10 }, automargin: true, tickformat: ".0%", range: [0, 1.03] },
  };
  return Plotly.react("convergence", [trace], layout, { ...CONFIG, displayModeBar: false });
}
