// The curl command that makes a dataset or a job again, from its own record.

import { collectionOf, kindOf, pathOf } from "../address.js";
import { multipart } from "../api.js";
import { curl } from "../curl.js";
import { borrowerOf } from "./borrowing.js";
import { isImported } from "./projections.js";

// Null for a table from another service's export.
export function recipeOf(item) {
  const { id, request, provenance, name, files } = item;
  const kind = kindOf(id);
  if (kind === "dataset") return curl("v1/datasets", { form: uploadOf(name, files, request) });
  if (kind !== "projection" || request.fit_id) return curl(`v1/${collectionOf(kind)}`, { json: request, wait: true });
  if (request.method) return curl(`${pathOf(provenance.best_estimate_id)}/first-order-rates`, { json: request });
  if (request.levels) return curl(`${pathOf(provenance.study_id)}/basis`, { json: request });
  if (request.donor) return curl(`v1/projections/${borrowerOf(item)}/borrowed-trend`, { json: request });
  if (!isImported(item)) return null;
  return curl("v1/projections/import", { form: uploadOf(undefined, importedFiles(item), request) });
}

// Their record keeps their order, but not the fields that they were sent in.
function importedFiles({ provenance, request }) {
  const roles = ["table", request.trend ? "trend_table" : "improvements"];
  return provenance.files.map(({ name }, index) => ({ name, role: roles[index] }));
}

function uploadOf(name, files, request) {
  const isSet = ([, value]) => value !== null && (typeof value !== "object" || Object.keys(value).length > 0);
  const form = multipart({ name, ...Object.fromEntries(Object.entries(request).filter(isSet)) });
  for (const file of files) form.append(file.role, new File([], file.name));
  return form;
}
