// A control that gives each series of a policy file its table.

import { el, fill } from "../ui/dom.js";
import { choice, field, text } from "../ui/fields.js";
import { button } from "../ui/page.js";

const USUAL_SERIES = ["male", "female"];

// `tables` are the [reference, words] to choose from. It sends a map, without the series that have no table.
export function seriesTables(name, label, tables, options) {
  const list = el("div", { class: "stack" });
  let rows = [];

  function addRow(series, reference) {
    const number = rows.length + 1;
    const row = {
      series: text("series", `Series ${number}`, { value: series }),
      table: choice("table", `Table of series ${number}`, [[undefined, "None"], ...tables], { value: reference }),
    };
    rows.push(row);
    list.append(el("div", { class: "series-row" }, row.series.element, row.table.element));
    return row;
  }

  function read() {
    const given = new Map();
    for (const row of rows) {
      const series = row.series.read();
      const reference = row.table.read();
      if (!reference) continue;
      if (!series) row.series.control.setCustomValidity("Type the series, as the policies have it.");
      else if (given.has(series)) row.series.control.setCustomValidity("This series has a table already.");
      else given.set(series, reference);
    }
    const isEmpty = rows.every((row) => !row.table.read());
    rows[0].table.control.setCustomValidity(isEmpty ? "Choose a table for at least one series." : "");
    return Object.fromEntries(given);
  }

  function write(map = {}) {
    rows = [];
    fill(list);
    for (const series of new Set([...USUAL_SERIES, ...Object.keys(map)])) addRow(series, map[series]);
  }

  write();
  const more = button("Add a series", () => addRow().series.control.focus());
  const control = el("div", { class: "stack" }, list, el("div", {}, more));
  return field(name, label, control, { ...options, read, write, wide: true });
}
