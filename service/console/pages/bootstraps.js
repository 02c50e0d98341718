// The bootstraps.

import { jobListPage } from "../parts/lists.js";
import { fixed } from "../ui/format.js";

export default () =>
  jobListPage("bootstrap", {
    title: "Bootstraps",
    lead: "How uncertain a fit's parameters are.",
    columns: [{ title: "Replicates", numeric: true, cell: ({ request }) => fixed(request.replicates, 0) }],
    empty: "There are none yet. Open a fit, and bootstrap it there.",
  });
