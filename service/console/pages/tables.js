// The published tables, each at its current version.

import { pagedTable, versionColumns } from "../parts/lists.js";
import { page, section } from "../ui/page.js";

export default function tables() {
  const lead =
    "A published version never changes. A table's name alone follows its latest version that is not withdrawn.";
  const empty = "Nothing is published yet. Open a projection, and choose Publish.";
  return page(
    { title: "Published tables", lead },
    section("Current versions", pagedTable("v1/tables", versionColumns, { label: "Published tables", empty })),
  );
}
