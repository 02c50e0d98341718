// The controls of an experience study.

import { choice, group, number, range, several, typed } from "../ui/fields.js";
import { capital, words } from "../ui/format.js";
import { datasetChoice, projectionChoice, seriesFields } from "./pickers.js";

export const WEIGHTS = [
  ["lives", "Lives"],
  ["amounts", "Amounts"],
];

export const ADJUSTMENTS = [
  ["smooth", "A smooth curve in age"],
  ["factor", "One ratio at all ages"],
  ["linear", "A ratio that is log-linear in age"],
  ["brass", "Brass's line on logit q"],
];

const SHOCK_YEARS = [
  ["observed", "Compare with what the nation had"],
  ["exclude", "Leave them out"],
  ["keep", "Compare with the table as it is"],
];

// `against` is the form's own, and says which controls give the `reference`.
export async function studySettings(datasets, { dataset_id, reference }) {
  const hasAmounts = (values) => datasets.find(({ id }) => id === values.dataset_id)?.records?.has_amounts;
  return [
    datasetChoice("dataset_id", "Portfolio", datasets, { value: dataset_id }),
    ...seriesFields(datasets, (dataset, choices, when) =>
      choice("series", "Series", withBothSexes(dataset, choices), { when }),
    ),
    range("ages", "Ages", { placeholder: "All" }),
    range("years", "Years", { placeholder: "All" }),
    choice("weight", "Count by", WEIGHTS, { when: hasAmounts, hint: "To value money, count by amounts." }),
    group("What is expected", await referenceSettings(datasets, reference)),
    group("The adjustment", adjustmentSettings(datasets)),
    group("Shock years and credibility", otherSettings(), { folded: true }),
  ];
}

const hasBothSexes = ({ series }) => series.includes("female") && series.includes("male");

function withBothSexes(dataset, choices) {
  return hasBothSexes(dataset) ? [...choices, [null, "Both, against observed rates"]] : choices;
}

async function referenceSettings(datasets, reference) {
  const kinds = [
    ["table", "A table"],
    ["observed", "A nation's observed rates"],
  ];
  const isObserved = ({ against }) => against === "observed";
  const isTable = (values) => !isObserved(values);
  const required = { required: true, none: "Choose one" };
  const value = typeof reference === "string" ? reference : undefined;

  function nationalSeries(dataset) {
    const choices = [[undefined, "As the portfolio's"], ...dataset.series.map((name) => [name, capital(name)])];
    const when = (values) => values.reference?.dataset_id === dataset.id;
    return choice("reference.series", "The nation's series", choices, { when });
  }

  return [
    choice("against", "Study against", kinds),
    await projectionChoice("reference", "Reference table", { ...required, value, when: isTable }),
    datasetChoice("reference.dataset_id", "The nation's data", datasets, { ...required, when: isObserved }),
    ...datasets.map(nationalSeries),
  ];
}

function adjustmentSettings(datasets) {
  const options = {
    placeholder: "Durations, such as 0-4, 5+",
    hint: 'For other factors, as in {"product": [["term", "whole"]]}.',
    when: ({ dataset_id }) => datasets.find(({ id }) => id === dataset_id)?.records,
  };
  return [
    choice("adjustment.name", "Shape", ADJUSTMENTS),
    typed("adjustment.groups", "Levels that share an effect", options, parseGroups, showGroups),
    ...datasets.flatMap(factorBoxes),
  ];
}

function parseGroups(text) {
  return text.startsWith("{") ? JSON.parse(text) : { duration: text.split(",").map((span) => span.trim()) };
}

function showGroups(groups) {
  const { duration = [], ...others } = groups;
  const isPlain = !Object.keys(others).length && !duration.some(Array.isArray);
  return isPlain ? duration.join(", ") : JSON.stringify(groups);
}

// For one series, and for both sexes, where the sex is a factor too.
function factorBoxes(dataset) {
  const names = new Set(dataset.records?.totals.flatMap(({ factors }) => Object.keys(factors)));
  function boxes(factors, isOfBoth) {
    const when = ({ dataset_id, series }) => dataset_id === dataset.id && (series === null) === isOfBoth;
    return several(
      "adjustment.factors",
      "Rating factors",
      factors.map((name) => [name, words(name)]),
      { when },
    );
  }
  return [names.size > 0 && boxes([...names], false), hasBothSexes(dataset) && boxes(["sex", ...names], true)];
}

function otherSettings() {
  const distributions = [
    ["poisson", "Poisson"],
    ["binomial", "Binomial"],
  ];
  return [
    choice("shock_years", "Years of war and pandemic", SHOCK_YEARS),
    number("credibility.standard", "Deaths for full credibility", { placeholder: "1082" }),
    choice("credibility.distribution", "Credibility's distribution", distributions),
  ];
}
