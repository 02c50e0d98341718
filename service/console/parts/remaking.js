// The form that makes a projection, a study or a valuation again: where its warnings and "Change the settings" lead.

import { address, pathOf } from "../address.js";
import { read } from "../api.js";
import { borrowingSettings } from "./borrowing.js";
import { firstOrderSettings } from "./first_order_settings.js";
import { importSettings } from "./import_settings.js";
import { recentDatasets } from "./pickers.js";
import { isImported, isOfFit, settingsOf } from "./projections.js";
import { studySettings } from "./study_settings.js";
import { valuationSettings } from "./valuation_settings.js";

// By the path of the form.
const FIELDS = {
  "first-order": firstOrderSettings,
  borrow: () => borrowingSettings(),
  import: importSettings,
  "studies/new": async ({ request }) => studySettings(await recentDatasets(request.dataset_id), request),
  "valuations/new": (valuation) => valuationSettings(valuation),
};

// A study's basis has none, since its settings are its study's. Nor has a table from another service's export.
export function formPathOf(job) {
  if (job.kind === "study") return "studies/new";
  if (job.kind === "valuation") return "valuations/new";
  if (isOfFit(job)) return "project";
  if (job.provenance.best_estimate_id) return "first-order";
  if (job.request.donor) return "borrow";
  return isImported(job) ? "import" : undefined;
}

// For `warningList`. A job repeats the warnings of those that it was made from, and these lead to their forms:
// a study and the fit of its reference both have `shock_years`.
export async function settingsOfJob(job) {
  if (!job) return undefined;
  const path = formPathOf(job);
  if (path === "project") return settingsOf([job]);
  const [fields, origins] = await Promise.all([path ? FIELDS[path](job) : [], originsOf(job)]);
  const own = { fields, href: (setting) => address(path, { from: job.id, setting }) };

  function ownerOf(detail) {
    const origin = origins.find(({ sentences }) => sentences.some((sentence) => detail.endsWith(sentence)));
    if (!origin) return own;
    return origin.settings.ownerOf?.(detail) ?? origin.settings;
  }

  return { ...own, ownerOf };
}

function originsOf({ made_from, warnings }) {
  async function originOf({ id }) {
    const origin = await read(pathOf(id));
    const sentences = [...origin.warnings, ...(origin.result.findings ?? [])].map(({ detail }) => detail);
    return { sentences, settings: await settingsOfJob(origin) };
  }
  const jobs = warnings.length ? made_from.filter(({ kind }) => ["projection", "study"].includes(kind)) : [];
  return Promise.all(jobs.map(originOf));
}
