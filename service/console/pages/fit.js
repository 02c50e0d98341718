// One fit: how well it fits, what its residuals show, and how sure its parameters are.

import { address, pathOf } from "../address.js";
import { read } from "../api.js";
import { agesToDraw, chartAt, chartPanel, yearsToDraw } from "../parts/chart_panel.js";
import { BOOTSTRAP_METHODS } from "../parts/modelling.js";
import { settingsOf } from "../parts/projections.js";
import { resourcePage } from "../parts/resource.js";
import { drawableParameters, MOST_CHARTS, uncertaintyOf } from "../parts/uncertainty.js";
import { number } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { fixed, percent, span } from "../ui/format.js";
import { figures, hint, later, linkButton, section } from "../ui/page.js";
import { warningList } from "../ui/warnings.js";

export default ({ id }) => resourcePage("fit", id, { describe, settings: (fit) => settingsOf([fit]) });

function describe(fit) {
  const { id, request } = fit;
  const doubt = later(() => uncertainty(fit));
  return {
    lead: `Fitted at ages ${span(request.ages)} in ${span(request.years)}.`,
    actions: linkButton("Project, or change the settings", address("project", { from: id }), { primary: true }),
    sections: [
      section(
        "How well it fits",
        later(() => diagnosis(fit)),
      ),
      section("Charts", charts(fit)),
      section("Uncertainty of the parameters", doubt, bootstrapForm(fit, doubt.reload)),
    ],
  };
}

async function diagnosis(fit) {
  const { deviance, n_observations, n_parameters, aic, bic } = fit.result;
  const { findings, explained_variance } = await read(`${pathOf(fit.id)}/diagnostics`);
  const numbers = [
    ["Variance explained", explained_variance, (value) => percent(value, 2)],
    ["Deviance", deviance],
    ["Cells", n_observations],
    ["Parameters", n_parameters],
    ["AIC", aic],
    ["BIC", bic],
  ];
  const known = numbers.filter(([, value]) => value !== null);
  return [
    figures(known.map(([name, value, format]) => [name, format ? format(value) : fixed(value, 0)])),
    warningList(findings, await settingsOf([fit]), ""),
  ];
}

function charts({ id, result }) {
  const chart = (name, query) => chartAt(`${pathOf(id)}/charts/${name}`, query);
  const drawable = drawableParameters(result).slice(0, MOST_CHARTS);
  return chartPanel([
    { label: "By year", controls: [agesToDraw()], charts: (query) => chart("rates", query) },
    { label: "By age", controls: [yearsToDraw()], charts: (query) => chart("rates-by-age", query) },
    { label: "Residuals", charts: () => [chart("residuals"), chart("qq")] },
    drawable.length > 0 && {
      label: "Parameters",
      charts: () => drawable.map((parameter) => chart("parameter", { parameter })),
    },
  ]);
}

// From the newest bootstrap of each method.
async function uncertainty(fit) {
  const { items } = await read("v1/bootstraps", { query: { made_from: fit.id, status: "succeeded" } });
  const newest = new Map(items.toReversed().map(({ id, request }) => [request.method, id]));
  if (!newest.size)
    return hint(
      "The sieve keeps the dependence among the residuals, and i.i.d. ignores it. ",
      "Run both to see how much that matters here.",
    );
  const ids = BOOTSTRAP_METHODS.map(([method]) => newest.get(method)).filter(Boolean);
  return uncertaintyOf(await Promise.all(ids.map((id) => read(pathOf(id)))));
}

function bootstrapForm(fit, showResults) {
  const form = new Form([number("replicates", "Replicates", { placeholder: "1000" })], {
    submit: "Bootstrap by sieve and i.i.d.",
    async action({ replicates }, step) {
      for (const method of ["sieve", "iid"]) {
        await step.job("v1/bootstraps", { json: { fit_id: fit.id, method, replicates } }, `Bootstrapping by ${method}`);
      }
      await showResults();
      return "Both are done.";
    },
  });
  return form.element;
}
