// The charts of one projection, or of several side by side.

import { choice, ranges } from "../ui/fields.js";
import { section } from "../ui/page.js";
import { agesToDraw, chartAt, chartPanel, yearsToDraw } from "./chart_panel.js";
import { headingOf, readPath } from "./projections.js";

const BASES = [
  ["period", "Period"],
  ["cohort", "Cohort"],
];

export function projectionCharts(projections) {
  const heading = (projection) => projections.length > 1 && headingOf(projection, projections);
  const each = (name, query) => projections.map((one) => chartAt(readPath(one, `charts/${name}`), query, heading(one)));
  const all = (test) => projections.every(test);
  const hasYears = all(({ result }) => result.years[1] > result.years[0]);
  const isClosed = all(({ result }) => result.closed);
  const window = () => [
    ranges("ages", "Ages", { placeholder: "Such as 50-100" }),
    ranges("years", "Years", { placeholder: "Such as 2000-2050" }),
  ];

  const views = [
    hasYears && { label: "Rates", controls: [agesToDraw()], charts: (query) => each("rates", query) },
    hasYears &&
      isClosed && {
        label: "Life expectancy",
        controls: [agesToDraw(), choice("basis", "Basis", BASES)],
        charts: (query) => each("life-expectancy", query),
      },
    { label: "By age", controls: hasYears && [yearsToDraw()], charts: (query) => each("rates-by-age", query) },
    hasYears && { label: "Improvements", controls: window(), charts: (query) => each("improvements", query) },
    all(({ result }) => result.assumptions) && { label: "Assumed trend", charts: () => each("assumptions") },
    all(({ provenance }) => provenance.best_estimate_id) && {
      label: "Margin",
      charts: () => [each("first-order"), each("margin")],
    },
  ];
  return section("Charts", chartPanel(views));
}
