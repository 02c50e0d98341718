// A page that is one form.

import { page, section } from "../ui/page.js";

// `heading` is that of `page`. A warning's link names a `setting` in the query, whose control then gets the cursor.
export function formPage(heading, form, { setting }) {
  const content = page(heading, section("Settings", form.element));
  if (setting) content.addEventListener("shown", () => form.reveal(setting));
  return content;
}

// The lead of a form that starts from earlier work.
export const copiedFrom = ({ name }) => `These are the settings of “${name}”, which stays as it is.`;

// An upload's request as the values of its form, where an empty map would show as an answer.
export function uploadValues(request) {
  const isEmptyMap = (value) => JSON.stringify(value) === "{}";
  return Object.fromEntries(Object.entries(request).filter(([, value]) => !isEmptyMap(value)));
}
