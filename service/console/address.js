// The addresses of pages. They lie after "#", so that the service serves one file under any prefix.

const COLLECTIONS = { study: "studies" };

export const collectionOf = (kind) => COLLECTIONS[kind] ?? `${kind}s`;

// An id begins with its kind. Anything else is the name of a published table.
export const kindOf = (id) => /^([a-z]+)_[0-9a-f]{24}$/.exec(id)?.[1] ?? "table";

// A table's name@3 and a list of ids stay legible.
export const segment = (text) => encodeURIComponent(text).replaceAll("%40", "@").replaceAll("%2C", ",");

// "path?a=1", without the parameters that have no value. It serves for the API too.
export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => ![undefined, null, ""].includes(value));
  const pairs = given.map(([name, value]) => `${name}=${segment(queryText(value))}`);
  return pairs.length ? `${path}?${pairs.join("&")}` : path;
}

// [30, [60, 90]] as "30,60-90".
const queryText = (value) => (Array.isArray(value) ? value.map((item) => [item].flat().join("-")).join(",") : value);

export const address = (path, query) => `#/${withQuery(path, query)}`;

// The page of any id, or of a table's name or name@3.
export const addressOf = (id) => address(`${collectionOf(kindOf(id))}/${segment(id)}`);

// The same thing in the API.
export const pathOf = (id) => `v1/${collectionOf(kindOf(id))}/${segment(id)}`;

export function currentAddress() {
  const [path, ...query] = location.hash.replace(/^#\/?/, "").split("?");
  return { path, query: Object.fromEntries(new URLSearchParams(query.join("?"))) };
}

// Keeps a choice in the address, so that a reload or a link has it, without drawing the page again.
export function remember(choices) {
  const { path, query } = currentAddress();
  history.replaceState(null, "", address(path, { ...query, ...choices }));
}
