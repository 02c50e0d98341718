// Asks before something that cannot be undone.

import { el } from "./dom.js";
import { button, buttons } from "./page.js";

// Whether the user pressed `verb`. The cursor starts on Cancel, so that a second Enter does no harm.
export function confirmed(question, consequence, verb) {
  const dialog = el("dialog", { "aria-label": question });
  const cancel = button("Cancel", () => dialog.close());
  const agree = button(verb, () => dialog.close("yes"), { primary: true });
  cancel.autofocus = true;
  dialog.append(
    el("div", { class: "stack" }, el("h2", {}, question), el("p", {}, consequence), buttons(agree, cancel)),
  );
  document.querySelector("main").append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
