// A valuation's distribution, its stresses and its capital.

import { pathOf } from "../address.js";
import { el } from "../ui/dom.js";
import { capital, fixed, percent, signed, significant } from "../ui/format.js";
import { facts, hint, section, sideBySide } from "../ui/page.js";
import { table } from "../ui/table.js";
import { chartAt } from "./chart_panel.js";

const LEAST_TOTAL_IN_WHOLE_UNITS = 100_000;
const QUANTILE = "quantile_";
const SOURCES = { trend: "The trend", basis: "The error of a study's adjustment", chance: "Chance deaths" };
const STRESSES = { longevity: "Longevity: q 20% lower", mortality: "Mortality: q 15% higher" };

const decimalsOf = ({ total }) => (Math.abs(total) < LEAST_TOTAL_IN_WHOLE_UNITS ? 2 : 0);

// A function that writes the sums of one valuation's result, all with the same decimals.
export const moneyFormat = (result) => (value) => fixed(value, decimalsOf(result));

export function distributionSection({ id, result }) {
  const { distribution, total } = result;
  if (!distribution) {
    return section(
      "Distribution",
      hint("There is none, since the tables have no paths. Add chance deaths, or let them borrow a trend."),
    );
  }
  const money = moneyFormat(result);
  const quantiles = Object.keys(distribution).filter((name) => name.startsWith(QUANTILE));
  const titleOf = (name) => (name === "mean" ? "Mean" : `${significant(100 * name.slice(QUANTILE.length), 6)}%`);
  const columns = [
    { title: "Level", cell: titleOf },
    { title: "Present value", numeric: true, cell: (name) => money(distribution[name]) },
    { title: "Over the total", numeric: true, cell: (name) => signed(distribution[name] - total, decimalsOf(result)) },
  ];
  return section(
    "Distribution",
    hint(`${capital(result.about.quantiles)}. The standard deviation is ${money(distribution.sd)}.`),
    sideBySide(
      chartAt(`${pathOf(id)}/charts/quantiles`),
      table(columns, ["mean", ...quantiles], { label: "Quantiles" }),
    ),
    sourceTable(result),
  );
}

function sourceTable(result) {
  const sources = Object.entries(result.sources ?? {}).filter(([, source]) => source);
  const columns = [
    { title: "Source of the spread", cell: ([name]) => SOURCES[name] },
    { title: "Standard deviation", numeric: true, cell: ([, { sd }]) => moneyFormat(result)(sd) },
    { title: "Share", numeric: true, cell: ([, { share }]) => percent(share) },
  ];
  return sources.length > 1 && table(columns, sources, { label: "Sources of the spread" });
}

export function capitalSection({ id, result }) {
  const money = moneyFormat(result);
  const formula = result.standard_formula;
  const columns = [
    { title: "Stress", cell: (name) => STRESSES[name] },
    { title: "Total, with all stressed", numeric: true, cell: (name) => money(result.stresses[name]) },
    formula && { title: "Policies that lose", numeric: true, cell: (name) => fixed(formula[name].n_policies, 0) },
    formula && { title: "Their loss", numeric: true, cell: (name) => money(formula[name].capital) },
  ];
  return section(
    "Stresses and capital",
    table(columns, Object.keys(STRESSES), { label: "Stresses" }),
    formula &&
      hint(
        `Solvency II's standard formula joins the two losses with a correlation of −0.25: ${money(formula.capital)}.`,
      ),
    formula && chartAt(`${pathOf(id)}/charts/capital`),
    result.one_year && oneYear(result.one_year, money),
  );
}

function oneYear({ amount, amount_standard_error, capital: share, mean, quantile, paths }, money) {
  return [
    el("h3", {}, "One year's trend risk"),
    hint("How far the best estimate may rise when one more year of deaths is known."),
    facts([
      ["Capital", `${money(amount)}, with a standard error of ${money(amount_standard_error)}`],
      ["As a share of the mean", share !== null && percent(share, 2)],
      ["Mean of the revised value", money(mean)],
      ["Its 99.5% quantile", money(quantile)],
      ["Next years simulated", fixed(paths, 0)],
    ]),
  ];
}
