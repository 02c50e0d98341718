// The controls of a valuation.

import { choice, date, files, flag, group, number, numbers, typed } from "../ui/fields.js";
import { parseNumber, parsePercent, showPercent } from "../ui/fields.js";
import { projectionChoices } from "./pickers.js";
import { DEPENDENCES } from "./price_settings.js";
import { DATE_FORMATS, sharedReadingSettings } from "./record_settings.js";
import { seriesTables } from "./series_tables.js";

const FILE_HINT =
  "A CSV file or a workbook with the columns id, series or sex, age or birth_date, product, amount, and for annuities " +
  "timing. Others are term, deferment, frequency, escalation, guarantee, reversion, premium and duration.";

// With an `earlier` valuation, its policies can be valued again. `references` are tables that must be on offer.
export async function valuationSettings(earlier, references = []) {
  const sources = [
    ["earlier", "The same again"],
    ["file", "Those of a new file"],
  ];
  const when = ({ source }) => source !== "earlier";
  const reading = [
    choice("date_format", "Dates are written", DATE_FORMATS),
    ...sharedReadingSettings(["decimal", "member"]),
  ];
  const isSeveral = ({ projections }) => Object.keys(projections).length > 1;
  return [
    earlier && choice("source", "Policies", sources),
    files("policies", "File of policies", { required: true, hint: FILE_HINT, when }),
    group("How to read it", reading, { folded: true, when }),
    group("Basis", [
      seriesTables("projections", "A table for each series of the policies", await projectionChoices(references)),
      date("valuation_date", "Valuation date", {
        required: true,
        hint: "For the close of 31 December, give 1 January.",
      }),
      typed(
        "interest",
        "Interest, %",
        { required: true, hint: "One rate, or spot rates by term, as in 1: 2.1, 10: 2.8." },
        parseInterest,
        showInterest,
      ),
      choice("dependence", "The tables' paths pair up", DEPENDENCES, {
        when: isSeveral,
        hint: "The first is the prudent choice.",
      }),
    ]),
    group("Distribution and capital", risks(), { hint: "The standard formula's stresses are always worked out." }),
  ];
}

function risks() {
  return [
    flag("chance_deaths", "Chance deaths", {
      wide: true,
      hint: "Adds the chance of who dies when, which dominates in a small book.",
    }),
    flag("one_year.wanted", "One-year capital", {
      wide: true,
      hint: "For one year's trend risk. Each path fits the model again, which can take minutes.",
    }),
    number("one_year.paths", "Next years to simulate", {
      when: ({ one_year }) => one_year.wanted,
      value: 10_000,
      required: true,
    }),
    numbers("quantiles", "Quantiles", { placeholder: "0.005, 0.025, 0.5, 0.975, 0.995" }),
    number("seed", "Random seed", { placeholder: "1" }),
  ];
}

function parseInterest(text) {
  if (!text.includes(":")) return parsePercent(text);
  return text.split(",").map((pair) => {
    const [term, rate, ...rest] = pair.split(":");
    if (rate === undefined || rest.length)
      throw new Error("Type each term with its rate in %, such as 1: 2.1, 10: 2.8.");
    return { term: parseNumber(term), rate: parsePercent(rate) };
  });
}

// A curve as the API may have it: rates for the terms 1, 2 and so on, or terms with their rates.
export function showInterest(interest) {
  if (!Array.isArray(interest)) return showPercent(interest);
  return interest.map((point, index) => `${point.term ?? index + 1}: ${showPercent(point.rate ?? point)}`).join(", ");
}

export const valuationDateOf = ({ valuation_date, year }) => valuation_date ?? `${year}-01-01`;
