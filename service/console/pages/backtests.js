// The backtests.

import { address } from "../address.js";
import { jobListPage } from "../parts/lists.js";
import { linkButton } from "../ui/page.js";

export default () =>
  jobListPage("backtest", {
    title: "Backtests",
    lead: "Models fitted to the past alone, and judged on what came after.",
    actions: linkButton("Compare models", address("backtests/new"), { primary: true }),
  });
