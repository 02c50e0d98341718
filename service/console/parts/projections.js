// What the sections on one or several projections share.

import { address, segment } from "../address.js";
import { read } from "../api.js";
import { capital } from "../ui/format.js";
import { modellingSettings } from "./modelling.js";

// A projection that was asked for as a published version is read as that, so that files and warnings name it.
export const referenceOf = (projection) => projection.provenance.table ?? projection.id;

export const readPath = (projection, name) => `v1/projections/${segment(referenceOf(projection))}/${name}`;

export const readProjection = (reference) => read(`v1/projections/${segment(reference)}`);

// The shortest words that tell it from the others: its series, if that does.
export function headingOf(projection, projections) {
  const series = projections.map(({ provenance }) => provenance.series);
  const tellsApart = series.every(Boolean) && new Set(series).size === series.length;
  if (tellsApart) return capital(projection.provenance.series);
  const nameOf = ({ provenance, name }) => provenance.table ?? name;
  const isAmbiguous = new Set(projections.map(nameOf)).size < projections.length;
  return isAmbiguous ? `${projections.indexOf(projection) + 1}. ${nameOf(projection)}` : nameOf(projection);
}

export const isOfFit = (projection) => Boolean(projection.request.fit_id);

export const isImported = ({ request }) => "base_year" in request;

// For `warningList`: links to the form that makes these fits or projections, filled in as they were made.
export async function settingsOf(jobs) {
  const from = jobs.map(({ id }) => id).join(",");
  return { fields: await modellingSettings(), href: (setting, to) => address("project", { from, setting, to }) };
}
