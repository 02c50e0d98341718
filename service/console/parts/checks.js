// The checks of plausibility, of one projection or of several side by side.

import { el } from "../ui/dom.js";
import { fixed, percent, significant, words } from "../ui/format.js";
import { badge, folded, hint, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { headingOf } from "./projections.js";

const asPercent = (value) => percent(value);
const asRatio = (value) => fixed(value, 2);

const CHECKS = {
  actual_over_expected: ["Actual over expected deaths, in the last ordinary year", asPercent],
  jump_off_step: ["First projected mortality over the last observed, in the worst band of age", asPercent],
  improvement_0_39: ["Yearly improvement at ages 0–39", asPercent],
  improvement_40_64: ["Yearly improvement at ages 40–64", asPercent],
  improvement_65_84: ["Yearly improvement at ages 65–84", asPercent],
  improvement_85_99: ["Yearly improvement at ages 85–99", asPercent],
  cohort_over_period: ["Cohort over period expectancy", asRatio],
  cohort_expectancy: ["Cohort expectancy, in years", asRatio],
  rise_with_age: ["Least ratio of a rate to that of a younger age", asRatio],
  old_age_level: ["Lowest q at 100 and above", asRatio],
  interval_width: ["Width of the expectancy's 95% interval, in years", asRatio],
  thin_data: ["Deaths in a year", (value) => fixed(value, 0)],
};

const checksOf = (projection) => projection.result.checks ?? [];
const describe = (name) => CHECKS[name] ?? [words(name), significant];

export function checksSection(projections) {
  const all = projections.flatMap(checksOf);
  if (!all.length) return null;
  const failed = all.filter(({ passed }) => !passed);
  const names = [...new Set(all.map(({ name }) => name))];
  const columns = [
    { title: "Check", cell: (name) => describe(name)[0] },
    ...projections.map((projection) => ({
      title: projections.length > 1 ? headingOf(projection, projections) : "Value, and limits",
      class: "check",
      cell: (name) => outcome(checksOf(projection).find((check) => check.name === name)),
    })),
  ];
  const tone = (name) => failed.some((check) => check.name === name) && "warn";
  const details = folded("Each figure, and its limits", table(columns, names, { label: "Checks", tone, cards: true }));
  details.open = failed.length > 0;
  const verdict = failed.length
    ? [badge(`${failed.length} of ${all.length} failed`, "warn"), " The warnings above say what mends each."]
    : [badge(`All ${all.length} passed`, "good"), " That shows plausibility, and is no proof of being right."];
  return section("Checks", el("p", {}, verdict), details);
}

function outcome(check) {
  if (!check) return hint("Does not apply");
  const [, format] = describe(check.name);
  const mark = check.passed ? null : [" ", badge("Failed", "warn")];
  return [el("b", {}, format(check.value)), " ", el("span", { class: "hint" }, limits(check, format)), mark];
}

function limits({ lower, upper }, format) {
  if (lower === null) return `at most ${format(upper)}`;
  if (upper === null) return `at least ${format(lower)}`;
  return `${format(lower)} to ${format(upper)}`;
}
