// Lists of datasets, jobs and published versions, a page at a time.

import { addressOf, collectionOf } from "../address.js";
import { read } from "../api.js";
import { Step } from "../step.js";
import { el, fill } from "../ui/dom.js";
import { capital, moment } from "../ui/format.js";
import { badge, button, buttons, later, link, page, section } from "../ui/page.js";
import { table } from "../ui/table.js";

const PAGE_SIZE = 25;

// A job's state if it has not succeeded, and otherwise its warnings.
export function statusBadge({ status = "succeeded", warnings }) {
  if (status !== "succeeded") return badge(capital(status), status === "failed" ? "bad" : "");
  if (!warnings.length) return badge("No warnings", "good");
  return badge(warnings.length === 1 ? "1 warning" : `${warnings.length} warnings`, "warn");
}

const withRemark = (content, remark) => [content, remark && el("small", {}, remark)];

export const nameColumn = { title: "Name", cell: (item) => link(item.name, addressOf(item.id)) };
export const kindColumn = { title: "Kind", cell: (item) => capital(item.kind ?? "dataset") };
export const statusColumn = { title: "State", cell: statusBadge };
export const madeColumn = {
  title: "Made",
  class: "short",
  cell: (item) => withRemark(moment(item.created_at), item.creator),
};

export const versionColumns = [
  { title: "Table", cell: ({ reference, note }) => withRemark(link(reference, addressOf(reference)), note) },
  { title: "Of", class: "text", cell: (version) => version.made_from[0]?.name },
  { title: "State", cell: (version) => (version.withdrawal ? badge("Withdrawn", "bad") : statusBadge(version)) },
  {
    title: "Published",
    class: "short",
    cell: (version) => withRemark(moment(version.published_at), version.publisher),
  },
];

// A table of the API's list at `path`, with a button for more. The other options are those of `table`.
export function pagedTable(path, columns, { query, limit = PAGE_SIZE, ...options } = {}) {
  const box = el("div", { class: "stack" });
  const step = new Step();
  const items = [];

  async function extend(cursor) {
    const answer = await read(path, { query: { ...query, limit, cursor } });
    items.push(...answer.items);
    const more = answer.next_cursor && buttons(button("Show more", () => showMore(answer.next_cursor)));
    return fill(box, table(columns, items, options), more, step.element);
  }

  async function showMore(cursor) {
    const firstNewRow = items.length;
    await step.run(async () => void (await extend(cursor)));
    box.querySelector("tbody").rows[firstNewRow]?.querySelector("a")?.focus();
  }

  return later(extend);
}

// The page of all jobs of a kind. `columns` go between the name and the state.
export function jobListPage(kind, { title, lead, actions, columns = [], empty }) {
  const allColumns = [nameColumn, ...columns, statusColumn, madeColumn];
  const list = pagedTable(`v1/${collectionOf(kind)}`, allColumns, { label: title, empty });
  return page({ title, lead, actions }, section("Newest first", list));
}
