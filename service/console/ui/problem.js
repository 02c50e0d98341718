// A refusal, where a screen reader announces it.

import { Problem } from "../api.js";
import { el } from "./dom.js";

// `content` takes the place of the plain message.
export function problemBox(error, ...content) {
  if (!(error instanceof Problem)) console.error(error); // The console's own fault, so its trace is wanted.
  const box = el("div", { role: "alert", class: "note bad" }, content.length ? content : el("p", {}, error.message));
  if ([401, 403].includes(error.status)) box.append(el("p", {}, el("a", { href: "#/key" }, "Enter another API key")));
  return box;
}
