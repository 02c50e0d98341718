// On the page of a first-order table: the confidence that it reaches, and its rates beside the best estimate's.

import { address, addressOf, segment } from "../address.js";
import { read } from "../api.js";
import { number, ranges } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { fixed, percent, signed } from "../ui/format.js";
import { buttons, facts, figures, hint, later, link, linkButton, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { DIRECTIONS, METHODS } from "./first_order_settings.js";
import { readPath, referenceOf } from "./projections.js";

const AGE_STEP = 10;
const PRODUCTS = { annuity: "annuities in arrears", insurance: "death cover" };

export const bestEstimateOf = ({ provenance }) => provenance.best_estimate_table ?? provenance.best_estimate_id;

// Nothing, for a table that has no best estimate beside it.
export function marginSections(projection) {
  const bestEstimate = bestEstimateOf(projection);
  if (!bestEstimate) return null;
  const margin = projection.result.first_order;
  const comparison = address("compare", { projection: referenceOf(projection), with: bestEstimate });
  return [
    section("Margin", confidence(margin), terms(projection, margin)),
    section(
      "Beside the best estimate",
      ratesSideBySide(projection, bestEstimate),
      buttons(linkButton("Compare with the best estimate", comparison)),
    ),
  ];
}

const signedPercent = (share) => `${signed(100 * share, 1)}%`;

function confidence({ achieved_confidence, confidence: wanted, present_value: price, interest }) {
  if (!price) return hint("No confidence was worked out, since that needs a portfolio: give its lives.");
  const risks = price.risks.includes("paths")
    ? "That counts the table's paths and chance deaths."
    : "That counts chance deaths alone: the table has no paths, so it says nothing of the trend.";
  return [
    figures([
      ["Confidence reached", percent(achieved_confidence), `${percent(wanted)} was asked for`],
      ["Loading on the price", signedPercent(price.first_order / price.best_estimate - 1)],
      ["Price on this table", fixed(price.first_order, 0)],
      ["Price on the best estimate", fixed(price.best_estimate, 0)],
    ]),
    hint(
      `The confidence is the chance that the portfolio's ${PRODUCTS[price.product]}, at ${percent(interest, 2)}, `,
      `will cost no more than the price on this table. ${risks}`,
    ),
  ];
}

function terms(projection, margin) {
  const isOwn = margin.method === "margins";
  const whose = margin.present_value?.portfolio === "population" ? "The dataset's population: " : "";
  return facts([
    [
      "Best estimate",
      link(projection.made_from[0].table ?? projection.made_from[0].name, addressOf(bestEstimateOf(projection))),
    ],
    ["Prudent against", new Map(DIRECTIONS).get(margin.direction)],
    ["Method", new Map(METHODS).get(margin.method)],
    ["Share of q kept", isOwn && percent(margin.level_factor ?? 1)],
    ["Margin on the trend", isOwn && `${percent(margin.trend_margin ?? 0, 2)} a year`],
    ["Portfolio", margin.lives > 0 && `${whose}${fixed(margin.lives, 0)} lives in ${margin.year}`],
    ["Term", margin.term && `${margin.term} years`],
  ]);
}

function ratesSideBySide(projection, bestEstimate) {
  const { ages, years, selection } = projection.result;
  const controls = [
    number("year", "Year", { value: years[0], required: true }),
    ranges("ages", "Ages to set side by side", { placeholder: "Every tenth" }),
    selection && number("duration", "Years since selection", { placeholder: "Ultimate" }),
  ];
  const form = new Form(controls, { onchange: () => shown.reload() });
  const shown = later(() => rateRows(projection, bestEstimate, { ages: roundAges(ages), ...form.read() }));
  return [form.element, shown];
}

// Without the last age, where both tables have a q of 1.
function roundAges([youngest, oldest]) {
  const all = Array.from({ length: oldest - youngest }, (_, index) => youngest + index);
  const round = all.filter((age) => age % AGE_STEP === 0);
  return round.length ? round : undefined;
}

async function rateRows(projection, bestEstimate, { year, ages, duration }) {
  const query = { years: year, ages, duration };
  const [own, best] = await Promise.all([
    read(readPath(projection, "qx"), { query }),
    read(`v1/projections/${segment(bestEstimate)}/qx`, { query }),
  ]);
  const bestByAge = new Map(best.rows.map(({ age, value }) => [age, value]));
  const marginOf = ({ age, value }) => (bestByAge.get(age) > 0 ? signedPercent(value / bestByAge.get(age) - 1) : "–");
  const columns = [
    { title: "Age", cell: ({ age }) => String(age) },
    { title: "Best estimate", numeric: true, cell: ({ age }) => fixed(bestByAge.get(age), 6) },
    { title: "First order", numeric: true, cell: ({ value }) => fixed(value, 6) },
    { title: "Margin", numeric: true, cell: marginOf },
  ];
  return table(columns, own.rows, { label: `Both tables' q in ${year}`, matrix: true });
}
