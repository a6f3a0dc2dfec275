const REFRESH_MS = 2000;
const desk = document.getElementById("desk");

function draw() {
  for (const chart of desk.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
    const axis = { automargin: true, gridcolor: "#eceff2", zerolinecolor: "#c5cbd3" };
    Plotly.react(chart, data, {
      ...layout,
      xaxis: { ...axis, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis },
      colorway: ["#1f5fa8", "#d9730d", "#2a9d78", "#9b59b6", "#7a828c", "#c2185b"],
      font: { family: "system-ui, sans-serif", size: 12 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
      margin: { l: 48, r: 8, t: 8, b: 28 },
      hovermode: "x unified",
      // On a touch screen a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      uirevision: "kept",
    }, { responsive: true, displayModeBar: false });
  }
}

// Keeps each chart's zoom, and each table's unfolded rows and sideways scroll.
function replaceDesk(html) {
  const next = document.createElement("template");
  next.innerHTML = html;
  const scrolled = [];
  for (const old of desk.querySelectorAll("figure")) {
    const figure = next.content.getElementById(old.id);
    const chart = old.querySelector(".chart");
    if (chart && figure) figure.querySelector(".chart").replaceWith(chart);
    else if (chart) Plotly.purge(chart);
    else if (figure) scrolled.push([figure.querySelector(".scroll"), old.querySelector(".scroll").scrollLeft]);
    if (old.querySelector("input:checked")) figure?.querySelector("input")?.setAttribute("checked", "");
  }
  desk.replaceChildren(next.content);
  for (const [table, left] of scrolled) table.scrollLeft = left;
  draw();
}

async function refresh(shown) {
  try {
    const response = await fetch("desk", { signal: AbortSignal.timeout(15000) });
    if (!response.ok) throw new Error(response.statusText);
    const html = await response.text();
    if (html !== shown) {
      const top = scrollY;
      replaceDesk(shown = html);
      scrollTo(0, top);
    }
    document.getElementById("lost").hidden = true;
  } catch {
    document.getElementById("lost").hidden = false;
  }
  setTimeout(refresh, REFRESH_MS, shown);
}

draw();
if (document.body.dataset.live) setTimeout(refresh, REFRESH_MS);
