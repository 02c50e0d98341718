// Every page of the workspace, one to a line. docs/console.md says how to add one.
//
// path    After "#/". The first line that matches counts, and ":id" matches any one segment.
// page    The module in pages/, whose default export draws it.
// menu    [heading, words], for a page that the menu lists.
// offer   [kind, words]: each page of that kind links here, as path?kind=id. A third item, a function of the
//         resource, can keep the link to those that it suits.

export const ROUTES = [
  { path: "", page: "home", menu: ["", "Overview"] },
  { path: "tables", page: "tables", menu: ["", "Published tables"] },
  { path: "tables/:id", page: "table" },
  { path: "datasets", page: "datasets", menu: ["Data", "Datasets"] },
  { path: "datasets/:id", page: "dataset" },
  { path: "upload", page: "upload", menu: ["Data", "Upload"] },
  { path: "work", page: "work" },
  { path: "key", page: "key", menu: ["Service", "API key"] },
];

export const MENU_HEADINGS = ["", "Data", "Project", "Portfolio", "Price", "Service"];

// Sections that other work adds to the page of a kind. The default export of the module in pages/ is given the
// resource, and returns an element, or null if it has nothing to say.
export const EXTRA_SECTIONS = [
  // { kind: "projection", page: "module" },
];
