// The valuations.

import { address } from "../address.js";
import { jobListPage } from "../parts/lists.js";
import { badge, linkButton } from "../ui/page.js";

export default () =>
  jobListPage("valuation", {
    title: "Valuations",
    lead: "A book of policies: its value, its distribution, its cash flows and its capital.",
    actions: linkButton("Value policies", address("valuations/new"), { primary: true }),
    columns: [{ title: "Hold", class: "short", cell: ({ hold }) => (hold ? badge("On hold") : "None") }],
  });
