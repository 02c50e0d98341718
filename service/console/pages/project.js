// One action from a dataset to a table for each series: fit, perhaps bootstrap, and project.

import { makeTables } from "../parts/make_tables.js";
import { modellingSettings } from "../parts/modelling.js";
import { datasetChoice, noDataPage, recentDatasets, seriesFields, usualDataset } from "../parts/pickers.js";
import { startingValues, usualSeries } from "../parts/starting_values.js";
import { several } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { page, section } from "../ui/page.js";

const TITLE = "Make a table";

// Each model brings its own. Those of one, copied from earlier work, would be refused by another or change it unseen.
const DEFAULTS_OF_A_MODEL = [
  "fit.shock_years",
  "projection.jump_off",
  "projection.index_model.name",
  "projection.cohort_model.name",
  "projection.age_coherence",
];

export default async function project({ query }) {
  const { values, sources } = await startingValues(query);
  const datasets = await recentDatasets(values.dataset_id);
  if (!datasets.length) return noDataPage(TITLE);
  const dataset = usualDataset(datasets, values.dataset_id);
  const members = [
    datasetChoice("dataset_id", "Dataset", datasets, { value: dataset.id }),
    ...seriesFields(datasets, (one, choices, when) =>
      several("series", "Series", choices, { value: usualSeries(one), when }),
    ),
    ...(await modellingSettings(datasets)),
  ];
  const form = new Form(members, {
    values,
    submit: "Fit and project",
    action: (chosen, step) => makeTables(chosen, step, fitOf(chosen) === startingFit ? sources : []),
  });
  const startingFit = fitOf(form.read());

  if (sources.length)
    form.field("fit.model.name").control.addEventListener("change", () => forgetModelDefaults(form), { once: true });
  if (query.to) takeAdvice(form, query.setting, JSON.parse(query.to));

  const content = page({ title: TITLE, lead: leadOf(query, sources) }, section("Settings", form.element));
  if (query.setting) content.addEventListener("shown", () => form.reveal(query.setting));
  return content;
}

const fitOf = ({ dataset_id, fit }) => JSON.stringify([dataset_id, fit]);

function leadOf(query, sources) {
  if (sources.length)
    return `These are the settings of “${(sources[0].projection ?? sources[0].fit).name}”, which stays as it is.`;
  if (query.backtest)
    return "This is the model from the backtest, as it was tested, with the data up to their last year.";
  return "Each series is fitted, projected and checked. The defaults suit a national population.";
}

function forgetModelDefaults(form) {
  for (const name of DEFAULTS_OF_A_MODEL) form.field(name).write(undefined);
  form.read();
  form.step.say(
    "Shock years, the starting rates, the indices' processes and the pattern by age are now this model's own.",
  );
}

// A warning gave the value to set.
function takeAdvice(form, setting, value) {
  const [stage] = form.field(setting).name.split(".");
  form.write({ [stage]: { [setting]: value } });
}
