// A form whose values are a request, and whose refusals point at the controls that they name.

import { Step } from "../step.js";
import { el } from "./dom.js";
import { fieldsOf, group } from "./fields.js";
import { plain } from "./format.js";
import { button, buttons } from "./page.js";
import { problemBox } from "./problem.js";
import { findField, linkSettings, wordsFor } from "./warnings.js";

const MOST_CHOICES_AS_BUTTONS = 12;

export class Form {
  step = new Step();

  // `members` are fields and groups, and `values` fill them. The button `submit` runs `action(values, step)`.
  // `onchange(values)` hears of each valid change; a form with only that has no button.
  constructor(members, { values, submit, action, onchange }) {
    this.root = group(null, members);
    const submitButton = submit && buttons(el("button", { class: "primary" }, submit));
    this.element = el("form", {}, this.root.element, submitButton, this.step.element);
    this.element.addEventListener("input", () => this.read());
    this.element.addEventListener("invalid", (event) => unfold(event.target), { capture: true });
    this.element.addEventListener("change", () => {
      const values = this.read();
      if (onchange && this.element.reportValidity()) onchange(values);
    });
    this.element.addEventListener("submit", (event) => {
      event.preventDefault();
      if (action) this.run(action);
    });
    this.write(values ?? {});
  }

  run(action) {
    for (const { control } of fieldsOf([this.root])) control.ariaInvalid = null;
    return this.step.run(
      (step) => action(this.read(), step),
      (error) => this.explain(error),
    );
  }

  // The values of the controls in sight, as a nested object.
  read() {
    return walk(this.root, {}, () => {});
  }

  // Controls that `values` does not name stay as they are.
  write(values) {
    walk(this.root, {}, (field) => {
      const value = field.name.split(".").reduce((part, name) => part?.[name], values);
      if (value !== undefined) field.write(value);
    });
  }

  // The control in sight for a setting, as a warning or a refusal names it.
  field(name) {
    return findField(
      fieldsOf([this.root]).filter(({ element }) => !element.closest("fieldset[hidden]")),
      name,
    );
  }

  // Brings a setting's control into view, and puts the cursor in it.
  reveal(name) {
    // One that is out of sight belongs to another choice, such as another model, which the first of its kin makes.
    const hidden = findField(fieldsOf([this.root]), name);
    const field = this.field(name) ?? (hidden && this.field(hidden.name.replace(/\.[^.]+$/, "")));
    if (!field) return;
    unfold(field.element);
    for (const marked of this.element.querySelectorAll(".named")) marked.classList.remove("named");
    field.element.classList.add("named");
    field.element.scrollIntoView({ block: "center" });
    field.element.querySelector("input, select, textarea")?.focus({ preventScroll: true });
  }

  // A refusal, with the controls that it names marked and linked, and the values that it offers as buttons.
  explain(error) {
    const offers = [];
    for (const place of error.errors ?? []) {
      const field = place.field && this.field(place.field);
      if (!field) continue;
      field.control.ariaInvalid = "true";
      unfold(field.element);
      if (place.choices?.length) offers.push(this.offer(field, place.choices));
    }
    return problemBox(error, el("p", {}, this.linked(error.message)), offers);
  }

  // A sentence of the service's, in which each setting leads to its control.
  linked(text) {
    const settingButton = (field, name) => {
      return el(
        "button",
        { type: "button", class: "link", onclick: () => this.reveal(field.name) },
        wordsFor(field, name),
      );
    };
    return linkSettings(text, fieldsOf([this.root]), settingButton);
  }

  // The service's warnings, likewise.
  warnings(warnings) {
    const items = warnings.map(({ detail }) => el("li", {}, this.linked(detail)));
    return items.length > 0 && el("ul", { class: "note warn", "aria-label": "Warnings" }, items);
  }

  // Buttons, or a menu, that give a field one of these values.
  offer(field, choices) {
    const labelOf = (value) => field.wordsFor?.(value) ?? plain(value);
    function take(value) {
      field.write(value);
      field.control.ariaInvalid = null;
      field.control.dispatchEvent(new Event("change", { bubbles: true }));
    }
    if (choices.length <= MOST_CHOICES_AS_BUTTONS) {
      return buttons(choices.map((value) => button(labelOf(value), () => take(value))));
    }
    const onchange = (event) => event.stopPropagation(); // Nothing has changed until the button is pressed.
    const select = el(
      "select",
      { "aria-label": `Choices for ${field.label}`, onchange },
      choices.map((value) => new Option(labelOf(value))),
    );
    return buttons(
      select,
      button("Use this", () => take(choices[select.selectedIndex])),
    );
  }
}

// Goes through the controls in order, showing those that the values so far call for, and gathers their values.
function walk(member, values, visit) {
  const isShown = member.when ? Boolean(member.when(values)) : true;
  member.element.hidden = !isShown;
  member.element.disabled = !isShown;
  if (!isShown) return values;
  if (member.members) {
    for (const inner of member.members) walk(inner, values, visit);
  } else {
    visit(member);
    put(values, member.name.split("."), member.read());
  }
  return values;
}

function put(values, [name, ...rest], value) {
  if (value === undefined) return;
  if (rest.length) put((values[name] ??= {}), rest, value);
  else values[name] = value;
}

function unfold(element) {
  for (let details = element.closest("details"); details; details = details.parentElement.closest("details")) {
    details.open = true;
  }
}
