// The controls of first-order rates.

import { el } from "../ui/dom.js";
import { choice, field, group, number, parseNumber, percentage, ranges } from "../ui/fields.js";

export const METHODS = [
  ["quantile", "Quantile: the portfolio's whole cost: trend, parameters and chance"],
  ["margins", "Margins: my own, on the level and the trend"],
  ["uniform", "Uniform: one year's chance deaths in total, as one share of q"],
  ["portfolio", "Portfolio: one year's chance deaths in total, shared out by age"],
  ["per_age", "Per age: one year's chance deaths, at each age by itself"],
];

export const DIRECTIONS = [
  ["longevity", "Longevity: lower q, for annuities"],
  ["mortality", "Mortality: higher q, for death cover"],
];

export function firstOrderSettings() {
  const isOwn = ({ method }) => method === "margins";
  const methodHint = "Quantile needs a table with paths. The last three leave out the risk of the trend.";
  return [
    choice("direction", "Prudent against", DIRECTIONS, { wide: true }),
    choice("method", "Method", METHODS, { wide: true, hint: methodHint }),
    group(null, [
      percentage("confidence", "Confidence", { placeholder: "99", hint: "That the margin is enough." }),
      percentage("level_factor", "Share of q to keep", {
        when: isOwn,
        hint: "Such as 90 for annuities, or 120 for cover.",
      }),
      percentage("trend_margin", "Margin on the trend", {
        when: isOwn,
        hint: "Points of improvement a year, such as 0.25.",
      }),
    ]),
    group("The portfolio", portfolio()),
  ];
}

function portfolio() {
  return [
    livesField(),
    number("year", "On 1 January of", { placeholder: "The first projected", hint: "The table starts in this year." }),
    percentage("interest", "Interest", { placeholder: "2" }),
    number("term", "Term, in years", { placeholder: "The whole of life" }),
    ranges("portfolio_ages", "Ages that count", { placeholder: "The fitted ages" }),
    number("duration", "Years since selection", { placeholder: "Ultimate", hint: "For a select table." }),
  ];
}

function livesField() {
  const area = el("textarea", { rows: 4, spellcheck: "false" });
  function read() {
    area.setCustomValidity("");
    try {
      return parseLives(area.value);
    } catch (error) {
      area.setCustomValidity(error.message);
      return undefined;
    }
  }
  function write(entries) {
    const lineOf = ({ age, lives, amount }) => [age, lives, amount ?? []].flat().join(", ");
    area.value = (entries ?? []).map(lineOf).join("\n");
  }
  const hint =
    "A line for each age: the age, the number of lives and, if amounts differ, the amount of each life. " +
    "Columns can be pasted from a spreadsheet. Without any, the margin is for the dataset's whole population.";
  return field("lives", "Lives", area, { read, write, hint, wide: true, placeholder: "65, 3000\n70, 1200" });
}

function parseLives(text) {
  const lines = text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);
  const hasHeader = lines.length > 1 && !/\d/.test(lines[0]);
  return lines.length ? lines.slice(hasHeader ? 1 : 0).map(parseLine) : undefined;
}

// Only one kind of separator counts in a line, so that "65, 3,500" is refused, and not read as 3 lives with 500 each.
function parseLine(line) {
  const separator = [/\t/, /;/, /, /, / +/].find((mark) => mark.test(line)) ?? /,/;
  const cells = line.split(separator).map((cell) => cell.trim());
  if (![2, 3].includes(cells.length) || !cells.every(isPlainNumber)) {
    throw new Error(`“${line}”: type an age, its lives and any amount, with no mark for thousands, as in 65, 3000.`);
  }
  const [age, lives, amount] = cells.map(parseNumber);
  return { age, lives, amount };
}

// Not 3.500, which may be thousands, nor the 000 that is left of 3,000.
const isPlainNumber = (cell) => /^(0|[1-9]\d*)(\.\d+)?$/.test(cell) && !/^[1-9]\d{0,2}\.\d{3}$/.test(cell);
