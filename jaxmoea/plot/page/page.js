// Drawing it all, and following a run.
const FOLLOW_MS = 2000;
let source = byId("data").textContent;
let picked = null;
let drawing = Promise.resolve();
let isPointerDown = false;

function showSelection() {
  const chosen = selection();
  picked = pickAmong(chosen);
  byId("count").textContent = `${counted(chosen.length)} of ${counted(visible().length)} selected`;
  byId("clear").disabled = !view.limits.size;
  showDesign(picked ?? chosen[0] ?? null, picked);
  showTable(chosen, picked);
  return drawScatter(chosen, picked);
}

// One after another, as Plotly draws in its own time.
function draw() {
  drawing = drawing.catch(reportError).then(async () => {
    await Promise.all([showSelection(), drawParallel()]);
    const [scatter, parallel] = [byId("scatter"), byId("parallel")];
    scatter.removeAllListeners("plotly_hover");
    scatter.on("plotly_hover", ({ points }) => showDesign(points[0].customdata, picked));
    parallel.removeAllListeners?.("plotly_restyle");
    parallel.on?.("plotly_restyle", () => {
      readBrushes();
      labelTicks();
      showLimits();
      showSelection();
    });
  });
  return drawing;
}

function showAll() {
  showControls();
  showLimits();
  return draw();
}

function show(text) {
  take(text);
  const names = objectives.map(({ name }) => name);
  const first = [names[0], names[1] ?? names[0], names[2] ?? objectivesFirst()[2]?.name ?? names[0]];
  view.scatter = first.map((name, at) => (named(view.scatter?.[at]) ? view.scatter[at] : name));
  view.threeD ??= names.length === 3;
  if (!named(view.colour)) view.colour = names[Math.min(2, names.length - 1)];
  const usual = data.axes.map((index) => columns[index].name);
  view.axes = [...new Set([...(view.axes ?? []).filter(named), ...(view.hasChosenAxes ? [] : usual)])];
  if (!view.hasChosenKinds) view.kinds = new Set([FRONT, ...(frontSize ? [] : data.kinds.labels)]);
  showNotes();
  showImportance();
  showReasons();
  // A box that is being typed in, or a menu that is open, must stay.
  const isInUse = document.activeElement?.matches("input:not([type=checkbox]), select");
  return Promise.all([isInUse ? draw() : showAll(), drawConvergence()]);
}

function save() {
  const link = document.createElement("a");
  // Without the byte-order mark, Excel takes UTF-8 for a local code page.
  link.href = URL.createObjectURL(new Blob(["\ufeff", csv()], { type: "text/csv" }));
  link.download = "selection.csv";
  link.click();
}

// A finished page looks too, but seldom, as the same command may go on with its run.
function follow() {
  let frame = null;
  let waited = 0;
  addEventListener("message", ({ source: sender, data: text }) => {
    if (sender !== frame?.contentWindow || text === source || isPointerDown) return;
    source = text;
    drawing.then(() => show(text));
  });
  setInterval(() => {
    if (++waited < (data.live ? 1 + source.length / 5e6 : 5) - 0.5) return;
    frame?.remove();
    frame = element("iframe", document.body, "", { hidden: true, src: `${location.href.split(/[?#]/)[0]}?follow=${Date.now()}` });
    waited = 0;
  }, FOLLOW_MS);
}

addEventListener("pointerdown", () => (isPointerDown = true), true);
for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (isPointerDown = false), true);
addEventListener("resize", draw);
byId("export").onclick = save;
byId("clear").onclick = () => {
  view.limits.clear();
  showAll();
};
const ready = show(source);
if (data.status && location.protocol !== "about:") follow();
