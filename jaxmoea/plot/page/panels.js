// The tables and the controls.
const MOST_ROWS = 200;
const MOST_REASONS = 12;
const POOR_FIT = 0.5;

function element(tag, parent, text = "", properties = {}) {
  return Object.assign(parent.appendChild(document.createElement(tag)), { textContent: text }, properties);
}

function emptied(id) {
  byId(id).replaceChildren();
  return byId(id);
}

const objectivesFirst = () => [...objectives, ...columns.filter((column) => !objectives.includes(column))];
const counted = (count) => count.toLocaleString("en");

function showDesign(row, picked) {
  const table = emptied("design");
  const title = row === null ? "No design is selected" : row < frontSize ? `Solution ${row + 1}` : `Trial: ${kinds[row]}`;
  byId("heading").textContent = row !== null && row === picked ? `${title} (picked)` : title;
  byId("reason").textContent = reasons[row] ?? "";
  for (const column of row === null ? [] : objectivesFirst()) {
    const line = element("tr", table, "", { className: objectives.includes(column) ? "objective" : "" });
    element("th", line, column.label);
    element("td", line, shown(column.values[row]));
  }
}

function showTable(chosen, picked) {
  const table = emptied("table");
  const [status, reason] = verdictColumns();
  const listed = [status, ...view.axes.map(named), ...objectivesFirst().filter(({ name }) => !view.axes.includes(name)), reason].filter(Boolean).slice(0, MOST_AXES);
  const header = element("tr", element("thead", table));
  for (const { name, label } of listed) {
    const sign = view.order?.name === name ? view.order.sign : 0;
    const cell = element("th", header, "", { ariaSort: ["descending", "none", "ascending"][sign + 1] });
    element("button", cell, `${shortened(label, 30)}${[" \u25be", "", " \u25b4"][sign + 1]}`, { disabled: !named(name), title: label }).onclick = () => {
      view.order = { name, sign: sign === 1 ? -1 : 1 };
      showTable(selection(), picked);
    };
  }
  const body = element("tbody", table);
  for (const row of chosen.slice(0, MOST_ROWS)) {
    const line = element("tr", body, "", { className: row === picked ? "picked" : "", onclick: () => showDesign(row, picked) });
    for (const column of listed) element("td", line, shortened(shown(column.values[row]), 80));
  }
  byId("more").textContent = chosen.length > MOST_ROWS ? `These are the first ${MOST_ROWS}. The CSV has all ${counted(chosen.length)}.` : "";
}

function showLimits() {
  const panel = emptied("limits");
  const names = new Set([...view.axes, ...view.limits.keys(), ...columns.slice(0, 24).map(({ name }) => name)]);
  for (const column of [...names].map(named).filter((column) => column && (column.varies || view.limits.has(column.name)))) {
    const line = element("div", panel);
    element("span", line, column.label, { title: column.label });
    (column.text ? addLabelLimit : addNumberLimit)(line, column, view.limits.get(column.name));
  }
}

function addLabelLimit(line, column, limit) {
  const menu = element("select", line, "", { ariaLabel: column.name });
  const labels = axisOf(column, visible()).labels.slice(0, MOST_ROWS);
  const isOne = limit?.size === 1 && labels.includes([...limit][0]);
  for (const text of ["any", ...labels, ...(limit && !isOne ? ["as brushed"] : [])]) menu.add(new Option(text));
  menu.selectedIndex = !limit ? 0 : isOne ? labels.indexOf([...limit][0]) + 1 : labels.length + 1;
  menu.onchange = () => {
    if (menu.selectedIndex === 0) view.limits.delete(column.name);
    else view.limits.set(column.name, menu.selectedIndex > labels.length ? limit : new Set([labels[menu.selectedIndex - 1]]));
    draw();
  };
}

function addNumberLimit(line, column, limit) {
  const ends = Array.isArray(limit) ? extent(limit.flat()) : [-Infinity, Infinity];
  const boxes = ["min", "max"].map((side, at) => {
    const value = Number.isFinite(ends[at]) ? String(Number(ends[at].toPrecision(typedLimits.has(limit) ? 17 : 6))) : "";
    const box = element("input", line, "", { value, placeholder: side, ariaLabel: `${column.name} ${side}`, inputMode: "decimal" });
    box.oninput = () => {
      const typed = boxes.map(({ value }, end) => (value.trim() ? Number(value.replace("\u2212", "-")) : [-Infinity, Infinity][end]));
      boxes.forEach((one, end) => (one.ariaInvalid = String(Number.isNaN(typed[end]))));
      const interval = [typed.map((number, end) => (Number.isNaN(number) ? [-Infinity, Infinity][end] : number))];
      typedLimits.add(interval);
      if (interval[0].some(Number.isFinite)) view.limits.set(column.name, interval);
      else view.limits.delete(column.name);
      draw();
    };
    return box;
  });
}
const typedLimits = new WeakSet(); // these keep all their digits

function addSwitch(parent, text, checked, onChange) {
  const label = element("label", parent);
  const box = element("input", label, "", { type: "checkbox", checked });
  label.append(` ${text}`);
  box.onchange = () => onChange(box);
}

function addMenu(title, current, onChange) {
  const menu = element("select", element("label", byId("choices"), `${title} `), "", { ariaLabel: title });
  for (const { label, name } of objectivesFirst()) menu.add(new Option(label, name));
  menu.value = current;
  menu.onchange = () => {
    onChange(menu.value);
    showAll();
  };
}

function showControls() {
  const choices = emptied("choices");
  view.scatter.slice(0, view.threeD ? 3 : 2).forEach((name, at) => {
    addMenu("xyz"[at], name, (chosen) => (view.scatter[at] = chosen));
    const column = named(name);
    if (column.text || column.ranges[0][0] <= 0) return;
    addSwitch(choices, "log", view.logs.get(name) ?? column.log, ({ checked }) => {
      view.logs.set(name, checked);
      showAll();
    });
  });
  addMenu("colour", view.colour, (name) => (view.colour = name));
  addSwitch(choices, "3-D", view.threeD, ({ checked }) => {
    view.threeD = checked;
    showAll();
  });
  if (objectives.length > 2) element("button", choices, "Next pair of objectives").onclick = nextPair;

  const panel = emptied("kinds");
  const others = data.kinds.labels.toSorted();
  if (others.length) element("span", panel, "Also show trials:");
  for (const kind of others) {
    addSwitch(panel, `${kind} (${counted(kinds.filter((one) => one === kind).length)})`, view.kinds.has(kind), ({ checked }) => {
      view.kinds[checked ? "add" : "delete"](kind);
      view.hasChosenKinds = true;
      showAll();
    });
  }
  emptied("axes");
  for (const { name } of objectivesFirst()) {
    addSwitch(byId("axes"), name, view.axes.includes(name), (box) => {
      if (view.axes.length !== (box.checked ? MOST_AXES : 1)) view.axes = box.checked ? [...view.axes, name] : view.axes.filter((one) => one !== name);
      view.hasChosenAxes = true;
      showAll();
    });
  }
}

function nextPair() {
  const pairs = objectives.flatMap((first, at) => objectives.slice(at + 1).map((second) => [first.name, second.name]));
  const now = view.threeD ? -1 : pairs.findIndex(([x, y]) => x === view.scatter[0] && y === view.scatter[1]);
  const pair = pairs[(now + 1) % pairs.length];
  Object.assign(view, { threeD: false, scatter: [...pair, objectives.find(({ name }) => !pair.includes(name)).name] });
  view.colour = view.scatter[2];
  showAll();
}

function showImportance() {
  const table = emptied("importance");
  table.closest("section").hidden = !data.importance;
  if (!data.importance) return;
  const { variables, indices, quality, trials } = data.importance;
  const percent = (share) => `${Math.round(100 * Math.min(share, 1))}%`;
  const header = element("tr", element("thead", table));
  for (const text of ["", ...objectives.map(({ name }) => name)]) element("th", header, text).style.textAlign = "right";
  const most = (variable) => Math.max(...indices.map((own) => own[variable]));
  for (const variable of variables.map((_, at) => at).sort((a, b) => most(b) - most(a))) {
    const line = element("tr", table);
    element("th", line, variables[variable]);
    for (const own of indices) element("td", line, percent(own[variable])).style.setProperty("--share", percent(own[variable]));
  }
  const last = element("tr", table, "", { className: "quiet" });
  element("th", last, "fit (R\u00b2)");
  for (const one of quality) element("td", last, `${one.toFixed(2)}${one < POOR_FIT ? ": too poor" : ""}`).style.setProperty("--share", "0%");
  byId("method").textContent =
    `Sobol total-effect indices of a Gaussian process fitted to ${counted(trials)} varied trials: the share of an objective's variance, over the ranges ` +
    "tried, in which a variable has a part. Interactions can take the sum above 100%. The fit is for trials left out.";
}

function showReasons() {
  const counts = new Map();
  for (const reason of reasons) if (reason) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  const table = emptied("reasons");
  table.closest("section").hidden = !counts.size;
  const ranked = [...counts].sort((a, b) => b[1] - a[1]);
  const rest = ranked.slice(MOST_REASONS).reduce((sum, [, count]) => sum + count, 0);
  for (const [reason, count] of [...ranked.slice(0, MOST_REASONS), ...(rest ? [["for other reasons", rest]] : [])]) {
    const line = element("tr", table);
    element("td", line, counted(count));
    element("td", line, shortened(reason, 600));
  }
}

function showNotes() {
  const list = emptied("notes");
  const notes = [...(frontSize ? [] : ["There is no feasible solution to show."]), ...(data.notes ?? [])];
  list.hidden = !notes.length;
  for (const note of notes) element("li", list, note);
  document.title = document.querySelector("h1").textContent = data.title;
  byId("status").textContent = `${data.status ?? ""}${data.live ? ", so far. This page follows the run." : ""}`;
}
