// One workbook of one or several projections.

import { button } from "../ui/page.js";
import { readPath, referenceOf } from "./projections.js";

export function workbookButton([first, ...others], step) {
  const options = { query: { with: others.map(referenceOf).join(",") }, name: "tables.xlsx" };
  return button("Download the workbook", () => step.run(() => step.download(readPath(first, "workbook"), options)), {
    primary: true,
  });
}
