// The controls that settle what files of deaths and exposures leave open.

import { choice, json, text, typed } from "../ui/fields.js";

const AS_FOUND = [undefined, "As the file shows"];

export const COLUMN_ROLES = [
  ["year", "Year"],
  ["age", "Age"],
  ["sex", "Sex"],
  ["series", "Series"],
  ["deaths", "Deaths"],
  ["exposure", "Exposure"],
  ["population", "Population"],
  ["mx", "Central rate, m"],
  ["qx", "Chance of dying, q"],
];

// One value as it is, or several as a JSON list, which is how the API takes them.
const oneOrList = (name, label, options) =>
  typed(name, label, options, String, (value) => (Array.isArray(value) ? JSON.stringify(value) : value));

// `datasets` are those whose reading can be used again.
export function readingSettings(datasets) {
  const earlier = datasets
    .filter(({ reading }) => reading?.kind === "dataset")
    .map(({ reading, name }) => [reading, name]);
  const dates = [AS_FOUND, ["start", "On 1 January"], ["middle", "At mid-year"], ["end", "On 31 December"]];
  return [
    choice("measure", "Rates are", [AS_FOUND, ["mx", "Central rates, m"], ["qx", "Chances of dying, q"]]),
    choice("exposure", "Exposures are", [
      AS_FOUND,
      ["central", "Years lived"],
      ["initial", "Lives at the year's start"],
    ]),
    choice("population_date", "Population counted", dates),
    choice("decimal", "Decimal mark", [AS_FOUND, [".", "Point: 1.5"], [",", "Comma: 1,5"]]),
    choice("absent_rows", "Cells without a row of deaths", [
      AS_FOUND,
      ["zero", "Nobody died"],
      ["missing", "Deaths are unknown"],
    ]),
    text("open_age", "First age of the open group", { placeholder: "Such as 100, or none" }),
    text("sheet", "Sheet of a workbook"),
    oneOrList("header_rows", "Lines of the header", { placeholder: "Such as 4, or [4, 5]" }),
    oneOrList("member", "File in an archive", {}),
    json("filter", "Part to read", { placeholder: '{"geo": "NL"}' }),
    json("columns", "Columns", { placeholder: '{"deaths": "Dx"}', hint: "The pickers fill this in." }),
    earlier.length > 0 && choice("reading", "Read as an earlier dataset was", [[undefined, "No"], ...earlier]),
  ];
}
