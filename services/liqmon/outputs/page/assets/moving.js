// Moves between views, and keeps a live one up to date without losing the reader's place.
const REFRESH_MS = 2000, PATIENCE_MS = 30000;
const CONTROLS = "a, button, input, summary, [tabindex]";
const lost = document.getElementById("lost");
let served = PLOTLY && desk.cloneNode(true), shownAt = address(), version = null, visit = 0;

function address() {
  return location.pathname + location.search;
}

function dress() {
  if (desk.querySelector("nav") && !PLOTLY) chooseInFile();
  for (const group of desk.querySelectorAll("details")) group.open = Boolean(recalled(group, "open"));
  for (const table of desk.querySelectorAll("table")) arrange(table.closest("figure"));
  drawCharts();
}

// The one file holds every view, and a template for each bank that has a page.
function chooseInFile() {
  const page = [...desk.querySelectorAll("template")].find((each) => each.dataset.bank === recalled(null, "bank"));
  const views = [...desk.querySelectorAll("[data-view]")], holder = views.at(-1);
  const chosen = page ? holder : views.find((view) => view.dataset.view === recalled(null, "view")) ?? views[0];
  holder.querySelectorAll(".chart").forEach((chart) => Plotly.purge(chart));
  holder.replaceChildren(page?.content.cloneNode(true) ?? "");
  for (const view of views) view.hidden = view !== chosen;
  for (const link of desk.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#view=${chosen.dataset.view}` ? "page" : null;
  document.getElementById("brief").hidden = chosen === views[0];
}

// Replaces only what differs between the page as it was served and as it is served now.
function patch(live, old, next) {
  if (old.isEqualNode(next)) return;
  const count = live.childNodes.length;
  const alike = count && [old, next].every((node) => node.childNodes.length === count);
  if (alike && (live === desk || (!live.matches("figure") && old.cloneNode().isEqualNode(next.cloneNode())))) {
    [...live.childNodes].forEach((child, n) => patch(child, old.childNodes[n], next.childNodes[n]));
  } else if (live === desk) desk.replaceChildren(...next.cloneNode(true).childNodes);
  else live.replaceWith(next.cloneNode(true));
}

// Gives a function that puts back the focus, the sideways scroll and the drawn charts of what has been replaced.
function holdPlace() {
  const byFigure = (selector) => [...desk.querySelectorAll(selector)].map((part) => [part.closest("figure").id, part]);
  const charts = byFigure(".chart"), scrolls = byFigure(".scroll").map(([id, part]) => [id, part.scrollLeft]);
  const focused = document.activeElement, owner = focused.parentElement.closest("#desk [id]") ?? desk, top = scrollY;
  const position = [...owner.querySelectorAll(CONTROLS)].indexOf(focused), caret = focused.selectionStart;
  const find = (id, selector) => document.getElementById(id)?.querySelector(selector);
  return () => {
    for (const [id, chart] of charts.filter(([, chart]) => !chart.isConnected)) {
      if (find(id, ".chart")) find(id, ".chart").replaceWith(chart);
      else window.Plotly?.purge(chart);
    }
    dress();
    for (const [id, left] of scrolls) find(id, ".scroll")?.scrollTo(left, 0);
    if (!focused.isConnected) {
      const again = document.getElementById(owner.id)?.querySelectorAll(CONTROLS)[position];
      (again ?? desk).focus({ preventScroll: true });
      if (again?.type === "search") again.setSelectionRange(caret, caret);
    }
    scrollTo(0, top);
  };
}

// A page that could not be had is never shown as if it were the one asked for.
async function load(isMove) {
  const own = isMove ? ++visit : visit, asked = address();
  try {
    const headers = version && !isMove ? { "If-None-Match": version } : {};
    const response = await fetch(location.origin + asked, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
    const html = await response.text();
    if (own !== visit) return;
    if (!response.ok && response.status !== 304) throw new Error(response.statusText);
    lost.hidden = true;
    if (response.status === 304) return;
    const page = new DOMParser().parseFromString(html, "text/html"), putBack = holdPlace();
    patch(desk, served, page.getElementById("desk"));
    [served, shownAt, version] = [page.getElementById("desk"), asked, response.headers.get("ETag")];
    document.title = page.title;
    putBack();
  } catch {
    if (own === visit && isMove) location.reload();
    else if (own === visit) lost.hidden = false;
  }
}

async function go(url, toTop) {
  history.pushState(null, "", url);
  desk.ariaBusy = "true";
  await load(true);
  if (toTop) scrollTo(0, 0);
}

function goToDay(date) {
  const url = new URL(location.href);
  url.searchParams.set("date", date);
  go(url, true);
}

async function refresh() {
  if (desk.querySelector("[data-live]") && shownAt === address()) await load(false);
  setTimeout(refresh, REFRESH_MS);
}

if (PLOTLY) {
  on("click", "a:not(footer a)", (link, event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    go(link.href + (link.closest("#day") ? location.hash : ""), true);
  });
  on("submit", "#day", (form, event) => {
    event.preventDefault();
    goToDay(form.querySelector("input").value);
  });
  addEventListener("popstate", () => (shownAt === address() ? dress() : load(true)));
  setTimeout(refresh, REFRESH_MS);
} else {
  addEventListener("hashchange", () => (dress(), scrollTo(0, 0)));
}
dress();
