// The first screen: the published tables, and recent work.

import { address } from "../address.js";
import { read } from "../api.js";
import { kindColumn, madeColumn, nameColumn, statusColumn, versionColumns } from "../parts/lists.js";
import { hint, later, link, linkButton, page, section } from "../ui/page.js";
import { table } from "../ui/table.js";

const MOST_TABLES = 8;
const MOST_WORK = 10;

export default async function home() {
  const tables = await read("v1/tables", { query: { limit: MOST_TABLES } });
  const empty =
    "Nothing is published yet. A projection that you publish gets a name and a version, which never change.";
  return page(
    {
      title: "Overview",
      lead: "From deaths and exposures to a table to price on.",
      actions: [
        linkButton("Upload data", address("upload"), { primary: true }),
        linkButton("Make a table", address("project")),
      ],
    },
    section(
      "Published tables",
      table(versionColumns, tables.items, { label: "Published tables", empty }),
      tables.next_cursor && hint(link("All published tables", address("tables"))),
    ),
    section("Recent work", later(recentWork)),
  );
}

async function recentWork() {
  const query = { limit: MOST_WORK };
  const [jobs, datasets] = await Promise.all([read("v1/jobs", { query }), read("v1/datasets", { query })]);
  const newestFirst = [...jobs.items, ...datasets.items].sort((one, other) =>
    other.created_at.localeCompare(one.created_at),
  );
  const columns = [nameColumn, kindColumn, statusColumn, madeColumn];
  const empty = "Begin by uploading deaths and exposures, such as the two files of the Human Mortality Database.";
  return [
    table(columns, newestFirst.slice(0, MOST_WORK), { label: "Recent work", empty }),
    newestFirst.length > MOST_WORK && hint(link("All work", address("work"))),
  ];
}
