// Any two projections or published versions. The address holds every choice.

import { remember, segment } from "../address.js";
import { read } from "../api.js";
import { curl, curlBox } from "../curl.js";
import { comparisonSections } from "../parts/comparison.js";
import { projectionChoice } from "../parts/pickers.js";
import { choice, group, number, percentage, text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { later, page, section } from "../ui/page.js";

export default async function compare({ query }) {
  const none = "Choose one";
  const tables = await Promise.all([
    projectionChoice("projection", "This table", { value: query.projection, none }),
    projectionChoice("with", "The other", { value: query.with, none }),
  ]);
  const options = [
    text("ages", "Ages", { placeholder: "25, 45, 65, 85" }),
    number("year", "Year", { placeholder: "The first projected" }),
    percentage("interest", "Interest", { placeholder: "2" }),
    choice("timing", "Annuity paid", [
      [undefined, "In arrears"],
      ["advance", "In advance"],
    ]),
    number("frequency", "Payments a year", { placeholder: "1" }),
    number("duration", "Years since selection", { placeholder: "Ultimate" }),
    text("ratio_years", "Years of the heat map", { placeholder: "The next 50" }),
    await projectionChoice("other_sex", "Check both against the other sex", { value: query.other_sex, none: "No" }),
  ];
  const blank = Object.fromEntries([...tables, ...options].map(({ name }) => [name, undefined]));
  const form = new Form([...tables, group("Ages, year, interest and the other sex", options, { folded: true })], {
    values: query,
    onchange(values) {
      remember({ ...blank, ...values });
      result.reload();
    },
  });
  const result = later(() => resultOf(form.read()));
  const lead = "Ratios are this table over the other, and differences this table less the other.";
  return page({ title: "Compare two tables", lead }, section("Tables", form.element), result);
}

async function resultOf({ projection, ...query }) {
  if (!projection || !query.with) return null;
  const path = `v1/projections/${segment(projection)}/comparison`;
  const comparison = await read(path, { query });
  return [comparisonSections(comparison, path, query, ["This table", "The other"]), curlBox([curl(path, { query })])];
}
