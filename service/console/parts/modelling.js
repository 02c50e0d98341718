// The controls of the form that makes a table: the fit's, the bootstrap's and the projection's.

import { readAll } from "../api.js";
import { choice, group } from "../ui/fields.js";
import { fitSettings } from "./fit_settings.js";
import { projectionSettings } from "./projection_settings.js";

export const BOOTSTRAP_METHODS = [
  ["sieve", "Sieve"],
  ["iid", "I.i.d. residuals"],
  ["parametric", "Parametric"],
  ["semiparametric", "Semiparametric"],
  ["asymptotic", "Asymptotic"],
];

let models;

// The catalogue never changes while a service runs.
export async function readModels() {
  models ??= await readAll("v1/models");
  return models;
}

export async function modellingSettings(datasets) {
  const hint = "Adds the fitted parameters' uncertainty to the paths. The model auto has that already.";
  const bootstrap = choice("bootstrap", "Bootstrap", [[undefined, "None"], ...BOOTSTRAP_METHODS], { hint });
  return [group("What to fit", fitSettings(await readModels(), datasets)), ...projectionSettings(bootstrap)];
}
