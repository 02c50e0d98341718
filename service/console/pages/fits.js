// The fits.

import { address } from "../address.js";
import { jobListPage } from "../parts/lists.js";
import { span } from "../ui/format.js";
import { linkButton } from "../ui/page.js";

export default () =>
  jobListPage("fit", {
    title: "Fits",
    lead: "A model fitted to one series, with its parameters and what its residuals show.",
    actions: linkButton("Make a table", address("project"), { primary: true }),
    columns: [
      { title: "Ages", class: "short", cell: ({ request }) => span(request.ages) },
      { title: "Years", class: "short", cell: ({ request }) => span(request.years) },
    ],
  });
