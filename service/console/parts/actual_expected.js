// A study's actual over expected deaths, split as the user chooses.

import { pathOf } from "../address.js";
import { read } from "../api.js";
import { el } from "../ui/dom.js";
import { choice, number, text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { fixed, percent, words } from "../ui/format.js";
import { hint, later, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { chartAt } from "./chart_panel.js";
import { downloads } from "./downloads.js";
import { WEIGHTS } from "./study_settings.js";

// Enough for every band of age. Most deaths are in the last ones, which scrolling would hide.
const MOST_ROWS_IN_SIGHT = 25;

export function actualExpectedSection(study) {
  const { factors, amounts, weight } = study.result;
  const splits = ["age_band", "age", "year", ...Object.keys(factors)].map((name) => [name, words(name)]);
  const isSplitBy = (name) => (values) => [values.by, values.then].includes(name);
  const controls = [
    choice("by", "Split by", splits),
    choice("then", "And then by", [[undefined, "Nothing"], ...splits]),
    amounts && choice("weight", "Count by", WEIGHTS, { value: weight }),
    number("band_width", "Years in an age band", { placeholder: "5", when: isSplitBy("age_band") }),
    text("durations", "Durations to join", { placeholder: "Such as 0-4,5+", when: isSplitBy("duration") }),
  ];
  const form = new Form(controls, { onchange: () => shown.reload() });
  const shown = later(() => splitOf(study, form.read()));
  return section("Actual over expected", form.element, shown);
}

async function splitOf({ id, result }, { by, then, weight = result.weight, ...grouping }) {
  const names = [...new Set([by, then].filter(Boolean))];
  const path = `${pathOf(id)}/actual-expected`;
  const query = { by: names.join(","), weight, ...grouping };
  const { rows } = await read(path, { query });
  // The chart takes only one split, so beside any other choice it would show other figures than the table.
  const hasChart = names.length === 1 && weight === result.weight && !Object.keys(grouping).length;
  return [
    hasChart && chartAt(`${pathOf(id)}/charts/actual-expected`, { by }),
    el(
      "div",
      { class: rows.length <= MOST_ROWS_IN_SIGHT && "unscrolled" },
      table(columnsOf(names, weight), rows, { label: "Actual over expected", matrix: true }),
    ),
    hint("“Adjusted” is what the adjustment gives, over the expected."),
    downloads("this table", path, query),
  ];
}

function columnsOf(names, weight) {
  const figure = (title, cell) => ({ title, cell, numeric: true });
  const isByAmounts = weight === "amounts";
  return [
    ...names.map((name) => ({ title: words(name), cell: (row) => String(row[name]) })),
    figure("Ratio", ({ ratio }) => percent(ratio)),
    figure("95% interval", ({ lower, upper }) => `${percent(lower)} to ${percent(upper)}`),
    figure("Adjusted", ({ fitted_ratio }) => percent(fitted_ratio)),
    figure("Deaths", ({ deaths }) => fixed(deaths, 0)),
    isByAmounts && figure("Actual amount", ({ actual }) => fixed(actual, 0)),
    figure(isByAmounts ? "Expected amount" : "Expected", ({ expected }) => fixed(expected, isByAmounts ? 0 : 2)),
    figure("Years lived", ({ exposure }) => fixed(exposure, 0)),
  ];
}
