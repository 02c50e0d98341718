// The public API, and the curl command that does the same as each call. Paths are relative, to work under a prefix.

export const key = {
  get: () => sessionStorage.getItem("qxcast-key") ?? "",
  set: (value) => sessionStorage.setItem("qxcast-key", value),
};

export async function call(path, { method = "GET", json, form, wait } = {}) {
  const headers = {};
  if (key.get()) headers.Authorization = `Bearer ${key.get()}`;
  if (json) headers["Content-Type"] = "application/json";
  if (wait) headers.Prefer = `wait=${wait}`;
  const response = await fetch(path, { method, headers, body: form ?? (json && JSON.stringify(json)) });
  if (!response.ok) throw new Error((await response.json()).detail);
  return response;
}

export const read = async (path, options) => (await call(path, options)).json();

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curl(path, { method = "GET", json, form, save } = {}) {
  const parts = [`curl ${method === "PUT" ? "-X PUT " : ""}${quoted(new URL(path, document.baseURI).href)}`];
  if (key.get()) parts.push('-H "Authorization: Bearer $QXCAST_KEY"');
  if (json && method === "POST") parts.push("-H 'Prefer: wait=60'");
  if (json) parts.push("-H 'Content-Type: application/json'", `-d ${quoted(JSON.stringify(json))}`);
  for (const [name, value] of form ?? []) {
    parts.push(value instanceof File ? `-F ${quoted(`${name}=@${value.name}`)}` : `--form-string ${quoted(`${name}=${value}`)}`);
  }
  if (save) parts.push(`-o ${save}`);
  return parts.join(" \\\n  ");
}

export function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
}
