// The controls of the price calculator. They are named as the API's query is, and hold what an address can.

import { choice, group, number, percentage, text } from "../ui/fields.js";
import { projectionChoice } from "./pickers.js";

export const PRODUCTS = [
  ["annuity", "Annuity"],
  ["insurance", "Insurance on death"],
  ["endowment", "Endowment"],
  ["pure_endowment", "Pure endowment"],
];

const FREQUENCIES = [
  [undefined, "Yearly"],
  ["2", "Half-yearly"],
  ["3", "Every four months"],
  ["4", "Quarterly"],
  ["6", "Every two months"],
  ["12", "Monthly"],
];

export const DEPENDENCES = [
  ["comonotone", "Costliest with costliest"],
  ["independent", "At random"],
  ["as_simulated", "As they were simulated"],
];

export const frequencyWords = (frequency) => new Map(FREQUENCIES).get(frequency)?.toLowerCase() ?? "yearly";

const isAnnuity = ({ product }) => product === "annuity";
const hasSpouse = ({ cover, reversion }) => (cover && cover !== "single") || reversion !== undefined;

// `answer` and `amount` are the calculator's own.
export async function priceSettings({ projection, spouse_projection_id }) {
  const [table, spouseTable] = await Promise.all([
    projectionChoice("projection", "Table", { value: projection, none: "Choose one" }),
    projectionChoice("spouse_projection_id", "Spouse's table", {
      value: spouse_projection_id,
      none: "The same",
      when: hasSpouse,
    }),
  ]);
  return [
    table,
    group(null, [...question(), ...benefits()]),
    group("Two lives", twoLives(spouseTable), { folded: true }),
    group("Premiums, selection and quantiles", [...premiums(), ...rates()], { folded: true }),
  ];
}

function question() {
  const answers = [
    [undefined, "Its present value"],
    ["net_premium", "Its net premium"],
  ];
  return [
    choice("product", "Product", PRODUCTS),
    choice("answer", "Work out", answers),
    text("ages", "Ages", { required: true, placeholder: "Such as 65, or 60-70" }),
    text("years", "On 1 January of", { placeholder: "The first projected" }),
    percentage("interest", "Interest", { required: true }),
    number("amount", "Amount", { placeholder: "1" }),
  ];
}

function benefits() {
  const timings = [
    ["advance", "In advance"],
    ["arrears", "In arrears"],
  ];
  const when = isAnnuity;
  return [
    number("deferment", "Deferred for, years", { placeholder: "0" }),
    number("term", "Term, years", { placeholder: "The whole of life" }),
    choice("timing", "Paid", timings, { when }),
    choice("frequency", "How often", FREQUENCIES, { when }),
    percentage("escalation", "Yearly rise", { when, placeholder: "0" }),
    number("guarantee", "Guaranteed for, years", { when, placeholder: "0" }),
  ];
}

function twoLives(spouseTable) {
  const covers = [
    [undefined, "The one life's death"],
    ["joint_life", "The first death of two"],
    ["last_survivor", "The second death of two"],
  ];
  return [
    choice("cover", "It lasts until", covers),
    percentage("reversion", "Share for a surviving spouse", { when: (values) => isAnnuity(values) && !values.cover }),
    number("spouse_age", "Spouse's age", { when: hasSpouse, required: true }),
    number("spouse_duration", "Spouse's years since selection", { when: hasSpouse, placeholder: "Ultimate" }),
    spouseTable,
  ];
}

function premiums() {
  const when = ({ answer, premium }) => answer || premium !== undefined;
  const hint = "For a benefit of 1. The value is then a reserve.";
  return [
    number("premium", "Yearly premium", { when: ({ answer }) => !answer, hint }),
    number("premium_term", "Premiums for, years", { when, placeholder: "The usual" }),
    choice("premium_frequency", "Premiums are paid", FREQUENCIES, { when }),
  ];
}

function rates() {
  const bases = [
    [undefined, "Cohort: later years' too"],
    ["period", "Period: that year's alone"],
  ];
  const isPaired = ({ quantiles, spouse_projection_id }) => quantiles && spouse_projection_id;
  return [
    choice("basis", "Rates", bases),
    number("duration", "Years since selection", { placeholder: "Ultimate" }),
    text("quantiles", "Quantiles over the paths", { placeholder: "Such as 0.025,0.975" }),
    choice("dependence", "The two tables' paths pair up", DEPENDENCES, { when: isPaired }),
  ];
}
