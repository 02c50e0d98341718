// Publishing a projection: first what it changes, then a question, and only then a version.

import { addressOf, pathOf, remember, segment } from "../address.js";
import { call, Problem, read, readAll } from "../api.js";
import { comparisonSections } from "../parts/comparison.js";
import { projectionChoice } from "../parts/pickers.js";
import { readPath, readProjection } from "../parts/projections.js";
import { settingsOfJob } from "../parts/remaking.js";
import { confirmed } from "../ui/confirm.js";
import { choice, text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { later, link, note, page, section } from "../ui/page.js";
import { problemBox } from "../ui/problem.js";
import { warningList } from "../ui/warnings.js";

export default async function publish({ query }) {
  const [projection, tables] = await Promise.all([readProjection(query.projection), readAll("v1/tables")]);
  const targets = tables.map(({ name }) => [name, `The next version of ${name}`]);
  const members = [
    choice("table", "Publish as", [[undefined, "A new table"], ...targets], { wide: true, value: query.table }),
    await projectionChoice("with", "Compare with", { value: query.with, none: "Nothing", when: ({ table }) => !table }),
    await projectionChoice("other_sex", "Check against the other sex", { value: query.other_sex, none: "No" }),
  ];
  const form = new Form(members, {
    onchange(values) {
      remember({ table: undefined, with: undefined, other_sex: undefined, ...values });
      review.reload();
    },
  });
  const review = later(() => reviewOf(projection, form.read(), tables));
  const lead = [
    "A version of ",
    link("this projection", addressOf(projection.id)),
    " can be withdrawn, but never changed or deleted.",
  ];
  const warnings = warningList(projection.warnings, await settingsOfJob(projection));
  return page({ kind: "Publish", title: projection.name, lead }, warnings, section("Where", form.element), review);
}

// The button is drawn with the comparison, so it always publishes over the version that was shown.
async function reviewOf(projection, { table, with: chosen, other_sex }, tables) {
  const current = table && (await currentVersion(table));
  const other = current ? current.reference : (chosen ?? other_sex);
  const query = { with: other, other_sex: other === other_sex ? undefined : other_sex };
  const path = readPath(projection, "comparison");
  const titles = ["To publish", current ? current.reference : "The other"];
  let comparison;
  let sections;
  try {
    comparison = other && (await read(path, { query }));
    sections = comparison && comparisonSections(comparison, path, query, titles);
  } catch (error) {
    sections = section("The two cannot be compared", problemBox(error));
  }
  const mismatch = current && mismatchOf(projection, current);
  const cautions = [mismatch, current && comparison?.conclusion, failuresOf(projection)];
  const form = publicationForm(projection, current, cautions, tables);
  return [mismatch && note("bad", mismatch), sections, section("Publish", form.element)];
}

async function currentVersion(name) {
  const response = await call(pathOf(name));
  return { ...(await response.json()), etag: response.headers.get("ETag") };
}

function mismatchOf({ provenance: { series } }, { provenance, reference }) {
  const differs = series && provenance.series && series !== provenance.series;
  return differs && `${reference} is of the series ${provenance.series}, and this projection is of ${series}.`;
}

function failuresOf({ result }) {
  const failed = (result?.checks ?? []).filter(({ passed }) => !passed);
  return failed.length > 0 && `It fails ${failed.length} of its ${result.checks.length} checks.`;
}

// The confirmation repeats the `cautions`.
function publicationForm(projection, current, cautions, tables) {
  const name = text("name", "Name of the table", {
    required: true,
    hint: "Letters, digits and hyphens, such as annuity-male.",
  });
  const members = [
    !current && name,
    text("note", "Note", { wide: true, placeholder: "What it is for, or what has changed" }),
  ];
  return new Form(members, {
    submit: "Publish…",
    async action(values, step) {
      const target = current?.name ?? values.name;
      if (!current && tables.some((table) => table.name === target)) {
        const detail = `${target} exists already. To see what would change, choose it under “Publish as”.`;
        throw new Problem({ detail, errors: [{ field: "name" }] });
      }
      const reference = `${target}@${current ? current.versions[0].version + 1 : 1}`;
      const consequence = [
        ...cautions,
        `From now on ${target} means this table, for everything that prices on that name.`,
      ];
      if (!(await confirmed(`Publish ${reference}?`, consequence.filter(Boolean).join(" "), "Publish"))) return;

      // Refused if somebody else has published or withdrawn since the comparison.
      const headers = current ? { "If-Match": current.etag } : { "If-None-Match": "*" };
      const json = { projection_id: projection.id, note: values.note };
      const version = await step.send(`v1/tables/${segment(target)}`, { method: "PUT", json, headers });
      step.go(addressOf(version.reference));
    },
  });
}
