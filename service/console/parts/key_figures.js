// Life expectancies and an annuity, at an age, a year and a rate of interest that the user can change.

import { read } from "../api.js";
import { el } from "../ui/dom.js";
import { number, percentage } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { fixed, percent } from "../ui/format.js";
import { figures, hint, later, section } from "../ui/page.js";
import { warningList } from "../ui/warnings.js";
import { headingOf, readPath } from "./projections.js";

const USUAL_AGE = 65;
const USUAL_INTEREST = 0.02;
const INTERVAL = [0.025, 0.975];

export function keyFigures(projections) {
  if (!projections.every(({ result }) => result.closed)) {
    return section(
      "Key figures",
      hint("A table that ends while lives remain gives no expectancy: close it at old ages."),
    );
  }
  const youngest = Math.max(...projections.map(({ result }) => result.ages[0]));
  const oldest = Math.min(...projections.map(({ result }) => result.ages[1]));
  const controls = [
    number("age", "At age", { value: Math.min(Math.max(USUAL_AGE, youngest), oldest), required: true }),
    number("year", "In the year", { value: firstYearOf(projections), required: true }),
    percentage("interest", "Interest", { value: USUAL_INTEREST, required: true }),
    projections.every(({ result }) => result.selection) &&
      number("duration", "Years since selection", { placeholder: "Ultimate" }),
  ];
  const form = new Form(controls, { onchange: () => shown.reload() });
  const shown = later(() => figuresAt(projections, form.read()));
  return section("Key figures", shown, form.element);
}

// The first year that all of them project. An imported table starts wherever its file does, so today's stands in.
export function firstYearOf(projections) {
  function firstOf({ result: { years, jump_off_year }, provenance }) {
    const wanted = provenance.fit_id ? jump_off_year + 1 : new Date().getFullYear();
    return Math.min(Math.max(wanted, years[0]), years[1]);
  }
  return Math.max(...projections.map(firstOf));
}

// Whether the table has the years to follow a life of this age to its end.
const followsCohort = ({ result }, { age, year }) => year + result.ages[1] - age <= result.years[1];

async function figuresAt(projections, terms) {
  const rows = await Promise.all(projections.map((projection) => readFigures(projection, terms)));
  const shownAlready = new Set(projections.flatMap(({ warnings }) => warnings.map(({ code }) => code)));
  const warnings = rows
    .flat()
    .flatMap(({ answer }) => answer.warnings)
    .filter(({ code }) => !shownAlready.has(code));
  const distinct = [...new Map(warnings.map((warning) => [warning.detail, warning])).values()];
  const blocks = rows.map((row, index) => {
    const heading = projections.length > 1 && el("p", { class: "kind" }, headingOf(projections[index], projections));
    return el("div", {}, heading, figures(row.map(figureOf)));
  });
  const basis = projections.every((projection) => followsCohort(projection, terms))
    ? hint(`On 1 January ${terms.year}. The annuity is 1 a year, at ${percent(terms.interest, 2)}.`)
    : hint(`On 1 January ${terms.year}. A cohort's expectancy and an annuity need a table that runs for more years.`);
  return [blocks, basis, warningList(distinct)];
}

function readFigures(projection, { age, year, interest, duration }) {
  const hasCohort = followsCohort(projection, { age, year });
  const [youngest] = projection.result.ages;
  const shared = { ages: age, years: year, duration, quantiles: projection.result.paths > 1 ? INTERVAL : undefined };
  const wanted = [
    youngest === 0 &&
      age > 0 &&
      duration === undefined && ["Period expectancy at birth", "life-expectancy", { ages: 0, basis: "period" }],
    [`Period expectancy at ${age}`, "life-expectancy", { basis: "period" }],
    hasCohort && [`Cohort expectancy at ${age}`, "life-expectancy", { basis: "cohort" }],
    hasCohort && [`Annuity in arrears at ${age}`, "annuity", { interest, timing: "arrears" }],
  ];
  async function readOne([label, name, query]) {
    return { label, answer: await read(readPath(projection, name), { query: { ...shared, ...query } }) };
  }
  return Promise.all(wanted.filter(Boolean).map(readOne));
}

function figureOf({ label, answer }) {
  const [row] = answer.rows;
  const [lower, upper] = INTERVAL.map((level) => row[`quantile_${level}`]);
  return [label, fixed(row.value), lower !== undefined && `95%: ${fixed(lower)} to ${fixed(upper)}`];
}
