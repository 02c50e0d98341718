// Models to be compared on a series' own past.

import { addressOf, pathOf } from "../address.js";
import { Problem, read } from "../api.js";
import { backtestSettings } from "../parts/backtest_settings.js";
import { readModels } from "../parts/modelling.js";
import { datasetChoice, noDataPage, recentDatasets, seriesFields, usualDataset } from "../parts/pickers.js";
import { choice } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { page, section } from "../ui/page.js";

const TITLE = "Compare models";

export default async function newBacktest({ query }) {
  const values = query.from ? valuesOf(await read(pathOf(query.from))) : { dataset_id: query.dataset };
  const datasets = await recentDatasets(values.dataset_id);
  if (!datasets.length) return noDataPage(TITLE);
  const dataset = usualDataset(datasets, values.dataset_id);
  const picker = datasetChoice("dataset_id", "Dataset", datasets, { value: dataset.id });
  const series = seriesFields(datasets, (_, choices, when) => choice("series", "Series", choices, { when }));
  const form = new Form([picker, ...series, ...backtestSettings(await readModels())], {
    values,
    submit: "Backtest",
    action,
  });

  const lead = [
    "Each model is fitted to earlier years alone, and its forecast is held against what then happened. ",
    "Here each has its default options; the API can give every candidate its own.",
  ];
  const content = page({ title: TITLE, lead }, section("Settings", form.element));
  if (query.setting) content.addEventListener("shown", () => form.reveal(query.setting));
  return content;
}

function valuesOf({ request }) {
  return { ...request, models: request.candidates.map(({ model }) => model.name), candidate: request.candidates[0] };
}

async function action({ models, candidate, ...settings }, step) {
  if (!models.length) throw new Problem({ detail: "Tick at least one model.", errors: [{ field: "models" }] });
  const candidates = models.map((name) => ({ model: { name }, ...candidate }));
  const backtest = await step.job("v1/backtests", { json: { ...settings, candidates } }, "Backtesting");
  step.go(addressOf(backtest.id));
}
