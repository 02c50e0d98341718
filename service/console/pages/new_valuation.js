// A file of policies, or an earlier valuation's, to a valuation.

import { addressOf, pathOf } from "../address.js";
import { multipart, read } from "../api.js";
import { copiedFrom, formPage } from "../parts/form_page.js";
import { readProjection } from "../parts/projections.js";
import { valuationDateOf, valuationSettings } from "../parts/valuation_settings.js";
import { Form } from "../ui/form.js";

const READING_SETTINGS = ["date_format", "decimal", "member"];

export default async function newValuation({ query }) {
  const earlier = query.from && (await read(pathOf(query.from)));
  const values = earlier ? valuesOf(earlier.request) : await usualValues(query.projection);
  if (earlier && READING_SETTINGS.includes(query.setting)) values.source = "file";

  const form = new Form(await valuationSettings(earlier, Object.values(values.projections)), {
    values,
    submit: "Value",
    async action({ source, one_year, ...request }, step) {
      if (one_year.wanted) request.one_year = { paths: one_year.paths };
      const isAgain = source === "earlier";
      const body = isAgain
        ? { json: { ...request, policies: { valuation_id: earlier.id } } }
        : { form: multipart(request) };
      const valuation = await step.job("v1/valuations", body, "Valuing");
      step.go(addressOf(valuation.id));
    },
  });
  const lead = earlier
    ? copiedFrom(earlier)
    : "Each policy is valued on the table of its series. A bad one is refused by its line.";
  return formPage({ title: "Value policies", lead }, form, query);
}

const valuesOf = (request) => ({
  ...request,
  valuation_date: valuationDateOf(request),
  one_year: { ...request.one_year, wanted: Boolean(request.one_year) },
});

async function usualValues(reference) {
  const projections = {};
  if (reference) {
    // A table that does not say its sex must not pass for either.
    const { provenance } = await readProjection(reference);
    projections[provenance.series ?? ""] = reference;
  }
  return { projections, valuation_date: `${new Date().getFullYear() + 1}-01-01` };
}
