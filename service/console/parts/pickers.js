// Controls that choose among what the service holds. They take a field's options, and `none`, the words for no choice.

import { address, kindOf, segment } from "../address.js";
import { read, readAll } from "../api.js";
import { choice } from "../ui/fields.js";
import { capital, moment } from "../ui/format.js";
import { linkButton, page } from "../ui/page.js";

// Older ones are chosen from their own pages, whose links name them.
const MOST_LISTED = 100;

const labelled = (item) => [item.id, `${item.name} (${moment(item.created_at)})`];
const withNone = (choices, { none }) => (none ? [[undefined, none], ...choices] : choices);

// The newest datasets, and the one with this id.
export async function recentDatasets(id) {
  const { items } = await read("v1/datasets", { query: { limit: MOST_LISTED } });
  if (id && !items.some((item) => item.id === id)) items.push(await read(`v1/datasets/${segment(id)}`));
  return items;
}

// Unless one is named, a population is likelier to be wanted than a portfolio.
export function usualDataset(datasets, id) {
  return datasets.find((dataset) => dataset.id === id) ?? datasets.find(({ records }) => !records) ?? datasets[0];
}

export function noDataPage(title) {
  return page({
    title,
    lead: "There are no data yet.",
    actions: linkButton("Upload data", address("upload"), { primary: true }),
  });
}

export function datasetChoice(name, label, datasets, options = {}) {
  return choice(name, label, withNone(datasets.map(labelled), options), { wide: true, ...options });
}

// For each dataset, `makeField(dataset, choices, when)`: a control of its series, shown while `dataset_id` is that one.
export function seriesFields(datasets, makeField) {
  return datasets.map((dataset) => {
    const choices = dataset.series.map((name) => [name, capital(name)]);
    return makeField(dataset, choices, ({ dataset_id }) => dataset_id === dataset.id);
  });
}

export async function projectionChoice(name, label, options = {}) {
  const choices = await projectionChoices([options.value]);
  return choice(name, label, withNone(choices, options), { wide: true, ...options });
}

// Published tables by name@version, then the newest projections and any among `references`, by id.
export async function projectionChoices(references) {
  const [tables, projections] = await Promise.all([readAll("v1/tables"), recentProjections(references)]);
  const versionChoice = ({ reference, withdrawal }) => [
    reference,
    `${reference} (${withdrawal ? "withdrawn" : "published"})`,
  ];
  return [...tables.map(versionChoice), ...projections.map(labelled)];
}

async function recentProjections(references) {
  const query = { status: "succeeded", limit: MOST_LISTED };
  const { items } = await read("v1/projections", { query }).catch(noneIfForbidden);
  const isMissing = (id) => id && kindOf(id) === "projection" && !items.some((item) => item.id === id);
  const older = [...new Set(references)].filter(isMissing).map((id) => read(`v1/jobs/${id}`));
  return [...items, ...(await Promise.all(older))];
}

// A price key sees only published tables.
function noneIfForbidden(error) {
  if (error.status === 403) return { items: [] };
  throw error;
}
