// Several projections on one page, usually the two sexes of one run, with one workbook.

import { address, addressOf } from "../address.js";
import { Problem, read } from "../api.js";
import { curlBox } from "../curl.js";
import { checksSection } from "../parts/checks.js";
import { crossingNotes } from "../parts/comparison.js";
import { keyFigures } from "../parts/key_figures.js";
import { areAlike } from "../parts/other_sex.js";
import { projectionCharts } from "../parts/projection_charts.js";
import { headingOf, isOfFit, readPath, readProjection, referenceOf, settingsOf } from "../parts/projections.js";
import { rateTable } from "../parts/rate_table.js";
import { recipeOf } from "../parts/recipe.js";
import { workbookButton } from "../parts/workbook.js";
import { Step } from "../step.js";
import { listing } from "../ui/format.js";
import { later, link, linkButton, page, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { warningList } from "../ui/warnings.js";

export default async function together({ id }) {
  const projections = await Promise.all(id.split(",").map(readProjection));
  const unfinished = projections.find(({ result }) => !result);
  if (unfinished) throw new Problem({ detail: `“${unfinished.name}” is ${unfinished.status}, so it has no table.` });

  const step = new Step();
  const settings = (await isOneRun(projections)) ? await settingsOf(projections) : undefined;
  const actions = [workbookButton(projections, step), settings && linkButton("Change the settings", settings.href())];
  const checks = checksSection(projections);
  if (areTheTwoSexes(projections)) checks?.append(later(() => crossings(projections)));
  return page(
    { kind: "Projections", title: titleOf(projections, Boolean(settings)), actions },
    step.element,
    warningList(warningsOf(projections), settings),
    keyFigures(projections),
    checks,
    rateTable(projections),
    projectionCharts(projections),
    section(
      "Each on its own",
      members(projections),
      later(() => recipes(projections)),
    ),
  );
}

const seriesOf = (projections) => projections.map(({ provenance }) => provenance.series);
const areTheTwoSexes = (projections) => seriesOf(projections).sort().join() === "female,male";

// Whether they differ in their series alone.
async function isOneRun(projections) {
  if (!projections.every(isOfFit) || new Set(seriesOf(projections)).size < projections.length) return false;
  const withFit = async (projection) => ({ projection, fit: await read(`v1/jobs/${projection.request.fit_id}`) });
  const [first, ...others] = await Promise.all(projections.map(withFit));
  return others.every((other) => areAlike(first, other));
}

function titleOf(projections, isOneRun) {
  const [{ name, provenance }] = projections;
  if (projections.every(({ provenance }) => provenance.table)) return listing(projections.map(referenceOf));
  if (!isOneRun) return `${projections.length} tables together`;
  return name.replace(`, ${provenance.series},`, () => `, ${listing(seriesOf(projections))},`);
}

// One that all of them have is said once, and another with whose it is.
function warningsOf(projections) {
  const details = new Set(projections.flatMap(({ warnings }) => warnings.map(({ detail }) => detail)));
  return [...details].map((detail) => {
    const owners = projections.filter(({ warnings }) => warnings.some((warning) => warning.detail === detail));
    if (owners.length === projections.length) return { detail };
    return { detail: `${listing(owners.map((owner) => headingOf(owner, projections)))}: ${detail}` };
  });
}

async function crossings([one, other]) {
  return crossingNotes(await read(readPath(one, "comparison"), { query: { with: referenceOf(other) } }));
}

function members(projections) {
  function nextStep(projection) {
    const { id, provenance } = projection;
    if (provenance.table) return link(`Published as ${provenance.table}`, addressOf(provenance.table));
    const otherSex = areTheTwoSexes(projections) ? projections.find((other) => other !== projection) : undefined;
    return link("Publish", address("publish", { projection: id, other_sex: otherSex?.id }));
  }
  const columns = [
    { title: "Projection", cell: (one) => [`${projections.indexOf(one) + 1}. `, link(one.name, addressOf(one.id))] },
    { title: "Publication", class: "text", cell: nextStep },
  ];
  return table(columns, projections, { label: "Projections" });
}

async function recipes(projections) {
  const steps = projections.filter(isOfFit).map(async (projection) => {
    const { fit_id, bootstrap_id } = projection.request;
    const earlier = await Promise.all([fit_id, bootstrap_id].filter(Boolean).map((id) => read(`v1/jobs/${id}`)));
    return [...earlier, projection].map(recipeOf);
  });
  const commands = (await Promise.all(steps)).flat();
  return commands.length > 0 && curlBox(commands);
}
