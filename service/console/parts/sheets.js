// The first rows of each sheet of a preview, with a picker over each column for what it holds.

import { el } from "../ui/dom.js";
import { fixed, words } from "../ui/format.js";
import { folded, hint } from "../ui/page.js";
import { table } from "../ui/table.js";

const ROWS_AFTER_HEADER = 4;
const ROWS_WITHOUT_HEADER = 8;
const SHEETS_IN_SIGHT = 2;
const MOST_SHEETS = 20;

// `columns` is the form's field of that name, which the pickers write to. Without it there are none.
export function sheetTables(preview, columns, roles) {
  const tables = preview.sheets.slice(0, MOST_SHEETS).map((sheet) => sheetTable(sheet, preview, columns, roles));
  const more = tables.slice(SHEETS_IN_SIGHT);
  return [tables.slice(0, SHEETS_IN_SIGHT), more.length > 0 && folded(`More sheets (${more.length})`, more)];
}

function sheetTable(sheet, { reading, sheets, ready }, columns, roles) {
  const found = reading.tables.find((table) => table.file === sheet.file && table.sheet === sheet.sheet);
  const rows = rowsToShow(sheet, found);
  const width = Math.max(0, ...rows.map(({ cells }) => cells.length));
  const title = [sheet.file, sheet.sheet].filter(Boolean).join(", ");

  // An import's `columns` speak of its table alone.
  const isOfTrend = ["improvements", "trend_table"].includes(found?.sent_as);

  function column(_, index) {
    const position = index + 1;
    const read = found?.columns.find(({ positions }) => positions.includes(position));
    // A position would hold for every file, so among several a column goes by its header.
    const key = sheets.length === 1 ? position : (read?.header ?? rows[0].cells[index]);
    const canPick = columns && !isOfTrend && key && !(read?.positions.length > 1);
    const heading = canPick ? picker(`Column ${position} of ${title}`, key, read, columns, roles) : roleOf(read);
    return { title: heading, cell: ({ cells }) => el("span", { class: "cell", title: cells[index] }, cells[index]) };
  }

  const tone = ({ line }) => found?.header_rows.includes(line) && "current";
  return el(
    "div",
    { class: "stack close" },
    el("h3", {}, title),
    hint(
      `${fixed(sheet.row_count, 0)} rows.`,
      columns && !ready && " If a column is not understood, say above it what it holds.",
    ),
    table([{ title: "Line", cell: ({ line }) => String(line) }, ...Array.from({ length: width }, column)], rows, {
      label: title,
      matrix: true,
      tone,
    }),
  );
}

// From the header on, if that was found among the first rows.
function rowsToShow({ rows }, found) {
  const header = found?.header_rows ?? [];
  const start = rows.findIndex(({ line }) => line === header[0]);
  return start < 0 ? rows.slice(0, ROWS_WITHOUT_HEADER) : rows.slice(start, start + header.length + ROWS_AFTER_HEADER);
}

function roleOf(read) {
  if (!read) return "Not known";
  if (read.role === "ignored") return "Not used";
  return read.series ? `${words(read.role)}, ${read.series}` : words(read.role);
}

function picker(label, key, read, columns, roles) {
  const told = () => Object.entries(columns.read() ?? {});
  const options = roles.map(([role, words]) => new Option(words, role));
  const chosen = told().find(([, column]) => column === key)?.[0];
  const asFound = new Option(chosen ? "Let it be found" : roleOf(read), "");

  // The event goes on up to the form, which previews again.
  function onchange({ target: { value: role } }) {
    const others = told().filter(([otherRole, column]) => column !== key && otherRole !== role);
    const entries = role ? [...others, [role, key]] : others;
    columns.write(entries.length ? Object.fromEntries(entries) : undefined);
  }

  const select = el(
    "select",
    { "aria-label": label, onchange },
    asFound,
    el("optgroup", { label: "It holds" }, options),
  );
  select.value = chosen ?? "";
  return select;
}
