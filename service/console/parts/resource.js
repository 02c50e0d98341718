// The page of one dataset or job: what every kind shows, around the sections that are its own.

import { address, addressOf, collectionOf, kindOf, pathOf, segment } from "../address.js";
import { isUnderWay, read } from "../api.js";
import { curlBox } from "../curl.js";
import { EXTRA_SECTIONS, ROUTES } from "../routes.js";
import { Step } from "../step.js";
import { confirmed } from "../ui/confirm.js";
import { capital, moment, settingText, words } from "../ui/format.js";
import { button, buttons, facts, folded, later, linkButton, note, page, section } from "../ui/page.js";
import { warningList } from "../ui/warnings.js";
import { lineage } from "./lineage.js";
import { recipeOf } from "./recipe.js";

const KINDS_WITH_A_REPORT = ["dataset", "fit", "projection", "backtest", "study", "valuation"];

// `describe(item, step)` is called for a dataset, or a job that has succeeded. It gives { kind, lead, actions,
// sections }, all optional, and its buttons can use `step`. `settings(item)` gives what `warningList` links to.
export async function resourcePage(kind, id, { describe, settings }) {
  const item = await read(`v1/${collectionOf(kind)}/${segment(id)}`);
  const step = new Step();
  if (isUnderWay(item)) return waitingPage(item, step);
  const links = await settings?.(item);
  if (["failed", "cancelled"].includes(item.status)) return failedPage(item, links);

  const own = await describe(item, step);
  const report = KINDS_WITH_A_REPORT.includes(kind) && reportButton(kind, id, step);
  return page(
    {
      kind: own.kind ?? capital(kind),
      title: item.name,
      lead: own.lead,
      actions: [own.actions, offers(kind, item, id), report],
    },
    step.element,
    warningList(item.warnings, links),
    own.sections,
    extraSections(kind, item),
    lineage(item),
    recordSection(item),
  );
}

// Links to the pages that take this kind of thing, as routes.js lists them. `id` may be a table's name@3.
export function offers(kind, item, id) {
  const isOffered = ({ offer: [offeredKind, , suits = () => true] = [] }) => offeredKind === kind && suits(item);
  return ROUTES.filter(isOffered).map((route) => linkButton(route.offer[1], address(route.path, { [kind]: id })));
}

export function reportButton(kind, id, step) {
  const path = `v1/${collectionOf(kind)}/${segment(id)}/report`;
  return button("Save the report", () => step.run(() => step.download(path, { name: `${kind}-report.html` })));
}

export function extraSections(kind, item) {
  const extras = EXTRA_SECTIONS.filter((extra) => extra.kind === kind);
  return extras.map((extra) => later(async () => (await import(`../pages/${extra.page}.js`)).default(item)));
}

function waitingPage(job, step) {
  step.run(async () => {
    await step.follow(job, `Running the ${job.kind}`);
    step.go(addressOf(job.id));
  });
  return page({ kind: capital(job.kind), title: job.name }, section("Under way", step.element), lineage(job));
}

function failedPage(job, links) {
  const cause = job.error ? warningList([job.error], links, "bad") : note("", `This ${job.kind} was cancelled.`);
  const actions = links && linkButton("Change the settings, and try again", links.href(), { primary: true });
  const heading = { kind: `${capital(job.status)} ${job.kind}`, title: job.name, actions };
  return page(heading, cause, lineage(job), recordSection(job));
}

function recordSection(item) {
  const step = new Step();
  const recipe = recipeOf(item);
  const settings = Object.entries(item.request).map(([name, value]) => [words(name), settingText(name, value)]);
  return section(
    "Record",
    facts([
      ["Made", moment(item.created_at)],
      ["By the key", item.creator],
      ["Id", item.id],
      ["Version of qxcast", item.engine_version],
    ]),
    folded("Every setting", facts([...settings, ["SHA-256 of the data", item.sha256 ?? item.provenance.sha256]])),
    recipe && curlBox([recipe]),
    buttons(button("Delete", () => step.run(() => remove(item, step)))),
    step.element,
  );
}

async function remove(item, step) {
  const kind = kindOf(item.id);
  const consequence = "This cannot be undone. It is refused while anything that was made from it remains.";
  if (!(await confirmed(`Delete the ${kind} “${item.name}”?`, consequence, "Delete"))) return;
  await step.send(pathOf(item.id), { method: "DELETE" });
  step.go(address(collectionOf(kind)));
}
