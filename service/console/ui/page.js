// What pages are built from.

import { el, fill } from "./dom.js";
import { problemBox } from "./problem.js";

// `kind` stands above the title, and `lead` below it. The element gets the event "shown" once it is on screen.
export function page({ kind, title, lead, actions }, ...sections) {
  const heading = el(
    "header",
    {},
    kind && el("p", { class: "kind" }, kind),
    el("h1", { tabindex: -1 }, title),
    lead && el("p", { class: "lead" }, lead),
    actions && buttons(actions),
  );
  return el("article", {}, heading, sections);
}

export const section = (title, ...content) => el("section", { "aria-label": title }, el("h2", {}, title), content);

export const sideBySide = (...content) => el("div", { class: "side-by-side" }, content);

export const hint = (...content) => el("p", { class: "hint" }, content);

// `tone` is "good", "warn" or "bad"; without one it is neutral.
export const note = (tone, ...content) => el("div", { class: `note ${tone}` }, el("p", {}, content));

export const badge = (text, tone = "") => el("span", { class: `badge ${tone}` }, text);

export const link = (text, href) => el("a", { href }, text);

export const buttons = (...content) => el("div", { class: "buttons" }, content);

export const linkButton = (text, href, { primary } = {}) =>
  el("a", { href, class: primary ? "button primary" : "button" }, text);

export function button(text, onclick, { primary } = {}) {
  return el("button", { type: "button", class: primary && "primary", onclick }, text);
}

export const folded = (title, ...content) => el("details", {}, el("summary", {}, title), content);

// [name, value] pairs. One without a value is left out.
export function facts(pairs) {
  const given = pairs.filter(([, value]) => ![undefined, null, false, ""].includes(value));
  return el(
    "dl",
    { class: "facts" },
    given.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))),
  );
}

// A few large figures, as [name, value, remark].
export function figures(items) {
  const figure = ([name, value, remark]) => el("div", {}, el("dt", {}, name), el("dd", {}, el("b", {}, value), remark));
  return el("dl", { class: "figures" }, items.map(figure));
}

// Content that is fetched after the page is shown, and whose failure stays its own. `reload()` fetches it again.
export function later(draw) {
  const box = el("div", { class: "later" }, hint("Loading…"));
  let turns = 0;
  box.reload = async () => {
    turns += 1;
    const turn = turns;
    box.ariaBusy = "true";
    const content = await (async () => draw())().catch(problemBox);
    if (turn !== turns) return; // A later choice has overtaken this one.
    fill(box, content);
    box.ariaBusy = "false";
  };
  box.reload();
  return box;
}
