// Finds the projection that was made like a given one, for the other sex.

import { read } from "../api.js";

const OTHER_SEX = { female: "male", male: "female" };
const MOST_SEARCHED = 100;

const settingsLess = (request, ...names) =>
  JSON.stringify(Object.entries(request).filter(([name]) => !names.includes(name)));

// Whether two projections of fits differ in nothing but their series. Each is { projection, fit }.
export function areAlike(one, other) {
  const fitOf = ({ fit }) => settingsLess(fit.request, "series");
  const projectionOf = ({ projection }) => settingsLess(projection.request, "fit_id", "bootstrap_id");
  const isBootstrapped = ({ projection }) => Boolean(projection.request.bootstrap_id);
  return [fitOf, projectionOf, isBootstrapped].every((part) => part(one) === part(other));
}

// The newest such, if there is one among its dataset's latest work.
export async function otherSexOf(projection) {
  const { dataset_id, series } = projection.provenance;
  if (!projection.request.fit_id || !OTHER_SEX[series]) return undefined;
  const { items } = await read("v1/jobs", {
    query: { made_from: dataset_id, status: "succeeded", limit: MOST_SEARCHED },
  });
  const withFit = (one) => ({ projection: one, fit: items.find(({ id }) => id === one.request.fit_id) });
  const own = withFit(projection);
  const others = items.filter(
    ({ kind, provenance }) => kind === "projection" && provenance.series === OTHER_SEX[series],
  );
  return own.fit && others.map(withFit).find((other) => other.fit && areAlike(own, other))?.projection;
}
