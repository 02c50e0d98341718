// On the page of a dataset that was made from records: each series' totals, and the factors that a study can use.

import { capital, fixed, words } from "../ui/format.js";
import { facts, hint, section } from "../ui/page.js";
import { table } from "../ui/table.js";

export default function recordTotals({ records }) {
  if (!records) return null;
  const columns = [
    { title: "Series", cell: ({ series }) => capital(series) },
    { title: "Deaths", numeric: true, cell: ({ deaths }) => fixed(deaths, 0) },
    { title: "Years lived", numeric: true, cell: ({ exposure }) => fixed(exposure, 0) },
  ];
  const names = new Set(records.totals.flatMap(({ factors }) => Object.keys(factors)));
  const levelsOf = (name) => new Set(records.totals.flatMap(({ factors }) => factors[name] ?? []));
  return section(
    "Records",
    table(columns, records.totals, { label: "Totals" }),
    facts([...names].map((name) => [words(name), [...levelsOf(name)].join(", ")])),
    hint(records.kept ? "The file itself is kept." : "The file itself is not kept: only its hash and its sums."),
  );
}
