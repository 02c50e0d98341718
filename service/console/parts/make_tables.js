// From a dataset to a table for each series: fit, perhaps bootstrap, and project.

import { address, addressOf } from "../address.js";
import { Problem } from "../api.js";

// `chosen` is { dataset_id, series, fit, bootstrap, projection }. What `sources` have already is not made again.
export async function makeTables(chosen, step, sources = []) {
  if (!chosen.series.length) throw new Problem({ detail: "Tick at least one series.", errors: [{ field: "series" }] });
  const ids = [];
  for (const series of chosen.series) {
    const source = sources.find(({ fit }) => fit.request.series === series && fit.status === "succeeded");
    const projection = await makeTable(chosen, series, source, step);
    ids.push(projection.id);
  }
  step.go(ids.length > 1 ? address(`together/${ids.join(",")}`) : addressOf(ids[0]));
}

async function makeTable(chosen, series, source, step) {
  const fitRequest = { dataset_id: chosen.dataset_id, series, ...chosen.fit };
  const fit = source?.fit ?? (await step.job("v1/fits", { json: fitRequest }, `Fitting ${series}`));
  const bootstrap = chosen.bootstrap && (await bootstrapOf(fit, chosen.bootstrap, source?.bootstrap, step));
  const json = { fit_id: fit.id, bootstrap_id: bootstrap?.id, ...chosen.projection };
  return step.job("v1/projections", { json }, `Projecting ${series}`);
}

function bootstrapOf(fit, method, earlier, step) {
  if (earlier?.request.method === method && earlier.status === "succeeded") return earlier;
  return step.job("v1/bootstraps", { json: { fit_id: fit.id, method } }, `Bootstrapping ${fit.request.series}`);
}
