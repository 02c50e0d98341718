// Every page of the workspace, one to a line. docs/console.md says how to add one.
//
// path    After "#/". The first line that matches counts, and ":id" matches any one segment.
// page    The module in pages/, whose default export draws it.
// menu    [heading, words], for a page that the menu lists.
// offer   [kind, words]: each page of that kind links here, as path?kind=id. A third item, a function of the
//         resource, can keep the link to those that it suits.

const isBestEstimate = ({ request, result }) => !result.first_order && !request.first_order;
const lacksPaths = (projection) => projection.result.paths < 2 && isBestEstimate(projection);

export const ROUTES = [
  { path: "", page: "home", menu: ["", "Overview"] },
  { path: "tables", page: "tables", menu: ["", "Published tables"] },
  { path: "tables/:id", page: "table" },
  { path: "datasets", page: "datasets", menu: ["Data", "Datasets"] },
  { path: "datasets/:id", page: "dataset" },
  { path: "upload", page: "upload", menu: ["Data", "Upload"] },
  { path: "import", page: "import", menu: ["Data", "Import a table"] },
  { path: "project", page: "project", menu: ["Project", "Make a table"] },
  { path: "projections", page: "projections", menu: ["Project", "Projections"] },
  { path: "projections/:id", page: "projection" },
  { path: "together/:id", page: "together" },
  { path: "compare", page: "compare", menu: ["Project", "Compare tables"] },
  { path: "publish", page: "publish" },
  { path: "fits", page: "fits", menu: ["Project", "Fits"] },
  { path: "fits/:id", page: "fit" },
  { path: "bootstraps", page: "bootstraps", menu: ["Project", "Bootstraps"] },
  { path: "bootstraps/:id", page: "bootstrap" },
  { path: "backtests", page: "backtests", menu: ["Project", "Backtests"] },
  { path: "backtests/new", page: "new_backtest", offer: ["dataset", "Compare models", ({ records }) => !records] },
  { path: "backtests/:id", page: "backtest" },
  { path: "borrow", page: "borrow", offer: ["projection", "Borrow a trend", lacksPaths] },
  { path: "records", page: "records", menu: ["Portfolio", "Upload records"] },
  { path: "studies", page: "studies", menu: ["Portfolio", "Studies"] },
  { path: "studies/new", page: "new_study", offer: ["dataset", "Study its experience", ({ exposure }) => exposure] },
  { path: "studies/:id", page: "study" },
  {
    path: "first-order",
    page: "first_order",
    menu: ["Price", "First-order rates"],
    offer: ["projection", "Add a margin", isBestEstimate],
  },
  { path: "price", page: "price", menu: ["Price", "Calculator"], offer: ["projection", "Price"] },
  { path: "valuations", page: "valuations", menu: ["Price", "Valuations"] },
  { path: "valuations/new", page: "new_valuation", offer: ["projection", "Value policies"] },
  { path: "valuations/:id", page: "valuation" },
  { path: "work", page: "work" },
  { path: "key", page: "key", menu: ["Service", "API key"] },
];

export const MENU_HEADINGS = ["", "Data", "Project", "Portfolio", "Price", "Service"];

// Sections that other work adds to the page of a kind. The default export of the module in pages/ is given the
// resource, and returns an element, or null if it has nothing to say.
export const EXTRA_SECTIONS = [{ kind: "dataset", page: "record_totals" }];
