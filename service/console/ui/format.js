// Numbers, dates and names as text. The decimal mark is always a point, as in the API and the reports.

const MISSING = "–";
const isMissing = (value) => value === null || value === undefined;

export function fixed(value, decimals = 2) {
  if (isMissing(value)) return MISSING;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-GB", { ...digits, signDisplay: "negative" });
}

export function signed(value, decimals = 2) {
  const text = fixed(value, decimals);
  return value > 0 && /[1-9]/.test(text) ? `+${text}` : text;
}

export const percent = (value, decimals = 1) => (isMissing(value) ? MISSING : `${fixed(100 * value, decimals)}%`);

export function significant(value, digits = 4) {
  if (isMissing(value)) return MISSING;
  if (Math.abs(value) >= 10 ** digits) return fixed(value, 0);
  return value.toLocaleString("en-GB", { maximumSignificantDigits: digits });
}

export const span = ([first, last]) => (first === last ? String(first) : `${first}–${last}`);

export const moment = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// "jump_off" as "Jump off".
export const words = (name) => capital(name.replaceAll("_", " "));

export const listing = (items) => new Intl.ListFormat("en-GB").format(items.map(String));

// Like `plain`, but it knows a pair of ages or years for a range, and a missing setting from one called "none".
export function settingText(name, value) {
  if (isMissing(value)) return MISSING;
  const isRange = /(^|[._])(ages|years)$/.test(name) && !/exclude|shock|portfolio/.test(name) && value.length === 2;
  return isRange ? span(value) : plain(value);
}

// Any value on one line.
export function plain(value) {
  if (isMissing(value)) return "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value !== "object") return String(value);
  if (Array.isArray(value)) return value.map(plain).join(typeof value[0] === "object" ? "; " : ", ") || "none";
  const given = Object.entries(value).filter(([, part]) => !isMissing(part) && plain(part) !== "none");
  const parts = given.map(([name, part]) => (name === "name" ? part : `${name.replaceAll("_", " ")} ${plain(part)}`));
  return parts.join(", ") || "none";
}
