// Buttons that save one of the API's tables as a file.

import { Step } from "../step.js";
import { button, buttons } from "../ui/page.js";

const FORMATS = [
  ["csv", "CSV"],
  ["xlsx", "Excel"],
];

// `what` names the table in the buttons, as in "the cash flows".
export function downloads(what, path, query = {}) {
  const step = new Step();
  const name = path.split("/").at(-1);
  const save = (format) =>
    step.run(() => step.download(path, { query: { ...query, format }, name: `${name}.${format}` }));
  return [
    buttons(FORMATS.map(([format, words]) => button(`Save ${what} as ${words}`, () => save(format)))),
    step.element,
  ];
}
