// A best estimate to a first-order table.

import { addressOf, pathOf, segment } from "../address.js";
import { read } from "../api.js";
import { firstOrderSettings } from "../parts/first_order_settings.js";
import { copiedFrom, formPage } from "../parts/form_page.js";
import { bestEstimateOf } from "../parts/margin.js";
import { projectionChoice } from "../parts/pickers.js";
import { Form } from "../ui/form.js";

export default async function firstOrder({ query }) {
  const earlier = query.from && (await read(pathOf(query.from)));
  const value = earlier ? bestEstimateOf(earlier) : query.projection;
  const table = await projectionChoice("projection", "Best estimate", { value, required: true, none: "Choose one" });
  const form = new Form([table, ...firstOrderSettings()], {
    values: earlier ? earlier.request : { year: new Date().getFullYear() },
    submit: "Set the margin",
    async action({ projection, ...json }, step) {
      const basis = await step.job(
        `v1/projections/${segment(projection)}/first-order-rates`,
        { json },
        "Setting the margin",
      );
      step.go(addressOf(basis.id));
    },
  });
  const lead = earlier
    ? copiedFrom(earlier)
    : "The best estimate with a margin of prudence, as a table to price on and to publish.";
  return formPage({ title: "First-order rates", lead }, form, query);
}
