// The calculator's answer, with its question in words.

import { addressOf } from "../address.js";
import { el } from "../ui/dom.js";
import { fixed, significant } from "../ui/format.js";
import { figures, hint, link } from "../ui/page.js";
import { table } from "../ui/table.js";
import { frequencyWords } from "./price_settings.js";

const MOST_ROWS = 500;
const QUANTILE = "quantile_";
const COVERS = { joint_life: "until the first death", last_survivor: "until the second death" };

const rate = (value) => `${significant(100 * value, 6)}%`;
const isOfOneYear = (rows) => rows.every(({ year }) => year === rows[0].year);
const years = (count) => (count === 1 ? "1 year" : `${count} years`);

// `values` are the form's, and the answer is the API's for a benefit of 1.
export function priceAnswer(values, { rows, about }) {
  const { amount = 1 } = values;
  const format = (value) => (value === null ? fixed(value) : fixed(amount * value, amount === 1 ? 6 : 2));
  const statistics = Object.keys(rows[0]).filter((name) => name === "mean" || name.startsWith(QUANTILE));
  const titleOf = (name) => (name === "mean" ? "Mean" : `${rate(name.slice(QUANTILE.length))} quantile`);
  const shown = [["value", nameOfValue(values)], ...statistics.map((name) => [name, titleOf(name)])];
  const source = link(about.table ?? "this projection", addressOf(about.table ?? values.projection));
  return [
    rows.length === 1
      ? figures(shown.map(([name, title]) => [title, format(rows[0][name])]))
      : rowTable(rows, shown, format),
    el("p", {}, questionInWords(values, rows), " On ", source, `, with ${about.basis} rates.`),
    statistics.length > 0 &&
      hint("The mean and the quantiles are over the table's paths. They leave out chance deaths."),
  ];
}

function nameOfValue({ answer, premium }) {
  if (answer) return "Net premium a year";
  return premium === undefined ? "Present value" : "Reserve";
}

function rowTable(rows, shown, format) {
  const columns = [
    { title: "Age", cell: ({ age }) => String(age) },
    !isOfOneYear(rows) && { title: "Year", cell: ({ year }) => String(year) },
    ...shown.map(([name, title]) => ({
      title: title.replace(" quantile", ""),
      numeric: true,
      cell: (row) => format(row[name]),
    })),
  ];
  return [
    table(columns, rows.slice(0, MOST_ROWS), { label: "Prices", matrix: true }),
    rows.length > MOST_ROWS &&
      hint(`These are the first ${MOST_ROWS} of ${fixed(rows.length, 0)}. The files have all.`),
  ];
}

function questionInWords(values, rows) {
  const { term, deferment, escalation, guarantee, cover, reversion, spouse_age, duration } = values;
  const spouse = `a spouse of ${spouse_age}`;
  const clauses = [
    benefitInWords(values),
    deferment > 0 && `deferred for ${years(deferment)}`,
    term === undefined ? "for the whole of life" : `with a term of ${years(term)}`,
    escalation && `rising by ${rate(escalation)} a year`,
    guarantee > 0 && `guaranteed for ${years(guarantee)}`,
    rows.length === 1 && `at age ${rows[0].age}`,
    isOfOneYear(rows) && `on 1 January ${rows[0].year}`,
    duration !== undefined && `${years(duration)} after selection`,
    COVERS[cover] && `with ${spouse}, ${COVERS[cover]}`,
    reversion !== undefined && `with ${rate(reversion)} for ${spouse}`,
    premiumsInWords(values),
    `at ${rate(values.interest)} interest`,
  ];
  return `${clauses.filter(Boolean).join(", ")}.`;
}

function premiumsInWords({ answer, premium, amount = 1, premium_frequency, premium_term }) {
  if (!answer && premium === undefined) return null;
  const premiums = answer ? "for premiums" : `less premiums of ${significant(amount * premium, 10)} a year`;
  const period = premium_term === undefined ? "" : ` for ${years(premium_term)}`;
  return `${premiums} paid ${frequencyWords(premium_frequency)} in advance${period}`;
}

function benefitInWords({ product, amount = 1, frequency, timing }) {
  const sum = significant(amount, 15);
  return {
    annuity: `An annuity of ${sum} a year, paid ${frequencyWords(frequency)} in ${timing}`,
    insurance: `${sum} at the end of the year of death`,
    endowment: `${sum} at the end of the year of death or of the term`,
    pure_endowment: `${sum} on living to the end of the term`,
  }[product];
}
