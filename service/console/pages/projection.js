// One projection: its key figures, checks, charts and table.

import { address } from "../address.js";
import { checksSection } from "../parts/checks.js";
import { keyFigures } from "../parts/key_figures.js";
import { bestEstimateOf, marginSections } from "../parts/margin.js";
import { otherSexOf } from "../parts/other_sex.js";
import { projectionCharts } from "../parts/projection_charts.js";
import { rateTable } from "../parts/rate_table.js";
import { formPathOf, settingsOfJob } from "../parts/remaking.js";
import { resourcePage } from "../parts/resource.js";
import { workbookButton } from "../parts/workbook.js";
import { fixed, span } from "../ui/format.js";
import { linkButton } from "../ui/page.js";

export default ({ id }) => resourcePage("projection", id, { describe, settings: settingsOfJob });

async function describe(projection, step) {
  const { id, result } = projection;
  const otherSex = await otherSexOf(projection);
  const formPath = formPathOf(projection);
  const paths = result.paths > 1 ? `${fixed(result.paths, 0)} paths` : "no paths";
  return {
    lead: `Ages ${span(result.ages)} in ${span(result.years)}, with ${paths}.`,
    actions: [
      workbookButton([projection], step),
      linkButton(
        "Publish",
        address("publish", { projection: id, with: bestEstimateOf(projection), other_sex: otherSex?.id }),
      ),
      otherSex && linkButton("Both sexes", address(`together/${id},${otherSex.id}`)),
      linkButton("Compare", address("compare", { projection: id })),
      formPath && linkButton("Change the settings", address(formPath, { from: id })),
    ],
    sections: [
      marginSections(projection),
      keyFigures([projection]),
      checksSection([projection]),
      projectionCharts([projection]),
      rateTable([projection]),
    ],
  };
}
