// Labelled controls. Each is made by kind(name, label, options), where `name` is its place in the request, such as
// "closure.max_age". An empty control sends nothing, so that the service's default applies.
//
// Options: `hint`, `placeholder`, `required`, `value` (as the request has it), `wide`, and `when(values)`, which
// shows the control only if the values of those before it call for it.

import { el, newId } from "./dom.js";

// For a control of a new kind: `read()` gives its value or undefined, and `write(value)` shows one or none.
export function field(name, label, control, { read, write, hint, value, wide, when, required, placeholder }) {
  const isGroup = !control.matches("input, select, textarea");
  const caption = el(isGroup ? "span" : "label", { id: newId(), class: "label" }, label);
  const remark = hint && el("p", { id: newId(), class: "hint" }, hint);
  control.id = newId();
  if (isGroup) {
    control.role = "group";
    control.setAttribute("aria-labelledby", caption.id);
  } else {
    caption.htmlFor = control.id;
    control.required = Boolean(required);
  }
  if (placeholder) control.placeholder = placeholder;
  if (remark) control.setAttribute("aria-describedby", remark.id);
  if (value !== undefined) write(value);

  // A fieldset, since disabling one keeps the browser from validating a control that is out of sight.
  const attributes = { class: wide ? "field wide" : "field", role: "none", "data-setting": name };
  return { name, label, control, read, write, when, element: el("fieldset", attributes, caption, control, remark) };
}

// A line of text. `parse` may throw an Error that says what to type instead. The option `nullText` shows
// a null that is not the default.
export function typed(name, label, options, parse, show = String) {
  const input = el("input", { type: options.type ?? "text", autocomplete: "off", spellcheck: "false" });
  function read() {
    input.setCustomValidity("");
    try {
      return input.value.trim() ? parse(input.value.trim()) : undefined;
    } catch (error) {
      input.setCustomValidity(error.message);
      return undefined;
    }
  }
  function write(value) {
    if (value === null) input.value = options.nullText ?? "";
    else input.value = value === undefined ? "" : show(value);
  }
  return field(name, label, input, { ...options, read, write });
}

export function parseNumber(text) {
  if (!text.trim() || !Number.isFinite(Number(text)))
    throw new Error("Type a number, with a point as its decimal mark.");
  return Number(text);
}

// Twelve digits drop the last bits that scaling by 100 leaves, as in 1.1 / 100.
const tidy = (value) => Number(value.toPrecision(12));
export const parsePercent = (text) => tidy(parseNumber(text.replace(/\s*%$/, "")) / 100);
export const showPercent = (value) => String(tidy(100 * value));

function parseRange(text) {
  const ends = /^(\d+)\s*[-–]\s*(\d+)$/.exec(text);
  if (!ends) throw new Error("Type the first and the last, such as 50-89.");
  return [Number(ends[1]), Number(ends[2])];
}

function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error("Type JSON, such as 3 or [0, 1, 1].");
  }
}

const items = (text) =>
  text
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);
const showItems = (values) => values.map((value) => [value].flat().join("-")).join(", ");
const parseRanges = (text) => items(text).map((item) => (/^\d+$/.test(item) ? Number(item) : parseRange(item)));

export const text = (name, label, options = {}) => typed(name, label, options, String);
export const date = (name, label, options = {}) => typed(name, label, { ...options, type: "date" }, String);
export const number = (name, label, options = {}) => typed(name, label, options, parseNumber);
// Typed as 2, and sent as 0.02.
export const percentage = (name, label, options = {}) => typed(name, `${label}, %`, options, parsePercent, showPercent);
// "50-89" as [50, 89].
export const range = (name, label, options = {}) => typed(name, label, options, parseRange, (ends) => ends.join("-"));
// "1918, 2020-2022" as [1918, [2020, 2022]].
export const ranges = (name, label, options = {}) => typed(name, label, options, parseRanges, showItems);
// "a, b" as ["a", "b"].
export const texts = (name, label, options = {}) => typed(name, label, options, items, showItems);
// "0.7, 0.9" as [0.7, 0.9].
export const numbers = (name, label, options = {}) =>
  typed(name, label, options, (text) => items(text).map(parseNumber), showItems);
export const json = (name, label, options = {}) => typed(name, label, options, parseJson, JSON.stringify);

const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

// `choices` are [value, words]; the value undefined sends nothing. A value that is not among them joins them.
export function choice(name, label, choices, options = {}) {
  const values = choices.map(([value]) => value);
  const select = el(
    "select",
    {},
    choices.map(([value, words]) => new Option(words, value === undefined ? "" : keyOf(value))),
  );
  function write(value) {
    let index = values.findIndex((known) => isSame(known, value));
    if (index < 0 && value !== undefined && value !== null) {
      index = values.push(value) - 1;
      select.add(new Option(keyOf(value)));
    }
    select.selectedIndex = Math.max(index, 0);
  }
  const wordsFor = (value) => choices.find(([known]) => isSame(known, value))?.[1];
  return { ...field(name, label, select, { ...options, read: () => values[select.selectedIndex], write }), wordsFor };
}

const keyOf = (value) => (typeof value === "string" ? value : JSON.stringify(value));

// A box to tick. It sends true or false.
export function flag(name, label, options = {}) {
  const box = el("input", { type: "checkbox" });
  const write = (value) => (box.checked = Boolean(value ?? options.value));
  const made = field(name, label, box, { ...options, read: () => box.checked, write });
  made.element.classList.add("flag");
  return made;
}

// Boxes for any number of `choices`, which are [value, words]. It sends a list.
export function several(name, label, choices, options = {}) {
  const boxes = choices.map(() => el("input", { type: "checkbox" }));
  const control = el(
    "div",
    { class: "boxes" },
    choices.map(([, words], index) => el("label", {}, boxes[index], words)),
  );
  const read = () => choices.filter((_, index) => boxes[index].checked).map(([value]) => value);
  function write(values) {
    choices.forEach(([value], index) => (boxes[index].checked = (values ?? []).some((given) => isSame(given, value))));
  }
  return field(name, label, control, { wide: true, ...options, read, write });
}

// Files to choose or to drop, one unless `multiple`. It sends a list, for `multipart`.
export function files(name, label, options = {}) {
  const input = el("input", { type: "file", multiple: options.multiple });
  const read = () => (input.files.length ? [...input.files] : undefined);
  const made = field(name, label, input, { wide: true, ...options, read, write: () => {} });

  function hold(wanted) {
    const list = new DataTransfer();
    for (const file of wanted) list.items.add(file);
    input.files = list.files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  }

  // Deaths and exposures are often dropped one after the other.
  function ondrop(event) {
    event.preventDefault();
    const dropped = [...event.dataTransfer.files];
    const kept = [...input.files].filter((file) => !dropped.some(({ name }) => name === file.name));
    hold(options.multiple ? [...kept, ...dropped] : dropped.slice(0, 1));
  }

  function onclick() {
    hold([]);
    input.focus();
  }

  const clear = el(
    "button",
    { type: "button", class: "link", hidden: true, "aria-label": `Clear: ${label}`, onclick },
    "Clear",
  );
  input.addEventListener("change", () => (clear.hidden = !input.files.length));
  made.element.append(clear);
  made.element.classList.add("drop");
  made.element.addEventListener("dragover", (event) => event.preventDefault());
  made.element.addEventListener("drop", ondrop);
  return made;
}

// Controls under a title. Options: `folded`, `hint` and `when`.
export function group(title, members, { folded, hint, when } = {}) {
  const shown = members.filter(Boolean);
  const content = [
    hint && el("p", { class: "hint" }, hint),
    el(
      "div",
      { class: "fields" },
      shown.map(({ element }) => element),
    ),
  ];
  const element = folded
    ? el("fieldset", { class: "group", role: "none" }, el("details", {}, el("summary", {}, title), content))
    : el("fieldset", { class: title ? "group" : "group untitled" }, title && el("legend", {}, title), content);
  return { members: shown, when, element };
}

// The controls among these and in their groups.
export const fieldsOf = (members) =>
  members.filter(Boolean).flatMap((member) => (member.members ? fieldsOf(member.members) : [member]));
