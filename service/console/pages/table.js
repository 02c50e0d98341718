// A published table: one version's rates, all its versions, and withdrawal.

import { address, addressOf, pathOf } from "../address.js";
import { read, readAll } from "../api.js";
import { keyFigures } from "../parts/key_figures.js";
import { lineage } from "../parts/lineage.js";
import { versionColumns } from "../parts/lists.js";
import { marginSections } from "../parts/margin.js";
import { projectionCharts } from "../parts/projection_charts.js";
import { readProjection } from "../parts/projections.js";
import { rateTable } from "../parts/rate_table.js";
import { settingsOfJob } from "../parts/remaking.js";
import { offers, reportButton } from "../parts/resource.js";
import { workbookButton } from "../parts/workbook.js";
import { Step } from "../step.js";
import { confirmed } from "../ui/confirm.js";
import { text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { moment } from "../ui/format.js";
import { button, folded, hint, link, linkButton, note, page, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { warningList } from "../ui/warnings.js";

export default async function publishedTable({ id }) {
  const [name] = id.split("@");
  const [version, current] = await Promise.all([read(pathOf(id)), read(pathOf(name))]);
  const projection = await readProjection(version.reference).catch(noneIfForbidden);
  const otherSex = projection && (await publishedOtherSex(name));
  const step = new Step();
  const actions = projection && actionsOn(version, projection, otherSex, step);
  return page(
    { kind: "Published table", title: version.reference, lead: leadOf(version), actions },
    step.element,
    standing(version, current),
    warningList(
      version.warnings.filter(({ code }) => code !== "table_withdrawn" || !version.withdrawal),
      await settingsOfJob(projection),
    ),
    projection && [marginSections(projection), keyFigures([projection])],
    section("Versions", versionTable(current.versions, version), !version.withdrawal && withdrawal(version, current)),
    projection && [rateTable([projection]), projectionCharts([projection]), lineage(version)],
  );
}

// A price key sees the versions, and not the projection behind them.
function noneIfForbidden(error) {
  if (error.status !== 403) throw error;
}

// The table whose name has the other sex in it, as annuity-female for annuity-male.
async function publishedOtherSex(name) {
  const otherName = name.replace(/\b(fe)?male\b/, (sex) => (sex === "male" ? "female" : "male"));
  if (otherName === name) return undefined;
  return (await readAll("v1/tables")).find((table) => table.name === otherName && !table.withdrawal);
}

function leadOf({ made_from, published_at, publisher, note }) {
  return `${made_from[0].name}. Published on ${moment(published_at)}${publisher ? ` by ${publisher}` : ""}. ${note}`;
}

function actionsOn({ reference }, projection, otherSex, step) {
  const archive = { name: `${reference}.qxcast.zip` };
  return [
    workbookButton([projection], step),
    otherSex && linkButton(`With ${otherSex.reference}`, address(`together/${reference},${otherSex.reference}`)),
    linkButton("Compare", address("compare", { projection: reference })),
    offers("projection", projection, reference),
    reportButton("projection", reference, step),
    button("Export", () => step.run(() => step.download(`${pathOf(reference)}/export`, archive))),
  ];
}

function standing(version, current) {
  const successor = current.reference !== version.reference && !current.withdrawal;
  const pointer = successor && [
    ` The name ${current.name} means `,
    link(current.reference, addressOf(current.reference)),
    ".",
  ];
  if (version.withdrawal) {
    const { withdrawn_at, reason } = version.withdrawal;
    return note("bad", `This version was withdrawn on ${moment(withdrawn_at)}: “${reason}”.`, pointer);
  }
  return successor && note("", "This is an earlier version.", pointer);
}

function versionTable(versions, shown) {
  function comparisonLink({ name, reference, version }) {
    const earlier = `${name}@${version - 1}`;
    return (
      version > 1 && link(`Compare with @${version - 1}`, address("compare", { projection: reference, with: earlier }))
    );
  }
  const columns = [...versionColumns, versions.length > 1 && { title: "Change", class: "short", cell: comparisonLink }];
  const tone = ({ reference }) => versions.length > 1 && reference === shown.reference && "current";
  return table(columns, versions, { label: "Versions", tone });
}

function withdrawal(version, current) {
  const { reference, name } = version;
  const heir = current.versions.find((other) => !other.withdrawal && other.reference !== reference);
  const outcome = heir ? `The name ${name} will mean ${heir.reference}.` : `No version of ${name} will be left.`;
  const form = new Form([text("reason", "Reason", { required: true, wide: true })], {
    submit: "Withdraw",
    async action(json, step) {
      if (!(await confirmed(`Withdraw ${reference}?`, `${outcome} This cannot be undone.`, "Withdraw"))) return;
      await step.send(`${pathOf(reference)}/withdraw`, { json });
      step.go(addressOf(reference));
    },
  });
  const effect = hint(
    "The bare name then skips it. It can still be read by its number, with a warning that gives the reason.",
  );
  return folded(`Withdraw ${reference}`, effect, form.element);
}
