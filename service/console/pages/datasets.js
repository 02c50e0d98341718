// The datasets.

import { address } from "../address.js";
import { madeColumn, nameColumn, pagedTable } from "../parts/lists.js";
import { span } from "../ui/format.js";
import { linkButton, page, section } from "../ui/page.js";

const MOST_SERIES_NAMED = 4;

const COLUMNS = [
  nameColumn,
  {
    title: "Series",
    class: "text",
    cell: ({ series }) => (series.length > MOST_SERIES_NAMED ? `${series.length} series` : series.join(", ")),
  },
  { title: "Ages", class: "short", cell: ({ ages }) => span(ages) },
  { title: "Years", class: "short", cell: ({ years }) => span(years) },
  { title: "From", cell: ({ records, exposure }) => (records ? "Records" : exposure ? "Counts" : "Rates") },
  madeColumn,
];

export default function datasets() {
  return page(
    {
      title: "Datasets",
      lead: "Deaths and exposures by age and year, of a population or of a portfolio.",
      actions: linkButton("Upload data", address("upload"), { primary: true }),
    },
    section("Newest first", pagedTable("v1/datasets", COLUMNS, { label: "Datasets" })),
  );
}
