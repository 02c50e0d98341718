// Files to a dataset, by way of a preview.

import { addressOf } from "../address.js";
import { multipart } from "../api.js";
import { recentDatasets } from "../parts/pickers.js";
import { previewMember } from "../parts/preview.js";
import { COLUMN_ROLES, readingSettings } from "../parts/reading_settings.js";
import { files, group, text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { page, section } from "../ui/page.js";

export default async function upload() {
  const hint =
    "Drop them here, or choose them: the Human Mortality Database's two files, an office's export, a CSV or a workbook.";
  const slots = [
    files("deaths", "File of deaths", { multiple: true, wide: false }),
    files("exposures", "File of exposures", { multiple: true, wide: false }),
    files("population", "File of the population", { multiple: true, wide: false }),
  ];
  const preview = previewMember("v1/datasets/preview", COLUMN_ROLES);
  const members = [
    files("file", "Files", { multiple: true, hint }),
    group("Files that do not say what they hold", slots, { folded: true }),
    group("How to read them", readingSettings(await recentDatasets()), { folded: true }),
    preview,
    group(null, [text("name", "Name", { placeholder: "The file's name", wide: true })]),
  ];
  const form = new Form(members, {
    onchange: () => preview.update(form),
    submit: "Upload",
    async action(values, step) {
      const dataset = await step.send("v1/datasets", { form: multipart(values) });
      step.go(addressOf(dataset.id));
    },
  });
  const lead = "You see how the files are read before anything is stored.";
  return page({ title: "Upload deaths and exposures", lead }, section("Data", form.element));
}
