// A file of individual records to a dataset, by way of a preview.

import { addressOf, pathOf } from "../address.js";
import { multipart, Problem, read } from "../api.js";
import { copiedFrom, formPage, uploadValues } from "../parts/form_page.js";
import { recentDatasets } from "../parts/pickers.js";
import { previewMember } from "../parts/preview.js";
import { RECORD_ROLES, recordReadingSettings, studyPeriod } from "../parts/record_settings.js";
import { files, flag, group, text } from "../ui/fields.js";
import { Form } from "../ui/form.js";

export default async function records({ query }) {
  const earlier = query.from && (await read(pathOf(query.from)));
  const hint = "A row for each life: its dates of birth, entry and exit, how it left, and any sex, amount or factor.";
  const preview = previewMember("v1/datasets/preview", RECORD_ROLES);
  const members = [
    files("records", "File of records", { hint }),
    group(null, studyPeriod()),
    group("How to read it", recordReadingSettings(await recentDatasets()), { folded: true }),
    preview,
    group(null, [
      text("name", "Name", { placeholder: "The file's name", wide: true }),
      flag("keep_records", "Keep the file itself", {
        wide: true,
        hint: "It is personal data. Otherwise only its sums are kept.",
      }),
    ]),
  ];
  const form = new Form(members, {
    values: earlier && uploadValues(earlier.request),
    onchange: () => preview.update(form),
    submit: "Upload",
    async action(values, step) {
      if (!values.records) throw new Problem({ detail: "Choose a file.", errors: [{ field: "records" }] });
      const dataset = await step.send("v1/datasets", { form: multipart(values) });
      step.go(addressOf(dataset.id));
    },
  });
  const lead = earlier
    ? `${copiedFrom(earlier)} Choose ${earlier.files[0].name} again.`
    : "A portfolio's own lives become deaths and exposures, to study against a table.";
  return formPage({ title: "Upload individual records", lead }, form, query);
}
