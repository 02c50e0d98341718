// The projections, of which several can be opened together or two compared.

import { address } from "../address.js";
import { jobListPage } from "../parts/lists.js";
import { el } from "../ui/dom.js";
import { button, linkButton } from "../ui/page.js";

export default function projections() {
  const ticked = new Set();
  const go = (target) => (location.hash = target);
  const together = button("Open the ticked together", () => go(address(`together/${[...ticked].join(",")}`)));
  const compare = button("Compare the ticked two", () =>
    go(address("compare", { projection: [...ticked][0], with: [...ticked][1] })),
  );

  function update() {
    together.disabled = ticked.size < 2;
    compare.disabled = ticked.size !== 2;
  }

  function box({ id, name, status }) {
    function onchange({ target }) {
      if (target.checked) ticked.add(id);
      else ticked.delete(id);
      update();
    }
    return (
      status === "succeeded" &&
      el("input", { type: "checkbox", "aria-label": `Tick ${name}`, checked: ticked.has(id), onchange })
    );
  }

  update();
  return jobListPage("projection", {
    title: "Projections",
    lead: "Every table of rates: projected, imported, adjusted to a portfolio, or with a margin.",
    actions: [linkButton("Make a table", address("project"), { primary: true }), together, compare],
    columns: [{ title: "Tick", cell: box }],
  });
}
