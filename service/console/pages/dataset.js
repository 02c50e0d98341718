// One dataset: what it holds, how sound it is, and the one action that makes its tables.

import { address, pathOf } from "../address.js";
import { agesToDraw, chartAt, chartPanel, yearsToDraw } from "../parts/chart_panel.js";
import { makeTables } from "../parts/make_tables.js";
import { settingsIfOfRecords } from "../parts/record_settings.js";
import { resourcePage } from "../parts/resource.js";
import { usualSeries } from "../parts/starting_values.js";
import { choice } from "../ui/fields.js";
import { capital, fixed, listing, span } from "../ui/format.js";
import { button, facts, folded, hint, linkButton, section } from "../ui/page.js";
import { warningList } from "../ui/warnings.js";

const EXPOSURES = { central: "Central: years lived", initial: "Initial: lives at the start of the year" };

export default ({ id }) => resourcePage("dataset", id, { describe, settings: settingsIfOfRecords });

function describe(dataset, step) {
  const series = usualSeries(dataset);
  const projectAll = () => step.run(() => makeTables({ dataset_id: dataset.id, series }, step));
  const actions = [
    // A portfolio is seldom large enough for a trend of its own.
    !dataset.records &&
      button(series.length > 1 ? "Project both sexes" : `Project ${series[0]}`, projectAll, { primary: true }),
    linkButton("Project with settings", address("project", { dataset: dataset.id })),
  ];
  return {
    kind: dataset.records ? "Dataset, from records" : "Dataset",
    actions,
    sections: [
      section("What it holds", contents(dataset), quality(dataset)),
      section("Observed rates", charts(dataset)),
    ],
  };
}

function contents({ series, ages, years, open_age, exposure, files }) {
  return facts([
    ["Series", listing(series)],
    ["Ages", span(ages) + (open_age ? `, with an open group from ${open_age}` : "")],
    ["Years", span(years)],
    ["Exposure", EXPOSURES[exposure] ?? "None: these are rates without counts"],
    ...files.map(({ name, role, size }) => [capital(role), `${name} (${fixed(Math.ceil(size / 1000), 0)} kB)`]),
  ]);
}

function quality(dataset) {
  if (!dataset.quality.length) return hint("No gaps or oddities were found in the cells.");
  const findings = dataset.quality.map(({ series, detail }) => ({ detail: `${capital(series)}: ${detail}` }));
  return folded(`Gaps and oddities in the cells (${findings.length})`, warningList(findings, undefined, ""));
}

function charts(dataset) {
  const usual = usualSeries(dataset);
  const choices = dataset.series.map((name) => [[name], capital(name)]);
  if (usual.length > 1) choices.unshift([usual, "Both sexes"]);

  function view(label, name, control) {
    const chartOf = (series, query) => chartAt(`${pathOf(dataset.id)}/charts/${name}`, { ...query, series });
    return {
      label,
      controls: [choice("series", "Series", choices), control],
      charts: ({ series, ...query }) => series.map((one) => chartOf(one, query)),
    };
  }

  const hasYears = dataset.years[1] > dataset.years[0];
  return chartPanel([
    hasYears && view("By year", "rates", agesToDraw()),
    view("By age", "rates-by-age", yearsToDraw()),
    hasYears && view("Improvements", "improvements"),
  ]);
}
