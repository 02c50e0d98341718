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
    projection: projection && {
      ...projection.request,
      closure: chosenClosure(projection.request.closure, fit.request.ages),
    },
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

// `position` is the candidate's in the result. A backtest that an earlier release stored does not say how to use one.
function fromCandidate({ request, result }, position) {
  const { use, label } = result.candidates[position];
  const { model, shock_years } =
    request.candidates.find((candidate) => (candidate.label ?? candidate.model.name) === label) ?? {};
  const { fit, projection } = use ?? { fit: { model, shock_years, ages: request.ages } };
  return { values: { dataset_id: request.dataset_id, series: [request.series], fit, projection }, sources: [] };
}
