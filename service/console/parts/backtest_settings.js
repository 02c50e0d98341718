// The controls of a backtest.

import { choice, group, number, percentage, range, ranges, several } from "../ui/fields.js";
import { SHOCK_YEARS } from "./fit_settings.js";

const USUAL_CANDIDATES = ["auto", "lee_carter", "cbd"];

export const SCORES = [
  ["rmse_log_mx", "Error in log rates"],
  ["interval_score_95", "Score of the 95% intervals"],
  ["poisson_deviance", "Poisson deviance"],
  ["mse_mx", "Squared error in rates"],
  ["mae_mx", "Absolute error in rates"],
];

// Those named "candidate.…" hold for every one of the `models` that is ticked.
export function backtestSettings(models) {
  const more = [
    number("first_year", "First year fitted", { placeholder: "50 before the first test" }),
    number("candidate.fit_years", "Years in each fit", { placeholder: "All from the first" }),
    choice("candidate.shock_years", "Years of war and pandemic", SHOCK_YEARS),
    number("candidate.projection.paths", "Simulated paths", { placeholder: "2000" }),
    percentage("interest", "Interest on the annuity", { placeholder: "2" }),
    number("seed", "Random seed", { placeholder: "1" }),
  ];
  return [
    several(
      "models",
      "Models",
      models.map(({ name }) => [name, name]),
      { value: USUAL_CANDIDATES },
    ),
    range("ages", "Ages", { placeholder: "All that suit every model" }),
    number("horizon", "Years ahead", { placeholder: "10" }),
    ranges("origins", "Last years of the fits", { placeholder: "Such as 1999, 2009" }),
    choice("rank_by", "Rank by", SCORES),
    group("More settings", more, { folded: true }),
  ];
}
