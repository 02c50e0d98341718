// Warnings in the service's own words, in which each setting is a link to its control.

import { el } from "./dom.js";
import { fieldsOf } from "./fields.js";

// A name with an underscore or a dot is a setting wherever it stands. A plain word is one only where the sentence
// says to change it, or begins with it and a colon, as a refusal does.
const COMPOUND_NAME = /\b[a-z][a-z0-9]*(?:[_.][a-z0-9]+)+\b/;
const LEADS = [
  "[Ss]et",
  "[Gg]ive",
  "[Ww]iden the",
  "[Ff]it (?:more|other|the)",
  "[Uu]se the",
  "fit's",
  "as its",
  "another",
  "without the",
  "field",
  "file as",
  "more with",
  "your own",
  "name it in",
];
const PLAIN_NAME = new RegExp(`(?<=\\b(?:${LEADS.join("|")}) )[a-z]+\\b(?![.-]\\w)`);
const REFUSED_NAME = /(?<=^|; )[a-z]+(?=: )/;
const NAME = new RegExp([COMPOUND_NAME, PLAIN_NAME, REFUSED_NAME].map(({ source }) => source).join("|"), "g");

// The field for a name, which may leave out where it lies ("pool" for "fit.model.pool"),
// or stand for several ("closure").
function namedField(fields, name) {
  const isExact = (field) => field.name === name;
  const endsWithIt = (field) => field.name.endsWith(`.${name}`);
  const holdsIt = (field) => `.${field.name}.`.includes(`.${name}.`);
  return fields.find(isExact) ?? fields.find(endsWithIt) ?? fields.find(holdsIt);
}

// Likewise for a refusal's place, which may lie within a control's value, as "ages.0" does.
export function findField(fields, place) {
  const outerPlace = place.split(".").slice(0, -1).join(".");
  return namedField(fields, place) ?? (outerPlace ? findField(fields, outerPlace) : undefined);
}

// The text in pieces, with `makeLink(field, name, value)` for each setting. `value` is the JSON that it is set to,
// which a field's `describe` can put into words.
export function linkSettings(text, fields, makeLink) {
  const pieces = [];
  let done = 0;
  for (const { 0: name, index } of text.matchAll(NAME)) {
    const isQuoted = ["'", '"'].includes(text[index - 1]); // Then it is a user's word, such as a header.
    const field = index >= done && !isQuoted && namedField(fields, name);
    if (!field) continue;
    const value = /^ to (\{(?:[^{}]|\{[^{}]*\})*\})/.exec(text.slice(index + name.length))?.[1];
    pieces.push(text.slice(done, index), makeLink(field, name, value));
    done = index + name.length;
    if (value && field.describe) {
      pieces.push(` to ${field.describe(JSON.parse(value))}`);
      done += ` to ${value}`.length;
    }
  }
  return [...pieces, text.slice(done)];
}

// What stands in a sentence for a setting's name. A plain word reads well as it is.
export const wordsFor = (field, name) => (/[_.]/.test(name) ? `“${field.label}”` : name);

// `settings` is { fields, href(name, value) }: the controls of the form that would mend things, and its address.
// Its `ownerOf(detail)`, if it has one, gives those of the job that a warning was inherited from.
// That form's page passes the name to `form.reveal`. Without `settings` the warnings are plain text.
export function warningList(warnings, settings, tone = "warn") {
  if (!warnings?.length) return null;
  function item({ detail }) {
    const owner = settings?.ownerOf?.(detail) ?? settings;
    const settingLink = (field, name, value) =>
      el("a", { href: owner.href(name, value), title: name }, wordsFor(field, name));
    return el("li", {}, linkSettings(detail, fieldsOf(owner?.fields ?? []), settingLink));
  }
  const items = warnings.map(item);
  return el("ul", { class: `note ${tone}`, "aria-label": tone === "warn" ? "Warnings" : "Findings" }, items);
}
