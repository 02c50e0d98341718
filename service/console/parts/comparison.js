// The comparison of two tables, as its own page and the page for publishing show it.

import { el } from "../ui/dom.js";
import { capital, fixed, percent, settingText, signed, span, words } from "../ui/format.js";
import { folded, hint, note, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { warningList } from "../ui/warnings.js";
import { chartAt } from "./chart_panel.js";

const MEASURES = { period_expectancy: "Period expectancy", cohort_expectancy: "Cohort expectancy", annuity: "Annuity" };

// `comparison` is the answer at `path` to `query`. `titles` head the two tables' columns.
export function comparisonSections(comparison, path, query, titles) {
  return [
    section(
      "Conclusion",
      el("p", { class: "verdict" }, comparison.conclusion),
      crossingNotes(comparison),
      warningsOf(comparison),
    ),
    section("Effect on expectancies and annuities", terms(comparison.about), effectTable(comparison.effects, titles)),
    section("By age and year", chartAt(`${path}/chart`, query)),
    section("Settings that differ", settingTable(comparison.settings, titles)),
  ];
}

function warningsOf({ warnings }) {
  const list = warningList(warnings);
  return warnings.length > 3 ? folded(`Warnings (${warnings.length})`, list) : list;
}

export function crossingNotes({ crossings, about }) {
  const nameOf = (role) => about[role].table ?? about[role].name;
  return crossings.map(({ male, female, cells, cells_checked, ages, years, lowest }) => {
    const pair = el("p", { class: "hint" }, `Men: ${nameOf(male)}. Women: ${nameOf(female)}.`);
    const ends = (values) => span([Math.min(...values), Math.max(...values)]);
    const box = cells
      ? note(
          "warn",
          "The sexes cross: men's q is below women's ",
          `in ${fixed(cells, 0)} of ${fixed(cells_checked, 0)} projected cells, `,
          `within ages ${ends(ages)} and the years ${ends(years)}. `,
          `At its lowest it is ${percent(lowest.value)} of women's, `,
          `at ${lowest.age} in ${lowest.year}.`,
        )
      : note("good", "The sexes do not cross: men's q is nowhere below women's.");
    if (crossings.length > 1) box.append(pair);
    return box;
  });
}

function settingTable(settings, [title, otherTitle]) {
  const columns = [
    {
      title: "Setting",
      cell: ({ setting, stage }) => `${words(stage)}: ${setting.replaceAll(".", ", ").replaceAll("_", " ")}`,
    },
    { title, class: "text", cell: ({ setting, value }) => settingText(setting, value) },
    { title: otherTitle, class: "text", cell: ({ setting, other }) => settingText(setting, other) },
  ];
  const empty = "None: they were made in the same way, from the same data.";
  return table(columns, settings, { label: "Settings that differ", empty, cards: true });
}

function terms({ year, interest, timing }) {
  return hint(
    `For lives of these ages on 1 January ${year}. The annuity is 1 a year in ${timing}, at ${percent(interest, 2)}.`,
  );
}

function effectTable(effects, [title, otherTitle]) {
  const order = Object.keys(MEASURES);
  const rows = effects.toSorted(
    (one, other) => order.indexOf(other.measure) - order.indexOf(one.measure) || one.age - other.age,
  );
  const columns = [
    { title: "Figure", cell: ({ measure, age }) => `${MEASURES[measure] ?? capital(measure)} at ${age}` },
    { title, numeric: true, cell: ({ value }) => fixed(value, 3) },
    { title: otherTitle, numeric: true, cell: ({ other }) => fixed(other, 3) },
    { title: "Difference", numeric: true, cell: ({ difference }) => signed(difference, 3) },
    {
      title: "Relative",
      numeric: true,
      cell: ({ relative }) => (relative === null ? "–" : `${signed(100 * relative)}%`),
    },
  ];
  return table(columns, rows, { label: "Effects" });
}
