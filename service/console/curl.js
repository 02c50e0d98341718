// The curl command that does the same as a call. It never holds the key itself.

import { withQuery } from "./address.js";
import { key, methodFor } from "./api.js";
import { el } from "./ui/dom.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// The options are those of `call`, and `save`, the name of a file to write.
export function curl(path, { query, json, form, wait, method = methodFor(json, form), headers = {}, save } = {}) {
  const url = new URL(withQuery(path, query), document.baseURI).href;
  const verb = method === methodFor(json, form) ? "" : `-X ${method} `;
  const parts = [`curl ${verb}${quoted(url)}`];
  if (key.get()) parts.push('-H "Authorization: Bearer $QXCAST_KEY"');
  if (wait) parts.push("-H 'Prefer: wait=60'");
  for (const [name, value] of Object.entries(headers)) parts.push(`-H ${quoted(`${name}: ${value}`)}`);
  if (json) parts.push("-H 'Content-Type: application/json'", `-d ${quoted(JSON.stringify(json))}`);
  for (const [name, value] of form ?? []) parts.push(formPart(name, value));
  if (save) parts.push(`-o ${quoted(save)}`);
  return parts.join(" \\\n  ");
}

function formPart(name, value) {
  if (!(value instanceof File)) return `--form-string ${quoted(`${name}=${value}`)}`;
  // curl reads a comma or a semicolon as the end of the file's name, unless that is in double quotes.
  const file = /[,;"]/.test(value.name) ? JSON.stringify(value.name) : value.name;
  return `-F ${quoted(`${name}=@${file}`)}`;
}

export function curlBox(commands) {
  const text = el("pre", { tabindex: 0 }, commands.join("\n\n"));
  return el("details", { class: "curl" }, el("summary", {}, "The same with curl"), text);
}
