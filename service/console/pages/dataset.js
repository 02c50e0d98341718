// One dataset: what it holds, and how sound it is.

import { address } from "../address.js";
import { resourcePage } from "../parts/resource.js";
import { capital, fixed, listing, span } from "../ui/format.js";
import { facts, hint, linkButton, section } from "../ui/page.js";
import { warningList } from "../ui/warnings.js";

export default ({ id }) => resourcePage("dataset", id, { describe });

function describe(dataset) {
  const query = { dataset: dataset.id };
  return {
    kind: dataset.records ? "Dataset, from records" : "Dataset",
    actions: [linkButton("Make a table", address("project", query), { primary: true })],
    sections: [section("What it holds", contents(dataset), quality(dataset))],
  };
}

const EXPOSURES = { central: "Central: years lived", initial: "Initial: lives at the start of the year" };

function contents({ series, ages, years, open_age, exposure, files }) {
  return facts([
    ["Series", listing(series)],
    ["Ages", span(ages) + (open_age ? `, with an open group from ${open_age}` : "")],
    ["Years", span(years)],
    ["Exposure", EXPOSURES[exposure] ?? "None: these are rates without counts"],
    ...files.map(({ name, role, size }) => [capital(role), `${name} (${fixed(Math.ceil(size / 1000), 0)} kB)`]),
  ]);
}

function quality(dataset) {
  if (!dataset.quality.length) return hint("No gaps or oddities were found in the cells.");
  const findings = dataset.quality.map(({ series, detail }) => ({ detail: `${capital(series)}: ${detail}` }));
  return warningList(findings, undefined, "");
}
