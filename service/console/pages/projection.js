// One projection: its key figures, checks, charts and table.

import { address } from "../address.js";
import { checksSection } from "../parts/checks.js";
import { keyFigures } from "../parts/key_figures.js";
import { otherSexOf } from "../parts/other_sex.js";
import { projectionCharts } from "../parts/projection_charts.js";
import { isOfFit, settingsIfOfFit } from "../parts/projections.js";
import { rateTable } from "../parts/rate_table.js";
import { resourcePage } from "../parts/resource.js";
import { workbookButton } from "../parts/workbook.js";
import { fixed, span } from "../ui/format.js";
import { linkButton } from "../ui/page.js";

export default ({ id }) => resourcePage("projection", id, { describe, settings: settingsIfOfFit });

async function describe(projection, step) {
  const { id, result } = projection;
  const otherSex = await otherSexOf(projection);
  const paths = result.paths > 1 ? `${fixed(result.paths, 0)} paths` : "no paths";
  return {
    lead: `Ages ${span(result.ages)} in ${span(result.years)}, with ${paths}.`,
    actions: [
      workbookButton([projection], step),
      linkButton("Publish", address("publish", { projection: id, other_sex: otherSex?.id })),
      otherSex && linkButton("Both sexes", address(`together/${id},${otherSex.id}`)),
      linkButton("Compare", address("compare", { projection: id })),
      isOfFit(projection) && linkButton("Change the settings", address("project", { from: id })),
    ],
    sections: [
      keyFigures([projection]),
      checksSection([projection]),
      projectionCharts([projection]),
      rateTable([projection]),
    ],
  };
}
