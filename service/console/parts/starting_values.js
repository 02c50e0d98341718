// What the form that makes a table starts with: a dataset, earlier work, or a backtest's candidate.

import { pathOf } from "../address.js";
import { read } from "../api.js";

const SEXES = ["female", "male"];
const FIRST_KANNISTO_AGE = 90;

// { values, sources }. A source is the earlier { fit, bootstrap, projection } of one series, as far as it has them.
export async function startingValues(query) {
  if (query.from) return fromEarlierWork(await Promise.all(query.from.split(",").map(sourceOf)));
  if (query.backtest) return fromCandidate(await read(pathOf(query.backtest)), query.candidate);
  return { values: { dataset_id: query.dataset }, sources: [] };
}

// Both sexes if it has them.
export function usualSeries({ series }) {
  return SEXES.every((sex) => series.includes(sex)) ? SEXES : series.slice(0, 1);
}

async function sourceOf(id) {
  const source = {};
  let next = id;
  while (next) {
    const job = await read(`v1/jobs/${encodeURIComponent(next)}`);
    source[job.kind] = job;
    next = job.request.bootstrap_id ?? job.request.fit_id;
  }
  return source;
}

function fromEarlierWork(sources) {
  const [{ fit, bootstrap, projection }] = sources;
  const values = {
    dataset_id: fit.request.dataset_id,
    series: sources.map((source) => source.fit.request.series),
    fit: fit.request,
    bootstrap: bootstrap?.request.method,
    projection: projection && { ...projection.request, closure: chosenClosure(projection.request.closure, fit.request.ages) },
  };
  return { values, sources };
}

// A request has its defaults filled in. The closure's are taken out again, so that it goes on following the ages.
function chosenClosure({ method, max_age, plateau_age }, [, topAge]) {
  const usualMethod = topAge < FIRST_KANNISTO_AGE ? "relational" : "kannisto";
  const usualMaxAge = method === "denuit_goderniaux" ? 130 : 120;
  return {
    method: method === usualMethod ? undefined : method,
    max_age: max_age === usualMaxAge ? undefined : max_age,
    plateau_age,
  };
}

// The model on the ages that it was tested at, and on the latest years.
async function fromCandidate({ request }, position) {
  const { model, shock_years, fit_years, projection } = request.candidates[position];
  const dataset = await read(pathOf(request.dataset_id));
  const lastYear = dataset.years[1];
  const years = fit_years ? [Math.max(lastYear - fit_years + 1, dataset.years[0]), lastYear] : undefined;
  const series = usualSeries(dataset).includes(request.series) ? usualSeries(dataset) : [request.series];
  const fit = { model, shock_years, years, ages: request.ages };
  return { values: { dataset_id: dataset.id, series, fit, projection: { ...projection, horizon: undefined } }, sources: [] };
}
