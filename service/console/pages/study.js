// One study: actual over expected, its findings, the adjustment, and the step to a basis.

import { address, addressOf, pathOf } from "../address.js";
import { actualExpectedSection } from "../parts/actual_expected.js";
import { adjustmentSection } from "../parts/adjustment.js";
import { projectionChoice } from "../parts/pickers.js";
import { settingsOfJob } from "../parts/remaking.js";
import { resourcePage } from "../parts/resource.js";
import { choice, number } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { fixed, percent, span, words } from "../ui/format.js";
import { figures, hint, linkButton, section } from "../ui/page.js";
import { warningList } from "../ui/warnings.js";

export default ({ id }) => resourcePage("study", id, { describe, settings: settingsOfJob });

async function describe(study) {
  const { result } = study;
  const settings = await settingsOfJob(study);
  return {
    lead: `Ages ${span(result.ages)} in ${span(result.years)}, counted by ${result.weight}.`,
    actions: linkButton("Change the settings", address("studies/new", { from: study.id })),
    sections: [
      section("Result", keyFigures(result), warningList(result.findings, settings, "")),
      actualExpectedSection(study),
      adjustmentSection(study),
      section("Make a basis", await basisForm(study)),
    ],
  };
}

function keyFigures(result) {
  function ratioBy(weight) {
    const { ratio, lower, upper } = result[weight];
    return [`Actual over expected, by ${weight}`, percent(ratio), `95%: ${percent(lower)} to ${percent(upper)}`];
  }
  const { credibility, credible_ratio } = result[result.weight];
  return figures([
    ...["lives", "amounts"].filter((weight) => result[weight]).map(ratioBy),
    ["Deaths", fixed(result.deaths, 0), `in ${fixed(result.exposure, 0)} years lived`],
    [`Credibility, by ${result.weight}`, percent(credibility, 0), `Credible ratio: ${percent(credible_ratio)}`],
  ]);
}

async function basisForm({ id, result }) {
  if (result.reference.kind === "first_order") {
    return hint("Adjusting a first-order table would remove its margin. For a basis, study against its best estimate.");
  }
  const levels = { ...(result.series === null && { sex: result.factors.sex }), ...result.adjustment.levels };
  const factors = Object.keys(levels);
  // By position, since a dot in a factor's name would be read as a path.
  const levelChoice = (factor, index) =>
    choice(
      `levels.${index}`,
      words(factor),
      levels[factor].map((level) => [level, level]),
    );
  const table = {
    required: true,
    none: "Choose one",
    hint: "Observed rates have no future: choose a projection of the same nation.",
  };
  const members = [
    ...factors.map(levelChoice),
    result.reference.kind === "observed" && (await projectionChoice("projection_id", "Table to adjust", table)),
    number("seed", "Random seed", { placeholder: "1" }),
  ];
  const form = new Form(members, {
    submit: "Make the basis",
    async action(values, step) {
      const chosen = Object.fromEntries(factors.map((factor, index) => [factor, values.levels[index]]));
      const basis = await step.job(`${pathOf(id)}/basis`, { json: { ...values, levels: chosen } }, "Adjusting");
      step.go(addressOf(basis.id));
    },
  });
  const perLevel = factors.length > 0 && " It is for one level of each rating factor.";
  return [hint("A basis is a table with the portfolio's level and the reference's trend.", perLevel), form.element];
}
