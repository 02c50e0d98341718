// The curl command that makes a dataset or a job again, from its own record.

import { collectionOf, kindOf, pathOf } from "../address.js";
import { multipart } from "../api.js";
import { curl } from "../curl.js";

// Null for an imported table, whose record does not hold all that it would take.
export function recipeOf({ id, request, provenance, name, files }) {
  const kind = kindOf(id);
  if (kind === "dataset") return curl("v1/datasets", { form: uploadOf(name, files, request) });
  if (kind !== "projection" || request.fit_id) return curl(`v1/${collectionOf(kind)}`, { json: request, wait: true });
  if (request.method) return curl(`${pathOf(provenance.best_estimate_id)}/first-order-rates`, { json: request });
  if (request.levels) return curl(`${pathOf(provenance.study_id)}/basis`, { json: request });
  return null;
}

function uploadOf(name, files, request) {
  const isSet = ([, value]) => value !== null && (typeof value !== "object" || Object.keys(value).length > 0);
  const form = multipart({ name, ...Object.fromEntries(Object.entries(request).filter(isSet)) });
  for (const file of files) form.append(file.role, new File([], file.name));
  return form;
}
