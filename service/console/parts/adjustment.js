// A study's adjustment: its curve, its estimates, and the tests of its fit.

import { pathOf } from "../address.js";
import { fixed, percent, words } from "../ui/format.js";
import { facts, folded, hint, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { chartAt } from "./chart_panel.js";
import { ADJUSTMENTS } from "./study_settings.js";

const SCALES = { log_m: "log m", logit_q: "logit q" };

export function adjustmentSection({ id, result: { adjustment } }) {
  const statistics = facts([
    ["Shape", new Map(ADJUSTMENTS).get(adjustment.name)],
    ["Parameters", fixed(adjustment.parameters, 1)],
    ["Deviance", `${fixed(adjustment.deviance, 1)}, over ${fixed(adjustment.cells, 0)} cells`],
    ["AIC", fixed(adjustment.aic, 1)],
  ]);
  return section(
    "Adjustment",
    statistics,
    // Without rating factors it is the curve that actual over expected shows.
    Object.keys(adjustment.levels).length > 0 && chartAt(`${pathOf(id)}/charts/adjustment`),
    estimateTable(adjustment),
    folded("Tests of the fit", testTable(adjustment.tests)),
  );
}

function estimateTable({ estimates, scale }) {
  if (!estimates.length) return null;
  const isLevel = ({ name }) => name.includes("=");
  const hasRatios = scale === "log_m" && estimates.some(isLevel);
  const columns = [
    { title: "Term", cell: ({ name }) => name.replace("=", ": ") },
    { title: `Estimate, on ${SCALES[scale]}`, numeric: true, cell: ({ estimate }) => fixed(estimate, 4) },
    { title: "95% interval", numeric: true, cell: ({ lower, upper }) => `${fixed(lower, 4)} to ${fixed(upper, 4)}` },
    hasRatios && {
      title: "Mortality over the first level's",
      numeric: true,
      cell: (term) => (isLevel(term) ? percent(Math.exp(term.estimate)) : "–"),
    },
  ];
  return table(columns, estimates, { label: "Estimates" });
}

function testTable({ chi_square, signs, runs, by }) {
  const tests = [
    ["Chi-square by age", chi_square],
    ["Signs", signs],
    ["Runs", runs],
    ...Object.entries(by).map(([name, test]) => [`Chi-square by ${words(name).toLowerCase()}`, test]),
  ];
  const columns = [
    { title: "Test", cell: ([name]) => name },
    { title: "Statistic", numeric: true, cell: ([, { statistic }]) => fixed(statistic, 1) },
    { title: "p-value", numeric: true, cell: ([, { p_value }]) => fixed(p_value, 3) },
  ];
  return [
    table(columns, tests, { label: "Tests" }),
    hint("A small p-value says that the adjustment misses something. A dash says that the data are too thin to tell."),
  ];
}
