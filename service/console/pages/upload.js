// Files to a dataset.

import { addressOf } from "../address.js";
import { multipart } from "../api.js";
import { files, text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { page, section } from "../ui/page.js";

export default function upload() {
  const form = new Form([files("file", "Files", { multiple: true, required: true }), text("name", "Name")], {
    submit: "Upload",
    async action(values, step) {
      const dataset = await step.send("v1/datasets", { form: multipart(values) });
      step.go(addressOf(dataset.id));
    },
  });
  return page({ title: "Upload deaths and exposures" }, section("Files", form.element));
}
