// The controls for a file of individual records.

import { address } from "../address.js";
import { choice, date, json, texts, typed } from "../ui/fields.js";
import { readingSettings } from "./reading_settings.js";

export const RECORD_ROLES = [
  ["id", "Person's id"],
  ["sex", "Sex"],
  ["birth_date", "Date of birth"],
  ["entry_date", "Date of entry"],
  ["exit_date", "Date of exit"],
  ["status", "Status"],
  ["amount", "Amount"],
  ["issue_date", "Date of issue"],
  ["death_date", "Date of death"],
  ["entry_age", "Age at entry"],
  ["exit_age", "Age at exit"],
  ["observed_time", "Years observed"],
  ["death_time", "Years to death"],
];

export const DATE_FORMATS = [
  [undefined, "As the file shows"],
  ["day_first", "Day first: 31/01/1950"],
  ["month_first", "Month first: 01/31/1950"],
  ["year_first", "Year first: 1950-01-31"],
];

export function studyPeriod() {
  return [
    date("study_start", "First day of the study", { hint: "From when deaths were recorded." }),
    date("study_end", "Last day of the study", { hint: "Needed if any life is still in force." }),
    texts("factors", "Columns to keep as factors", { placeholder: "Such as smoker, product" }),
  ];
}

// `datasets` are those whose reading can be used again.
export function recordReadingSettings(datasets) {
  const earlier = datasets
    .filter(({ reading }) => reading?.kind === "records")
    .map(({ reading, name }) => [reading, name]);
  const formats = [...DATE_FORMATS, ["decimal_year", "Decimal years: 1950.08"], ["serial_1904", "Days since 1904"]];
  return [
    choice("date_format", "Dates are written", formats),
    deathStatus(),
    ...sharedReadingSettings(["decimal", "sheet", "header_rows", "member"]),
    json("filter", "Rows to read", { placeholder: '{"product": "annuity"}' }),
    json("columns", "Columns", { placeholder: '{"birth_date": "Born"}', hint: "The pickers fill this in." }),
    earlier.length > 0 && choice("reading", "Read as earlier records were", [[undefined, "No"], ...earlier]),
  ];
}

// For `warningList`: links to the upload of these records, filled in as it was.
export function settingsIfOfRecords({ id, records }) {
  const href = (setting) => address("records", { from: id, setting });
  return records ? { fields: [...studyPeriod(), ...recordReadingSettings([])], href } : undefined;
}

// Those controls for a dataset's files that have these names.
export const sharedReadingSettings = (names) => readingSettings([]).filter((field) => names.includes(field?.name));

// An empty list differs from no answer: it says that no unknown word is a death.
function deathStatus() {
  function parse(text) {
    if (text.startsWith("[")) return JSON.parse(text); // As the service's question asks for them.
    return text.toLowerCase() === "none" ? [] : text.split(",").map((word) => word.trim());
  }
  const show = (words) => [words].flat().join(", ") || "none";
  return typed("death_status", "Statuses that mean a death", { placeholder: "Such as D, X; or none" }, parse, show);
}
