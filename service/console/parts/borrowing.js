// The controls that give a finished table another's trend.

import { number } from "../ui/fields.js";
import { projectionChoice } from "./pickers.js";

export async function borrowingSettings({ projection, donor } = {}) {
  const required = { required: true, none: "Choose one" };
  const donorHint = "A projection of a fit, of the same sex.";
  return Promise.all([
    projectionChoice("projection", "Finished table", { ...required, value: projection }),
    projectionChoice("donor", "Take the trend of", { ...required, value: donor, hint: donorHint }),
    number("from_year", "Last year with its own rates", { placeholder: "The year that they are for" }),
  ]);
}

// The finished table that a projection with a borrowed trend was made from.
export function borrowerOf({ made_from, request }) {
  const { table, id } = made_from.find(({ table, id }) => ![table, id].includes(request.donor));
  return table ?? id;
}
