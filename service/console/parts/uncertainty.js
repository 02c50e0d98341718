// What bootstraps say of a fit's parameters, each method beside the others.

import { addressOf, pathOf } from "../address.js";
import { el } from "../ui/dom.js";
import { fixed, significant } from "../ui/format.js";
import { hint, link } from "../ui/page.js";
import { table } from "../ui/table.js";
import { chartAt } from "./chart_panel.js";
import { BOOTSTRAP_METHODS } from "./modelling.js";

// A model can have an index for every age.
export const MOST_CHARTS = 8;

// Of a fit's or a bootstrap's result. A mixture's heaviest member stands for it.
function parametersOf({ parameters, members }) {
  if (!members?.length) return parameters;
  const heaviest = members.reduce((one, other) => (other.weight > one.weight ? other : one));
  return (heaviest.result ?? heaviest).parameters;
}

const methodName = (method) => new Map(BOOTSTRAP_METHODS).get(method);

function meanDeviation(bootstrap, name) {
  const deviations = parametersOf(bootstrap.result)[name].sd.filter((value) => value !== null);
  return deviations.reduce((sum, value) => sum + value, 0) / deviations.length;
}

// The names of those that run by age, year or cohort.
export const drawableParameters = (result) =>
  Object.keys(parametersOf(result)).filter((name) => parametersOf(result)[name].axis !== "term");

// `bootstraps` are of one fit, one for each method, with their results.
export function uncertaintyOf(bootstraps) {
  const [first, ...others] = bootstraps;
  const bandsOf = (parameter) =>
    chartAt(`${pathOf(first.id)}/chart`, { parameter, with: others.map(({ id }) => id).join(",") });
  const charts = drawableParameters(first.result).slice(0, MOST_CHARTS).map(bandsOf);
  return [deviationTable(bootstraps), el("div", { class: "charts" }, charts)];
}

function deviationTable(bootstraps) {
  const [sieve, iid] = ["sieve", "iid"].map((method) => bootstraps.find(({ request }) => request.method === method));
  const methodColumn = (bootstrap) => ({
    title: [
      link(methodName(bootstrap.request.method), addressOf(bootstrap.id)),
      el("small", {}, `${fixed(bootstrap.result.replicates, 0)} replicates`),
    ],
    label: methodName(bootstrap.request.method),
    numeric: true,
    cell: (name) => significant(meanDeviation(bootstrap, name), 3),
  });
  const ratio = (name) =>
    meanDeviation(iid, name) > 0 ? fixed(meanDeviation(sieve, name) / meanDeviation(iid, name)) : "–";
  const columns = [
    { title: "Parameter", cell: String },
    ...bootstraps.map(methodColumn),
    sieve && iid && { title: "Sieve over i.i.d.", numeric: true, cell: ratio },
  ];
  return [
    hint(
      "Each parameter's standard deviation, averaged over its values.",
      sieve && iid && " Where the sieve's is larger, the residuals are dependent, and i.i.d. understates the doubt.",
    ),
    table(columns, Object.keys(parametersOf(bootstraps[0].result)), { label: "Standard deviations" }),
  ];
}
