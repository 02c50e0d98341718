// The API key, which is kept for this tab only.

import { key, read } from "../api.js";
import { el } from "../ui/dom.js";
import { text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { page, section } from "../ui/page.js";

export default () => keyPage();

// `refusal` is why the key is asked for, and `proceed` draws the page that was wanted.
export function keyPage(refusal, proceed) {
  const secret = text("key", "API key", { type: "password", value: key.get(), wide: true });
  const form = new Form([secret], {
    submit: "Use this key",
    async action(values, step) {
      key.set(values.key ?? "");
      await read("v1/tables", { query: { limit: 1 } }); // Every role that has a use for the console may read this.
      if (proceed) proceed();
      else step.go("#/");
    },
  });
  const lead =
    "A service that has keys needs one with every request. It is kept in this tab, and forgotten when that closes.";
  const reason = refusal && el("p", { role: "alert", class: "note warn" }, refusal.message);
  const content = page({ title: "API key", lead }, section("Sign in", reason, form.element));
  content.addEventListener("shown", () => secret.control.focus());
  return content;
}
