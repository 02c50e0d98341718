// The experience studies.

import { address } from "../address.js";
import { jobListPage } from "../parts/lists.js";
import { linkButton } from "../ui/page.js";

export default () =>
  jobListPage("study", {
    title: "Studies",
    lead: "A portfolio's deaths, against those that a table expects.",
    actions: [
      linkButton("Make a study", address("studies/new"), { primary: true }),
      linkButton("Upload records", address("records")),
    ],
  });
