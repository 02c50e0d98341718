// The controls for what is fitted. A model's options come from the service's catalogue, so a new model needs none here.

import { el, fill } from "../ui/dom.js";
import { choice, field, group, json, number, range, ranges, texts } from "../ui/fields.js";
import { words } from "../ui/format.js";

// Where a name would not be understood with its underscores merely taken out.
const OPTION_LABELS = {
  adjust: "Adjust the index to match",
  age_degree: "Degree in age",
  clip_cohorts: "Cohorts left out at each end",
  constant: "The deviation has a constant",
  groups: "Series fitted together",
  joint_with: "Estimated jointly with",
  max_persistence: "Cap on persistence",
  order: "ARIMA order",
  pool: "Pool for a common trend",
  pool_years: "Years of the pool",
  rank: "Number of time indices",
  terms: "Number of time indices",
  varying: "Indices that vary",
  year_degree: "Degree in the year",
};

const VALUE_LABELS = {
  ml: "Maximum likelihood",
  ols: "Least squares",
  svd: "Least squares (SVD)",
  wls: "Weighted least squares",
};

export const SHOCK_YEARS = [
  [undefined, "The model's own way"],
  ["discount", "Discount: believe in part"],
  ["exclude", "Exclude them"],
  ["keep", "Keep them"],
];

// Named "fit.…". A pool is chosen among the series of `datasets`.
export function fitSettings(models, datasets = []) {
  const names = models.map(({ name }) => [name, name === "auto" ? "auto (recommended)" : name]);
  return [
    choice("fit.model.name", "Model", names),
    range("fit.ages", "Ages", { placeholder: "All that suit, to 100" }),
    range("fit.years", "Years", { placeholder: "The last 50" }),
    choice("fit.shock_years", "Years of war and pandemic", SHOCK_YEARS),
    ranges("fit.exclude_years", "Years to leave out", { placeholder: "Such as 2020-2022" }),
    ...models.map((model) => modelGroup(model, datasets)),
  ];
}

const prose = (description) => description?.replaceAll("`", "");

export const summaryOf = (model) => prose(model.description.split("\n\n")[0]);

function modelGroup(model, datasets) {
  const fieldOf = ([option, schema]) => optionField(option, schema, model.defaults[option], datasets);
  const hint = `${summaryOf(model)} It suits ages ${model.ages.join("–")}.`;
  const when = ({ fit }) => fit.model.name === model.name;
  return group(`Options of ${model.name}`, Object.entries(model.options).map(fieldOf), { folded: true, hint, when });
}

function optionField(option, schema, byDefault, datasets) {
  const name = `fit.model.${option}`;
  const label = OPTION_LABELS[option] ?? words(option);
  const options = { hint: prose(schema.description), value: byDefault ?? undefined };
  const labelled = (value) => [value, VALUE_LABELS[value] ?? words(String(value))];
  if (option === "pool") return poolField(name, label, datasets, options);
  if (option === "pool_years") return range(name, label, options);
  if (schema.enum) return choice(name, label, schema.enum.map(labelled), options);
  if (schema.type === "boolean")
    return choice(
      name,
      label,
      [
        [true, "Yes"],
        [false, "No"],
      ],
      options,
    );
  if (["integer", "number"].includes(schema.type)) return number(name, label, options);
  if (schema.items?.type === "string") return texts(name, label, options);
  return json(name, label, { ...options, nullText: byDefault === null ? "" : "null" });
}

// A list of { dataset_id, series }, to which a menu adds. Without its dataset, a series is of the one that is fitted.
function poolField(name, label, datasets, options) {
  const candidates = datasets.flatMap(({ id, series }) => series.map((one) => ({ dataset_id: id, series: one })));
  const menu = el(
    "select",
    { "aria-label": "A series to add to the pool" },
    new Option("Choose a series…"),
    candidates.map((one) => new Option(nameOf(one))),
  );
  const chosen = el("span", { class: "buttons" });
  let members = [];

  function nameOf({ dataset_id, series }) {
    const dataset = dataset_id
      ? (datasets.find(({ id }) => id === dataset_id)?.name ?? dataset_id)
      : "The same dataset";
    return series ? `${dataset}, ${series}` : dataset;
  }

  function write(value) {
    members = value ?? [];
    fill(chosen, members.map(removeButton));
  }

  function removeButton(member) {
    function onclick() {
      write(members.filter((other) => other !== member));
      menu.focus();
    }
    return el("button", { type: "button", "aria-label": `Remove ${nameOf(member)}`, onclick }, `${nameOf(member)} ×`);
  }

  function add() {
    const member = candidates[menu.selectedIndex - 1];
    if (member && !members.some((other) => JSON.stringify(other) === JSON.stringify(member)))
      write([...members, member]);
    menu.selectedIndex = 0;
  }

  const control = el(
    "div",
    { class: "buttons" },
    chosen,
    menu,
    el("button", { type: "button", onclick: add }, "Add to the pool"),
  );
  return field(name, label, control, { ...options, wide: true, read: () => members, write });
}
