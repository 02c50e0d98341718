// A finished table takes the improvements and the paths of a fitted projection.

import { addressOf, pathOf, segment } from "../address.js";
import { read } from "../api.js";
import { borrowingSettings, borrowerOf } from "../parts/borrowing.js";
import { copiedFrom, formPage } from "../parts/form_page.js";
import { Form } from "../ui/form.js";

export default async function borrow({ query }) {
  const earlier = query.from && (await read(pathOf(query.from)));
  const values = earlier ? { ...earlier.request, projection: borrowerOf(earlier) } : { projection: query.projection };
  const form = new Form(await borrowingSettings(values), {
    values,
    submit: "Borrow the trend",
    async action({ projection, ...json }, step) {
      const result = await step.job(`v1/projections/${segment(projection)}/borrowed-trend`, { json }, "Borrowing");
      step.go(addressOf(result.id));
    },
  });
  const lead = earlier
    ? copiedFrom(earlier)
    : "A finished table keeps its level, and takes a population's improvements and paths.";
  return formPage({ title: "Borrow a trend", lead }, form, query);
}
