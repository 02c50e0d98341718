// A portfolio and a reference to a study.

import { address, addressOf, pathOf } from "../address.js";
import { read } from "../api.js";
import { copiedFrom, formPage } from "../parts/form_page.js";
import { recentDatasets } from "../parts/pickers.js";
import { studySettings } from "../parts/study_settings.js";
import { Form } from "../ui/form.js";
import { linkButton, page } from "../ui/page.js";

const TITLE = "Make a study";

export default async function newStudy({ query }) {
  const earlier = query.from && (await read(pathOf(query.from)));
  const values = earlier ? valuesOf(earlier.request) : { dataset_id: query.dataset };
  const datasets = await recentDatasets(values.dataset_id);
  if (!datasets.length) {
    const actions = linkButton("Upload records", address("records"), { primary: true });
    return page({ title: TITLE, lead: "There is no portfolio yet.", actions });
  }
  values.dataset_id ??= (datasets.find(({ records }) => records) ?? datasets[0]).id;

  const form = new Form(await studySettings(datasets, values), {
    values,
    submit: "Study",
    async action({ against, ...json }, step) {
      const study = await step.job("v1/studies", { json }, "Studying");
      step.go(addressOf(study.id));
    },
  });
  const lead = earlier
    ? copiedFrom(earlier)
    : "It measures actual over expected deaths, and adjusts the reference to them.";
  return formPage({ title: TITLE, lead }, form, query);
}

const valuesOf = (request) => ({ ...request, against: typeof request.reference === "string" ? "table" : "observed" });
