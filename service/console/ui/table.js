// Tables. On a narrow screen a wide list becomes a card for each row, and a matrix scrolls under its headers.

import { el } from "./dom.js";
import { hint } from "./page.js";

const MOST_COLUMNS_ON_A_PHONE = 3;

// A column is { title, cell: (row) => content, numeric }, with a `label` in words if its title is more than text.
// `label` names the table for a screen reader, `empty` stands in for no rows, and `tone(row)` colours one.
// `cards` overrules the count of columns.
export function table(columns, rows, { label, empty = "There are none yet.", matrix = false, cards, tone } = {}) {
  if (!rows.length) return hint(empty);
  const shown = columns.filter(Boolean);
  const head = el(
    "tr",
    {},
    shown.map((column) => el("th", { scope: "col", class: classOf(column) }, column.title)),
  );
  const body = rows.map((row) =>
    el(
      "tr",
      { class: tone?.(row) },
      shown.map((column, index) => cell(column, row, index)),
    ),
  );
  const grid = el("table", { "aria-label": label }, el("thead", {}, head), el("tbody", {}, body));
  if (matrix) return el("div", { class: "table matrix", tabindex: 0, role: "group", "aria-label": label }, grid);
  return el("div", { class: (cards ?? shown.length > MOST_COLUMNS_ON_A_PHONE) ? "table cards" : "table" }, grid);
}

const classOf = (column) => [column.numeric && "numeric", column.class].filter(Boolean).join(" ");

function cell(column, row, index) {
  const content = el("div", {}, column.cell(row));
  if (index === 0) return el("th", { scope: "row", class: classOf(column) }, content);
  return el("td", { class: classOf(column), "data-title": column.label ?? column.title }, content);
}
