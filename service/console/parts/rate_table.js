// A projection's rates on screen, by age and year, and as a file.

import { read } from "../api.js";
import { choice, number, ranges } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { fixed, percent } from "../ui/format.js";
import { folded, hint, later, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { firstYearOf } from "./key_figures.js";
import { headingOf, readPath } from "./projections.js";

const MEASURES = [
  ["qx", "Chance of dying, q"],
  ["mx", "Central rate, m"],
  ["improvements", "Yearly improvement"],
];
const FORMATS = [
  ["csv", "CSV"],
  ["xlsx", "Excel"],
  ["parquet", "Parquet"],
  ["xtbml", "XTbML"],
  ["json", "JSON"],
];
const LAYOUTS = [
  ["wide", "Years across"],
  ["long", "A row for each cell"],
];
const SINGLE_YEARS = 5;
const DECADES = 5;

export function rateTable(projections) {
  const tables = projections.map((projection, index) => [index, headingOf(projection, projections)]);
  const controls = [
    projections.length > 1 && choice("index", "Table of", tables),
    choice("measure", "Rates", MEASURES),
    ranges("ages", "Ages", { placeholder: "All" }),
    ranges("years", "Years", { placeholder: "A selection" }),
    projections.some(({ result }) => result.selection) &&
      number("duration", "Years since selection", { placeholder: "Ultimate" }),
  ];
  const form = new Form(controls, { onchange: () => shown.reload() });
  // The file is of what the controls say at that moment, and so of the table on screen.
  const chosen = () => ({
    years: usualYears(projections),
    ...form.read(),
    projection: projections[form.read().index ?? 0],
  });
  const shown = later(() => matrixOf(chosen()));
  return section(
    "Table",
    form.element,
    shown,
    folded("Download these rates, for every age and year", downloadForm(chosen)),
  );
}

// The first few projected, then round decades.
function usualYears(projections) {
  const first = firstYearOf(projections);
  const last = Math.min(...projections.map(({ result }) => result.years[1]));
  const lastSingle = Math.min(first + SINGLE_YEARS - 1, last);
  const nextDecade = 10 * Math.floor(lastSingle / 10) + 10;
  const decades = Array.from({ length: DECADES }, (_, index) => nextDecade + 10 * index).filter((year) => year <= last);
  return [lastSingle > first ? [first, lastSingle] : first, ...decades];
}

async function matrixOf({ projection, measure, ages, years, duration }) {
  const { rows } = await read(readPath(projection, measure), { query: { ages, years, duration } });
  const shownAges = [...new Set(rows.map(({ age }) => age))];
  const shownYears = [...new Set(rows.map(({ year }) => year))];
  const values = new Map(rows.map(({ age, year, value }) => [`${age} ${year}`, value]));
  const format = measure === "improvements" ? (value) => percent(value, 2) : (value) => fixed(value, 6);
  const isFitted = (year) => projection.provenance.fit_id && year <= projection.result.jump_off_year;
  const yearColumn = (year) => ({
    title: String(year),
    numeric: true,
    class: isFitted(year) && "fitted",
    cell: (age) => format(values.get(`${age} ${year}`)),
  });
  const label = `${measure} of ${projection.name}`;
  return [
    table([{ title: "Age", cell: String }, ...shownYears.map(yearColumn)], shownAges, { label, matrix: true }),
    shownYears.some(isFitted) && hint("The shaded years are fitted, and the others projected."),
  ];
}

function downloadForm(chosen) {
  const when = ({ format }) => ["csv", "xlsx", "parquet"].includes(format);
  const form = new Form([choice("format", "Format", FORMATS), choice("layout", "Layout", LAYOUTS, { when })], {
    submit: "Download",
    action({ format, layout }, step) {
      const { projection, measure, duration } = chosen();
      const name = `${measure}.${format === "xtbml" ? "xml" : format}`;
      return step.download(readPath(projection, measure), { query: { format, layout, duration }, name });
    },
  });
  return form.element;
}
