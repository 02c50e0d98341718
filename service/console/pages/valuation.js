// One valuation: its total, its distribution and capital, its cash flows and policies, and its hold.

import { address, addressOf, pathOf } from "../address.js";
import { cashFlowSection, policySection } from "../parts/book.js";
import { settingsOfJob } from "../parts/remaking.js";
import { resourcePage } from "../parts/resource.js";
import { capitalSection, distributionSection, moneyFormat } from "../parts/risks.js";
import { showInterest, valuationDateOf } from "../parts/valuation_settings.js";
import { Step } from "../step.js";
import { confirmed } from "../ui/confirm.js";
import { text } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { fixed, moment } from "../ui/format.js";
import { button, buttons, facts, figures, hint, link, linkButton, note, section } from "../ui/page.js";

export default ({ id }) => resourcePage("valuation", id, { describe, settings: settingsOfJob });

function describe(valuation) {
  const { id, hold, result } = valuation;
  return {
    kind: hold ? "Valuation, on hold" : "Valuation",
    actions: linkButton("Value again, with other settings", address("valuations/new", { from: id })),
    sections: [
      section("Value", keyFigures(result), terms(valuation)),
      distributionSection(valuation),
      capitalSection(valuation),
      cashFlowSection(valuation),
      policySection(valuation),
      section("Hold", hold ? release(valuation) : holdForm(valuation)),
    ],
  };
}

function keyFigures(result) {
  const money = moneyFormat(result);
  const { total, n_policies, distribution, standard_formula, one_year } = result;
  const count = n_policies === 1 ? "1 policy" : `${fixed(n_policies, 0)} policies`;
  const items = [
    ["Total", money(total), `${count}, on the central rates`],
    distribution && ["99.5% quantile", money(distribution["quantile_0.995"]), "Over the whole run-off"],
    standard_formula && ["Standard formula's capital", money(standard_formula.capital), "Longevity and mortality"],
    one_year && ["One-year capital", money(one_year.amount), "For the trend, at 99.5%"],
  ];
  return figures(items.filter(Boolean));
}

function terms({ request, made_from }) {
  function tableOf([series, reference]) {
    const origin = made_from.find(({ id }) => id === reference);
    return [`Table of ${series}`, link(origin?.name ?? reference, addressOf(reference))];
  }
  const day = new Date(valuationDateOf(request)).toLocaleDateString("en-GB", { dateStyle: "long", timeZone: "UTC" });
  const interest = showInterest(request.interest);
  return facts([
    ["Valued at the start of", day],
    Array.isArray(request.interest) ? ["Spot rates by term, %", interest] : ["Interest", `${interest}%`],
    ...Object.entries(request.projections).map(tableOf),
  ]);
}

function holdForm({ id }) {
  const form = new Form(
    [text("reason", "Reason", { required: true, wide: true, placeholder: "Such as the accounts that rest on it" })],
    {
      submit: "Place a hold",
      async action(json, step) {
        await step.send(`${pathOf(id)}/hold`, { method: "PUT", json });
        step.go(addressOf(id));
      },
    },
  );
  return [hint("A hold keeps this valuation, and all that it was made from, from being deleted."), form.element];
}

function release({ id, hold }) {
  const step = new Step();
  async function action() {
    if (!(await confirmed("Release the hold?", "The valuation can then be deleted or pruned.", "Release"))) return;
    await step.send(`${pathOf(id)}/hold`, { method: "DELETE" });
    step.go(addressOf(id));
  }
  return [
    note("", `On hold since ${moment(hold.held_at)}: “${hold.reason}”.`),
    buttons(button("Release the hold", () => step.run(action))),
    step.element,
  ];
}
