// A valuation's cash flows, and its policies one by one.

import { pathOf } from "../address.js";
import { read } from "../api.js";
import { text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { fixed, words } from "../ui/format.js";
import { folded, hint, later, section } from "../ui/page.js";
import { table } from "../ui/table.js";
import { chartAt } from "./chart_panel.js";
import { downloads } from "./downloads.js";
import { moneyFormat } from "./risks.js";

const MOST_SHOWN = 100;
// The API answers with all policies at once, which beyond this is too much for every visit to a page.
const MOST_FETCHED = 50_000;

export function cashFlowSection({ id, result }) {
  const path = `${pathOf(id)}/cash-flows`;
  async function yearTable() {
    const { rows } = await read(path);
    const sum = (title, name) => ({ title, numeric: true, cell: (row) => moneyFormat(result)(row[name]) });
    const hasPremiums = rows.some((row) => "premiums" in row);
    const columns = [
      { title: "Year", cell: ({ year }) => String(year) },
      hasPremiums && sum("Benefits", "benefits"),
      hasPremiums && sum("Premiums", "premiums"),
      sum(hasPremiums ? "Net" : "Expected", "value"),
      sum("Present value", "present_value"),
    ];
    return table(columns, rows, { label: "Cash flows", matrix: true });
  }
  return section(
    "Cash flows",
    chartAt(`${pathOf(id)}/charts/cash-flows`),
    folded("Each year's figures", later(yearTable)),
    downloads("the cash flows", path),
  );
}

export function policySection({ id, result }) {
  const path = `${pathOf(id)}/policies`;
  const isTooMany = result.n_policies > MOST_FETCHED;
  const list = isTooMany
    ? hint("There are too many to list here. The files have each one's value.")
    : policyList(path, result);
  return section("Policies", list, downloads("the policies", path));
}

function policyList(path, { n_policies }) {
  const answer = read(path);
  const form = new Form([text("id", "Find by id", { type: "search" })], { onchange: () => shown.reload() });
  const shown = later(async () => policyTable((await answer).rows, form.read().id ?? ""));
  return [n_policies > MOST_SHOWN && form.element, shown];
}

function policyTable(policies, wanted) {
  const found = policies.filter(({ id }) => String(id).toLowerCase().includes(wanted.toLowerCase()));
  const columns = [
    { title: "Id", cell: ({ id }) => String(id) },
    { title: "Value", numeric: true, cell: ({ value }) => fixed(value) },
    { title: "Amount", numeric: true, cell: ({ amount }) => fixed(amount) },
    { title: "Age", numeric: true, cell: ({ age }) => fixed(age) },
    { title: "Series", cell: ({ series }) => series },
    { title: "Product", cell: ({ product }) => words(product) },
  ];
  return [
    table(columns, found.slice(0, MOST_SHOWN), { label: "Policies", matrix: true, empty: "No policy has such an id." }),
    found.length > MOST_SHOWN && hint(`These are the first ${MOST_SHOWN} of ${fixed(found.length, 0)}.`),
  ];
}
