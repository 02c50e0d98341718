// One bootstrap.

import { address, addressOf } from "../address.js";
import { settingsOf } from "../parts/projections.js";
import { resourcePage } from "../parts/resource.js";
import { uncertaintyOf } from "../parts/uncertainty.js";
import { fixed } from "../ui/format.js";
import { linkButton, section } from "../ui/page.js";

export default ({ id }) =>
  resourcePage("bootstrap", id, { describe, settings: (bootstrap) => settingsOf([bootstrap]) });

function describe(bootstrap) {
  const { id, request, result } = bootstrap;
  return {
    lead: `${fixed(result.replicates, 0)} replicates were fitted, and ${fixed(result.failed_replicates, 0)} failed.`,
    actions: [
      linkButton("Project with it", address("project", { from: id }), { primary: true }),
      linkButton("See it beside the fit's others", addressOf(request.fit_id)),
    ],
    sections: section("Uncertainty of the parameters", uncertaintyOf([bootstrap])),
  };
}
