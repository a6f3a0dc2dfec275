// A table's or a chart's rows as a file. As in the result files, text that a spreadsheet would run gets an apostrophe.
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^ *[=+\-@\t\r\n]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

on("click", "[data-csv]", (button) => {
  const figure = button.closest("figure");
  const rows = figure.querySelector("table") ? tableRows(figure) : chartRows(figure);
  const text = rows.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = `${[figure.id, desk.querySelector("header").dataset.date].filter(Boolean).join("-")}.csv`;
  link.click();
  URL.revokeObjectURL(link.href);
});
