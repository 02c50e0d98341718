// What a thing was made from, back to its data, and what was made from it.

import { address, addressOf } from "../address.js";
import { read } from "../api.js";
import { el } from "../ui/dom.js";
import { capital } from "../ui/format.js";
import { hint, later, link, section, sideBySide } from "../ui/page.js";

const MOST_SHOWN = 12;

// `item` is a dataset, a job or a published version.
export function lineage(item) {
  const sources =
    item.made_from?.length > 0 &&
    section(
      "Made from",
      later(() => ancestorList(item)),
    );
  return sideBySide(
    sources,
    section(
      "Made from this",
      later(() => descendantList(item)),
    ),
  );
}

async function ancestorList(item) {
  const ancestors = await ancestorsOf(item);
  const byId = new Map(ancestors.map((origin) => [origin.id, origin]));
  return entries([...byId.values()].map(originEntry));
}

// Oldest first.
async function ancestorsOf(item) {
  const branches = item.made_from.map(async (origin) => {
    const earlier = origin.kind === "dataset" ? [] : await ancestorsOf(await read(`v1/jobs/${origin.id}`));
    return [...earlier, origin];
  });
  return (await Promise.all(branches)).flat();
}

function originEntry({ id, kind, name, table }) {
  return [capital(kind), [link(name, addressOf(id)), table && [", as ", link(table, addressOf(table))]]];
}

async function descendantList(item) {
  const made_from = item.id ?? item.reference;
  const query = { made_from, limit: MOST_SHOWN };
  const [jobs, tables] = await Promise.all([read("v1/jobs", { query }), read("v1/tables", { query })]);
  const versions = tables.items.filter(({ reference }) => reference !== item.reference);
  const rows = [...versions.map(versionEntry), ...jobs.items.map(jobEntry)];
  if (!rows.length) return hint("Nothing yet.");
  const isCut = jobs.next_cursor || tables.next_cursor;
  return [entries(rows), isCut && hint("These are the newest. ", link("Show all", address("work", { made_from })))];
}

function versionEntry({ reference, withdrawal }) {
  return ["Published", [link(reference, addressOf(reference)), withdrawal && " (withdrawn)"]];
}

function jobEntry({ id, kind, name, status }) {
  return [capital(kind), [link(name, addressOf(id)), status !== "succeeded" && ` (${status})`]];
}

function entries(rows) {
  const entry = ([kind, name]) => el("li", {}, el("span", {}, kind), el("span", {}, name));
  return el("ul", { class: "lineage" }, rows.map(entry));
}
