// Sorts, filters and unfolds tables.
const asServed = new WeakMap();
const collator = new Intl.Collator("en", { numeric: true });

function valueOf(cell) {
  const value = cell.dataset.value;
  if (value === undefined) return cell.textContent || null;
  return value === "" ? null : Number(value);
}

function sortKey(cell) {
  const value = valueOf(cell);
  if (typeof value !== "string" || !cell.classList.contains("number")) return value;
  const number = parseFloat(value.replaceAll(",", "").replace("\u2212", "-"));
  return Number.isNaN(number) ? null : number;
}

// A sort is a column's number from 1, negative if it descends. An unknown value comes last either way.
function sorted(rows, sort) {
  const keyed = rows.map((row) => [sortKey(row.cells[Math.abs(sort) - 1]), row]);
  const order = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
  keyed.sort(([a], [b]) => (a === null || b === null ? (a === null) - (b === null) : Math.sign(sort) * order(a, b)));
  return keyed.map(([, row]) => row);
}

// Every row, in the order in which they came. The folded ones come as text.
function rowsOf(figure) {
  const table = figure.querySelector("table"), body = table.tBodies[0];
  if (!asServed.has(table)) {
    const shown = body.rows.length;
    body.insertAdjacentHTML("beforeend", figure.querySelector("script")?.text ?? "");
    asServed.set(table, [...body.rows]);
    for (const row of asServed.get(table).slice(shown)) row.hidden = true;
  }
  return asServed.get(table);
}

function matching(figure) {
  const plain = (text) => text.toLowerCase().replaceAll("\u2212", "-");
  const words = plain(recalled(figure, "filter")).split(" ").filter(Boolean);
  const rows = [...figure.querySelector("tbody").rows];
  const textOf = (row) => plain([...row.cells].map((cell) => cell.textContent).join(" "));
  return words.length ? rows.filter((row) => words.every((word) => textOf(row).includes(word))) : rows;
}

function arrange(figure) {
  const table = figure.querySelector("table"), body = table.tBodies[0], titles = [...table.tHead.rows[0].cells];
  const [filter, all] = ["filter", "all"].map((key) => recalled(figure, key));
  const asked = parseInt(recalled(figure, "sort")), sort = titles[Math.abs(asked) - 1] ? asked : 0;
  if (!asServed.has(table) && !sort && !filter && !all) return;
  body.replaceChildren(...(sort ? sorted(rowsOf(figure), sort) : rowsOf(figure)));
  titles.forEach((title, n) => (title.ariaSort = n + 1 === sort ? "ascending" : n + 1 === -sort ? "descending" : null));
  const found = matching(figure), visible = new Set(all ? found : found.slice(0, Number(table.dataset.shown)));
  for (const row of body.rows) row.hidden = !visible.has(row);
  figure.querySelector("[role=status]").textContent = filter && `${found.length} of ${body.rows.length} rows match.`;
  for (const box of figure.querySelectorAll("[type=checkbox]")) box.checked = Boolean(all);
  for (const field of figure.querySelectorAll("[type=search]")) if (field.value !== filter) field.value = filter;
}

// Every row that matches, folded or not, with figures unrounded. A bank goes by the code that the result files use, and
// the names of those that have one follow in a last column.
function tableRows(figure) {
  const titles = [...figure.querySelectorAll("th")].map((title) => title.textContent);
  const isNamed = rowsOf(figure).some((row) => row.querySelector("[data-name]"));
  const nameIn = (row) => (isNamed ? [row.querySelector("[data-name]")?.dataset.name] : []);
  const cellsOf = (row) => [...[...row.cells].map((cell) => cell.dataset.bank ?? valueOf(cell)), ...nameIn(row)];
  return [[...titles, ...(isNamed ? ["Name"] : [])], ...matching(figure).map(cellsOf)];
}

function set(control, key, value) {
  remember(control.closest("figure"), key, value);
  arrange(control.closest("figure"));
}

on("click", "[data-sort]", (button) => {
  const column = button.parentNode.cellIndex + 1;
  set(button, "sort", { ascending: -column, descending: 0 }[button.parentNode.ariaSort] ?? column);
});
on("input", "figure [type=search]", (field) => set(field, "filter", field.value));
on("change", "figure [type=checkbox]", (box) => set(box, "all", box.checked && "1"));
