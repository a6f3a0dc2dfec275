// Moves between views, and keeps a live one up to date without losing the reader's place.
const REFRESH_MS = 2000, PATIENCE_MS = 30000;
const CONTROLS = "a, button, input, summary, [tabindex]";
const lost = document.getElementById("lost");
let served = PLOTLY && desk.cloneNode(true), shownAt = address(), version = null;
let visit = 0, arrived = 0; // the last move begun, and the last one ended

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
      if (again?.type === "date") again.value = focused.value;
    }
    scrollTo(0, top);
  };
}

// Gives the page at an address, or null if it is the one that is shown.
async function fetchPage(asked) {
  const headers = version && asked === shownAt ? { "If-None-Match": version } : {};
  const response = await fetch(location.origin + asked, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.status === 304) return null;
  if (!response.ok) throw new Error(response.statusText);
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  return { asked, title: page.title, main: page.getElementById("desk"), tag: response.headers.get("ETag") };
}

function show(page) {
  lost.hidden = true;
  if (!page) return;
  const putBack = holdPlace();
  patch(desk, served, page.main);
  [served, shownAt, version, document.title] = [page.main, page.asked, page.tag, page.title];
  putBack();
}

// The last move wins. A page that could not be had is left to the browser, and never shown as if it were the one asked for.
async function move(url, top, isNew) {
  const own = ++visit, asked = url.pathname + url.search;
  desk.ariaBusy = "true";
  try {
    const page = isNew || asked !== shownAt ? await fetchPage(asked) : null;
    if (own !== visit) return;
    if (isNew) keepScroll(), history.pushState(null, "", asked + url.hash);
    if (page) show(page);
    else dress();
    document.getElementById("day")?.reset();
    scrollTo(0, top ?? scrollY);
  } catch {
    if (own === visit) isNew ? location.assign(asked + url.hash) : location.reload();
  } finally {
    if (own === visit) arrived = own;
  }
}

function keepScroll() {
  if (shownAt === address()) history.replaceState({ top: scrollY }, "");
}

// Another day keeps the sorting and the filters. A zoom could lie wholly after it.
function onAnotherDay(url) {
  url.hash = new URLSearchParams([...new URLSearchParams(location.hash.slice(1))].filter(([key]) => !/\.y?zoom$/.test(key)));
  return url;
}

function goToDay(date) {
  const url = new URL(shownAt, location.origin);
  url.searchParams.set("date", date);
  move(onAnotherDay(url), 0, true);
}

async function refresh() {
  const own = visit;
  if (own === arrived && desk.querySelector("[data-live]")) {
    await fetchPage(shownAt).then((page) => own === visit && show(page)).catch(() => (lost.hidden = false));
  }
  setTimeout(refresh, REFRESH_MS);
}

if (PLOTLY) {
  on("click", "a:not(footer a)", (link, event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    const url = new URL(link.getAttribute("href"), location.origin + shownAt);
    move(link.closest("#day") ? onAnotherDay(url) : url, 0, true);
  });
  on("submit", "#day", (form, event) => {
    event.preventDefault();
    goToDay(form.querySelector("input").value);
  });
  addEventListener("popstate", ({ state }) => move(new URL(location.href), state?.top, false));
  addEventListener("scrollend", keepScroll);
  setTimeout(refresh, REFRESH_MS);
} else {
  addEventListener("hashchange", () => (dress(), scrollTo(0, 0)));
}
dress();
