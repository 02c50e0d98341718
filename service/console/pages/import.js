// A finished table to a projection, by way of a preview.

import { addressOf, pathOf } from "../address.js";
import { multipart, Problem, read } from "../api.js";
import { copiedFrom, formPage, uploadValues } from "../parts/form_page.js";
import { importSettings, TABLE_ROLES } from "../parts/import_settings.js";
import { previewMember } from "../parts/preview.js";
import { el, fill, newId } from "../ui/dom.js";
import { fieldsOf } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { listing } from "../ui/format.js";

// The controls that name parts of one file. The preview asks only for the first of each.
const PARTS_OF_A_FILE = [["part", "deferment_part"], ["trend.part", "trend.target_part"], ["improvements_part"]];

// The preview lists a file's parts only until one is chosen. This form goes on suggesting them.
class ImportForm extends Form {
  offer(field, choices) {
    const names = PARTS_OF_A_FILE.find(([asked]) => asked === field.name) ?? [];
    for (const { name, control } of fieldsOf([this.root])) {
      if (names.includes(name)) suggest(control, choices);
    }
    return super.offer(field, choices);
  }
}

function suggest(input, choices) {
  const list = input.list ?? el("datalist", { id: newId() });
  fill(
    list,
    choices.map((choice) => new Option(choice)),
  );
  input.after(list);
  input.setAttribute("list", list.id);
}

export default async function importTable({ query }) {
  const earlier = query.from && (await read(pathOf(query.from)));
  const preview = previewMember("v1/projections/import/preview", TABLE_ROLES);
  const form = new ImportForm([...importSettings(), preview], {
    values: earlier && uploadValues(earlier.request),
    onchange: () => preview.update(form),
    submit: "Import",
    async action(values, step) {
      if (!values.table) throw new Problem({ detail: "Choose a file.", errors: [{ field: "table" }] });
      const projection = await step.job("v1/projections/import", { form: multipart(values) }, "Importing");
      step.go(addressOf(projection.id));
    },
  });
  return formPage({ title: "Import a finished table", lead: leadOf(earlier) }, form, query);
}

function leadOf(earlier) {
  if (!earlier)
    return "A published table becomes a projection without paths. You see how it is read before it is stored.";
  return `${copiedFrom(earlier)} Choose ${listing(earlier.provenance.files.map(({ name }) => name))} again.`;
}
