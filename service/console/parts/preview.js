// How the service would read the files of a form, before anything is stored: its questions, the first rows, the values.

import { multipart, read } from "../api.js";
import { el } from "../ui/dom.js";
import { capital, fixed, plain, significant } from "../ui/format.js";
import { folded, hint, later, note } from "../ui/page.js";
import { table } from "../ui/table.js";
import { sheetTables } from "./sheets.js";

const SAMPLE_AGE = "65";
const MOST_GRIDS_LISTED = 12;
const COUNTS = ["deaths", "exposure", "population"];

// A member of a form, to stand among its fields. Call `update(form)` from the form's `onchange`.
// `roles` are the [role, words] that a column can be given in the form's field `columns`.
export function previewMember(path, roles) {
  let form;
  let lastValues = {};
  const box = later(() => form && draw(path, form, roles));

  async function update(changedForm) {
    form = changedForm;
    const { name, ...values } = form.read();
    if (isSame(values, lastValues)) return; // Only the name has changed.
    lastValues = values;
    // The pickers are drawn anew, and the keyboard must not lose its place among them.
    const focused = () => box.contains(document.activeElement) && document.activeElement.ariaLabel;
    const label = focused();
    await box.reload();
    const successor = label && [...box.querySelectorAll("select")].find(({ ariaLabel }) => ariaLabel === label);
    if (document.activeElement === document.body) successor?.focus?.();
  }

  return { members: [], element: el("fieldset", { class: "group untitled", "aria-label": "Preview" }, box), update };
}

const stamp = (_, value) => (value instanceof File ? [value.name, value.size, value.lastModified] : value);
const isSame = (one, other) => JSON.stringify(one, stamp) === JSON.stringify(other, stamp);
const hasFiles = (values) => Object.values(values).some((value) => value?.[0] instanceof File);

async function draw(path, form, roles) {
  const values = form.read();
  if (!hasFiles(values)) return null;
  const preview = await read(path, { form: multipart(values) });
  const asked = new Set(preview.questions.map(({ code }) => code));
  const name = form.field("name");
  if (name) name.control.placeholder = preview.name ?? "The file's name";
  return [
    preview.ready &&
      el(
        "div",
        { role: "status" },
        note("good", "These files can be read", preview.name && ` as ${preview.name}`, "."),
      ),
    toldSoFar(values, form),
    preview.questions.map((question) => questionBox(question, form)),
    form.warnings(preview.warnings.filter(({ code }) => !asked.has(code))),
    sheetTables(preview, form.field("columns"), roles),
    valueSummary(preview),
    ignoredList(preview.ignored),
  ];
}

// Answers lie folded away, and must not hold unseen for the next files.
function toldSoFar({ name, ...values }, form) {
  const isAnswer = ([, value]) => !(value?.[0] instanceof File) && value !== false;
  const fields = Object.entries(values)
    .filter(isAnswer)
    .map(([setting]) => form.field(setting));
  if (!fields.length) return null;

  function forget() {
    for (const field of fields) field.write(undefined);
    form.element.dispatchEvent(new Event("change"));
  }

  const answerOf = (field) => `${field.label}: ${field.wordsFor?.(field.read()) ?? plain(field.read())}. `;
  return hint(
    fields.map(answerOf),
    el("button", { type: "button", class: "link", onclick: forget }, "Forget these answers"),
  );
}

// A refusal, which must be answered, or an assumption, which may be.
function questionBox({ detail, field: name, choices, required }, form) {
  const field = name && form.field(name);
  const attributes = { class: required ? "note bad" : "note warn", role: required && "alert" };
  return el(
    "div",
    attributes,
    el("p", {}, form.linked(detail)),
    field && choices.length > 0 && form.offer(field, choices),
  );
}

function valueSummary({ values, values_are_cut }) {
  if (!values.length) return null;
  const ends = (labels) => (labels[0] === null ? "–" : `${labels[0]} to ${labels.at(-1)}`);
  const columns = [
    { title: "Read as", cell: ({ measure, series }) => [capital(measure), series && `, ${series}`] },
    { title: "Ages", cell: ({ ages }) => ends(ages) },
    { title: "Years", cell: ({ years }) => ends(years) },
    { title: "One value", numeric: true, cell: sampleOf },
    values.some(({ measure }) => COUNTS.includes(measure)) && {
      title: "Sum in the last year",
      numeric: true,
      cell: lastSum,
    },
  ];
  const isCut = values_are_cut || values.length > MOST_GRIDS_LISTED;
  return [
    el("h3", {}, "What was read"),
    table(columns, values.slice(0, MOST_GRIDS_LISTED), { label: "What was read" }),
    isCut && hint("The files hold more than is listed here."),
  ];
}

function sampleOf({ ages, years, values }) {
  const row = ages.includes(SAMPLE_AGE) ? ages.indexOf(SAMPLE_AGE) : Math.floor(ages.length / 2);
  return [
    significant(values[row].at(-1), 6),
    el("span", { class: "hint" }, ` at ${ages[row]}`, years.at(-1) && ` in ${years.at(-1)}`),
  ];
}

function lastSum({ measure, values }) {
  return (
    COUNTS.includes(measure) &&
    fixed(
      values.reduce((sum, row) => sum + row.at(-1), 0),
      0,
    )
  );
}

function ignoredList(ignored) {
  if (!ignored.length) return null;
  const placeOf = ({ file, sheet, column }) => [file, sheet, column && `column ${column}`].filter(Boolean).join(", ");
  const columns = [
    { title: "Where", cell: placeOf },
    { title: "Why", class: "text", cell: ({ reason }) => capital(reason) },
  ];
  return folded(`Not used (${ignored.length})`, table(columns, ignored, { label: "Not used" }));
}
