// Draws the charts. The library is large, so a served page shows its text first and fetches it after.
const DAY_MS = 86400000, DOUBLE_CLICK_MS = 300;
const DASHES = ["solid", "dot", "dash", "dashdot", "longdash", "longdashdot"];
const ZOOMS = { xaxis: "zoom", yaxis: "yzoom" };
const PLOTLY = document.currentScript.dataset.plotly && new URL(document.currentScript.dataset.plotly, location.href);
const touch = matchMedia("(pointer: coarse)").matches;
const drawnFrom = new WeakMap();
let library = PLOTLY ? null : Promise.resolve(), drawing = Promise.resolve();

function loadLibrary() {
  return (library ??= new Promise((onload, fail) => {
    const onerror = () => ((library = null), fail(new Error("The charts' library did not load.")));
    document.head.append(Object.assign(document.createElement("script"), { src: PLOTLY, onload, onerror }));
  }));
}

// Dates come as the days from each to the next, starting at 1970-01-01.
function specOf(figure) {
  const spec = JSON.parse(figure.querySelector("script").textContent);
  for (const trace of spec.layout.xaxis.type === "date" ? spec.data : []) {
    let day = 0;
    trace.x = trace.x.map((step) => new Date((day += step) * DAY_MS).toISOString().slice(0, 10));
  }
  return spec;
}

function chartRows(figure) {
  const { data, layout } = specOf(figure), rows = new Map(), unit = layout.yaxis.title.text;
  const plain = (name) => name.replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&");
  data.forEach((trace, column) => trace.x.forEach((x, n) => {
    if (!rows.has(x)) rows.set(x, [x, ...data.map(() => null)]);
    rows.get(x)[column + 1] = trace.y[n];
  }));
  const titles = [layout.xaxis.title?.text ?? "date", ...data.map((trace) => plain(trace.name) + (unit && ` (${unit})`))];
  return [titles, ...[...rows.values()].sort(([a], [b]) => (a < b ? -1 : 1))];
}

async function drawChart(chart) {
  const figure = chart.closest("figure"), [x, y] = Object.values(ZOOMS).map((key) => recalled(figure, key));
  const source = x + y + figure.querySelector("script").textContent, isNew = !drawnFrom.has(chart);
  if (drawnFrom.get(chart) === source) return;
  drawnFrom.set(chart, source);
  const { data, layout } = specOf(figure), zoomed = (range) => range.includes("_") && { range: range.split("_") };
  data.forEach((trace, n) => (trace.line = { dash: DASHES[n % DASHES.length], ...trace.line }));
  const axis = { automargin: true, gridcolor: "#eceff2", zerolinecolor: "#c5cbd3" };
  await Plotly.react(chart, data, {
    ...layout,
    xaxis: { ...axis, ...layout.xaxis, ...zoomed(x) },
    yaxis: { ...axis, ...layout.yaxis, ...zoomed(y) },
    colorway: ["#1f5fa8", "#c2620a", "#1f8465", "#8e44ad", "#5b6675", "#c2185b"],
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", uirevision: shownAt },
    margin: { l: 48, r: 8, t: 8, b: 28 },
    hovermode: "x unified",
    dragmode: touch ? false : "zoom", // on a touch screen a drag must scroll the page
  }, { responsive: true, displayModeBar: false, doubleClick: "autosize", showTips: false });
  if (isNew) listen(chart, layout.xaxis.type === "date");
}

function listen(chart, hasDates) {
  let click;
  chart.on("plotly_relayout", (change) => {
    for (const [axis, key] of Object.entries(ZOOMS)) {
      const range = [0, 1].map((end) => change[`${axis}.range[${end}]`]), isWhole = change[`${axis}.autorange`];
      if (!isWhole && range.every((end) => end === undefined)) continue;
      remember(chart.closest("figure"), key, isWhole ? "" : chart.layout[axis].range.join("_"));
      drawnFrom.set(chart, null);
    }
  });
  // On a touch screen a tap is the only way to read a value.
  if (!hasDates || !PLOTLY || touch) return;
  chart.on("plotly_click", ({ points }) => {
    clearTimeout(click);
    click = setTimeout(goToDay, DOUBLE_CLICK_MS, points.at(-1).x);
  });
  chart.on("plotly_doubleclick", () => clearTimeout(click));
}

// One at a time, so that the page answers in between.
function drawCharts() {
  desk.ariaBusy = "true";
  const turn = (drawing = drawing.then(async () => {
    for (const chart of desk.querySelectorAll(".chart")) {
      await loadLibrary();
      await new Promise((resume) => setTimeout(resume));
      if (chart.checkVisibility()) await drawChart(chart);
    }
  }).catch(console.error).then(() => turn === drawing && (desk.ariaBusy = "false")));
}
