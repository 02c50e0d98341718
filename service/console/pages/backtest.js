// One backtest: its verdict, the ranking, forecast against actual, and the way on to a table.

import { address, pathOf } from "../address.js";
import { backtestSettings, SCORES } from "../parts/backtest_settings.js";
import { agesToDraw, chartAt, chartPanel } from "../parts/chart_panel.js";
import { modellingSettings, readModels } from "../parts/modelling.js";
import { resourcePage } from "../parts/resource.js";
import { el } from "../ui/dom.js";
import { choice } from "../ui/fields.js";
import { fixed, listing, percent, significant, span } from "../ui/format.js";
import { buttons, folded, hint, later, link, linkButton, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { warningList } from "../ui/warnings.js";

export default ({ id }) => resourcePage("backtest", id, { describe, settings });

async function settings({ id }) {
  return {
    fields: backtestSettings(await readModels()),
    href: (setting) => address("backtests/new", { from: id, setting }),
  };
}

function describe(backtest) {
  const { id, request, result } = backtest;
  const scored = result.candidates.filter(({ scores }) => scores);
  const origins = scored[0].by_origin.map(({ origin }) => origin);
  return {
    lead: `Ages ${span(request.ages)}, forecast ${request.horizon} years ahead from ${listing(origins)}.`,
    actions: linkButton("Change the settings", address("backtests/new", { from: id })),
    sections: [
      verdict(backtest, scored[0]),
      section(
        "Ranking",
        ranking(backtest, scored),
        later(() => candidateWarnings(backtest)),
      ),
      section("Forecast against actual", charts(id, scored)),
    ],
  };
}

function useAddress({ id, result }, candidate, query) {
  return address("project", { backtest: id, candidate: result.candidates.indexOf(candidate), ...query });
}

function verdict(backtest, best) {
  const detail = backtest.result.verdict?.detail ?? `${best.label} ranks first.`;
  const use = linkButton("Use this model", useAddress(backtest, best), { primary: true });
  return section("Verdict", el("p", { class: "verdict" }, detail), buttons(use));
}

function ranking(backtest, scored) {
  const { rank_by } = backtest.request;
  const isOtherScore = !["rmse_log_mx", "interval_score_95"].includes(rank_by);
  const columns = [
    { title: "Model", class: "short", cell: ({ rank, label }) => `${rank}. ${label}` },
    { title: "Error in log rates", numeric: true, cell: ({ scores }) => fixed(scores.rmse_log_mx, 4) },
    isOtherScore && {
      title: new Map(SCORES).get(rank_by),
      numeric: true,
      cell: ({ scores }) => significant(scores[rank_by]),
    },
    { title: "80% interval held", numeric: true, cell: ({ scores }) => percent(scores.coverage_80, 0) },
    { title: "95% interval held", numeric: true, cell: ({ scores }) => percent(scores.coverage_95, 0) },
    { title: "Interval score", numeric: true, cell: ({ scores }) => fixed(scores.interval_score_95, 3) },
    { title: "Expectancy at 65", numeric: true, cell: (candidate) => fixed(candidate.life_expectancy_65) },
    { title: "Annuity at 65", numeric: true, cell: (candidate) => fixed(candidate.annuity_65) },
    {
      title: "Next",
      class: "short",
      cell: (candidate) => link(`Use ${candidate.label}`, useAddress(backtest, candidate)),
    },
  ];
  return [
    table(columns, scored, { label: "Ranking" }),
    hint(
      "Lower errors and scores are better. An interval should hold about as often as it claims. ",
      "The expectancy and the annuity are for the cohort that was 65 just after the last origin.",
    ),
  ];
}

async function candidateWarnings(backtest) {
  const fields = await modellingSettings();
  const warned = backtest.result.candidates.filter(({ warnings }) => warnings?.length);
  return warned.map((candidate) => {
    const href = (setting, to) => useAddress(backtest, candidate, { setting, to });
    return folded(
      `Warnings on ${candidate.label} (${candidate.warnings.length})`,
      warningList(candidate.warnings, { fields, href }),
    );
  });
}

function charts(id, scored) {
  const chart = (name, query) => chartAt(`${pathOf(id)}/charts/${name}`, query);
  const models = choice(
    "rank",
    "Model",
    scored.map(({ rank, label }) => [rank, label]),
  );
  return chartPanel([
    { label: "Rates", controls: [models, agesToDraw()], charts: (query) => chart("forecast", query) },
    { label: "Life expectancy", charts: () => chart("life-expectancy") },
    { label: "Errors", charts: () => [chart("error-by-horizon"), chart("error-by-age")] },
    { label: "Intervals", charts: () => chart("coverage") },
  ]);
}
