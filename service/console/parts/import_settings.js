// The controls that import a finished table.

import { choice, files, flag, group, json, number, numbers, text } from "../ui/fields.js";
import { sharedReadingSettings } from "./record_settings.js";

const AS_FOUND = [undefined, "As the file shows"];
const PART = { placeholder: "Its number or name", wide: true };

export const TABLE_ROLES = [
  ["age", "Age"],
  ["year", "Year"],
  ["sex", "Sex"],
  ["series", "Series"],
  ["qx", "Chance of dying, q"],
  ["mx", "Central rate, m"],
  ["lx", "Survivors, l"],
];

export function importSettings() {
  const hint = "XTbML, the Society of Actuaries' CSV, a workbook, or any table by age or by age and year.";
  const margins = [
    [undefined, "No: a best estimate"],
    ["longevity", "Yes, for annuities"],
    ["mortality", "Yes, for death cover"],
  ];
  return [
    files("table", "File of the table", { hint }),
    text("part", "Part to take, if it holds several", PART),
    group(null, [
      number("base_year", "Year that the rates are for", { hint: "Improvements and trends run from it." }),
      choice("first_order", "It has a margin already", margins),
      number("horizon", "Years to run it for", { placeholder: "150" }),
    ]),
    group("An improvement scale", scale(), { folded: true }),
    group("Or a trend by age", trend(), { folded: true, hint: "As the DAV and the AVÖ publish theirs." }),
    group("Old ages and selection", [...closure(), ...selection()], { folded: true }),
    group("How to read it", reading(), { folded: true }),
  ];
}

function scale() {
  const signs = [AS_FOUND, ["positive", "Positive"], ["negative", "Negative"]];
  return [
    files("improvements", "File of improvements"),
    text("improvements_part", "Part with the scale", PART),
    choice("improvement_sign", "Falling mortality is written", signs),
  ];
}

function trend() {
  const measures = [
    [undefined, "There is none"],
    ["force", "A force: q × exp(−F)"],
    ["improvement", "A rate: q × (1 − i)"],
  ];
  const dampings = [
    [undefined, "Never"],
    ["linear", "Linearly, as the DAV's"],
    ["arctan", "By arctan, as the AVÖ's"],
  ];
  const when = ({ trend }) => trend;
  const dampedBy = (method) => (values) => values.trend?.damping?.method === method;
  return [
    files("trend_table", "File of the trend", { hint: "Leave it out if the trend is in the table's own file." }),
    choice("trend.measure", "The trend is", measures),
    text("trend.part", "Part with the trend", { ...PART, when }),
    choice("trend.damping.method", "The trend fades", dampings, { when }),
    number("trend.damping.t1", "Years until it starts to fade", { when: dampedBy("linear"), required: true }),
    number("trend.damping.t2", "Years until it has faded", { when: dampedBy("linear"), required: true }),
    number("trend.damping.halved_after", "Years until it is halved", { when: dampedBy("arctan"), required: true }),
    number("trend.first_year", "First year of the table", { when, placeholder: "That of the rates" }),
    text("trend.target_part", "Part with the trend that it fades to", { ...PART, when: ({ trend }) => trend?.damping }),
  ];
}

function closure() {
  const methods = [
    [undefined, "End as the file does"],
    ["kannisto", "Kannisto's logistic"],
    ["denuit_goderniaux", "Denuit and Goderniaux"],
    ["relational", "Follow a standard table"],
    ["none", "None: leave it open"],
  ];
  const isClosed = ({ closure }) => closure && closure.method !== "none";
  const isKannisto = ({ closure }) => closure?.method === "kannisto";
  return [
    choice("closure.method", "Closure at old ages", methods),
    number("closure.max_age", "Age at which q is 1", { when: isClosed, placeholder: "120, or 130" }),
    number("closure.plateau_age", "Age from which rates are level", { when: isKannisto }),
  ];
}

function selection() {
  const starts = [
    ["sale", "The sale"],
    ["first_payment", "The first payment"],
  ];
  const isDeferred = ({ select_factors }) => select_factors?.counts_from === "first_payment";
  return [
    numbers("select_factors.factors", "Select factors on q", {
      wide: true,
      placeholder: "Such as 0.7, 0.9",
      hint: "One for each year after selection.",
    }),
    json("select_factors.by_age", "Or select factors by age", { hint: 'As in [{"age": 60, "factors": [0.7, 0.9]}].' }),
    choice("select_factors.counts_from", "Selection counts from", starts, {
      when: ({ select_factors }) => select_factors,
    }),
    text("deferment_part", "Part with the rates until the first payment", { ...PART, when: isDeferred }),
  ];
}

function reading() {
  const measures = [AS_FOUND, ["qx", "Chances of dying, q"], ["mx", "Central rates, m"], ["lx", "Survivors, l"]];
  const layouts = [
    AS_FOUND,
    ["selection_age", "Ages at selection"],
    ["attained_age", "Attained ages"],
    ["mixed", "At selection, but attained for the ultimate rate"],
  ];
  const abridged = [AS_FOUND, ["whole_group", "The whole group of ages"], ["yearly", "One year"]];
  return [
    choice("measure", "The figures are", measures),
    choice("by_year_of_birth", "Its years are", [AS_FOUND, [false, "Calendar years"], [true, "Years of birth"]]),
    choice("select_layout", "A select table's rows are", layouts),
    choice("abridged_rates", "An abridged table's q is for", abridged),
    text("series", "Series", { placeholder: "Such as male" }),
    ...sharedReadingSettings(["decimal", "open_age", "sheet", "header_rows", "member"]),
    json("filter", "Rows or columns to read", { placeholder: '{"geo": "NL"}' }),
    json("columns", "Columns", { placeholder: '{"qx": "Male"}', hint: "The pickers fill this in." }),
    flag("allow_non_mortality", "Take rates that are not of mortality as q", { wide: true }),
  ];
}
