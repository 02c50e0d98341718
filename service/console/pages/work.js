// Jobs of every kind; with `made_from`, only what rests on that.

import { addressOf, pathOf } from "../address.js";
import { read } from "../api.js";
import { kindColumn, madeColumn, nameColumn, pagedTable, statusColumn, versionColumns } from "../parts/lists.js";
import { link, page, section } from "../ui/page.js";

export default async function work({ query: { made_from } }) {
  const source = made_from && (await read(pathOf(made_from)));
  const query = { made_from };
  return page(
    {
      title: "All work",
      lead: source && ["Made from ", link(source.reference ?? source.name, addressOf(made_from)), "."],
    },
    source && section("Published", pagedTable("v1/tables", versionColumns, { query, label: "Published" })),
    section(
      "Newest first",
      pagedTable("v1/jobs", [nameColumn, kindColumn, statusColumn, madeColumn], { query, label: "Work" }),
    ),
  );
}
