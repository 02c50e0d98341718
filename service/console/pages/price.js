// The price calculator. Its address holds the whole question.

import { remember, segment } from "../address.js";
import { Problem, read } from "../api.js";
import { curl, curlBox } from "../curl.js";
import { downloads } from "../parts/downloads.js";
import { priceAnswer } from "../parts/price_answer.js";
import { priceSettings } from "../parts/price_settings.js";
import { fieldsOf } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { hint, later, note, page, section, sideBySide } from "../ui/page.js";

export default async function price({ query }) {
  const members = await priceSettings(query);
  const fields = fieldsOf(members);
  // An address that the calculator wrote has a product, and what it leaves out was left empty.
  const usual = query.product ? {} : { ages: "65", years: String(new Date().getFullYear()), interest: 0.02 };
  const form = new Form(members, { values: { ...usual, ...query } });
  unfoldGiven(fields, query);

  const blank = Object.fromEntries(fields.map(({ name }) => [name, undefined]));
  const keepInAddress = () => remember({ ...blank, ...form.read() });
  const answer = later(() => answerTo(form, fields));
  answer.ariaLive = "polite";
  // Also when a control is wrong, since the last answer must not stay beside another question.
  form.element.addEventListener("change", () => {
    keepInAddress();
    answer.reload();
  });

  const lead = "The answer follows each change, and this page's address holds the question.";
  const content = page(
    { title: "Price calculator", lead },
    sideBySide(section("Question", form.element), section("Answer", answer)),
  );
  content.addEventListener("shown", keepInAddress);
  return content;
}

function unfoldGiven(fields, query) {
  for (const { name, element } of fields) {
    if (name in query) element.closest("details")?.setAttribute("open", "");
  }
}

async function answerTo(form, fields) {
  const values = form.read();
  if (!values.projection) return hint("Choose a table.");
  const wrong = fields.find(({ control }) => control.matches(":invalid"));
  if (wrong) return note("bad", `${wrong.label}: ${wrong.control.validationMessage}`);

  for (const { control } of fields) control.ariaInvalid = null;
  const { path, query } = requestOf(values);
  try {
    const answer = await read(path, { query });
    return [
      priceAnswer(values, answer),
      form.warnings(answer.warnings),
      answer.rows.length > 1 && downloads("the prices for 1", path, query),
      curlBox([curl(path, { query })]),
    ];
  } catch (error) {
    if (error instanceof Problem) return form.explain(error);
    throw error;
  }
}

function requestOf({ projection, product, answer, amount, ...query }) {
  const table = `v1/projections/${segment(projection)}`;
  if (answer) return { path: `${table}/net-premium`, query: { product, ...query } };
  return { path: `${table}/${segment(product.replace("_", "-"))}`, query };
}
