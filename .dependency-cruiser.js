/** Which workspace may import which. docs/architecture.md gives the reasons. */
const mayImport = {
  engine: [],
  postings: [],
  protocol: [],
  console: ["protocol"],
  membership: ["protocol"],
  runtime: ["protocol"],
  refresher: ["engine", "membership", "protocol", "runtime"],
  "cache-node": ["engine", "membership", "protocol", "runtime", "refresher"],
  router: ["protocol", "membership", "runtime"],
  client: ["protocol", "engine", "postings"],
  simulator: ["engine", "refresher"],
};
const tests = "\\.test\\.ts$|/testing/";

export default {
  forbidden: [
    ...Object.entries(mayImport).map(([name, allowed]) => ({
      name: `${name}-imports`,
      severity: "error",
      from: { path: `^packages/${name}/`, pathNot: tests },
      to: { path: "^packages/", pathNot: `^packages/(${[name, ...allowed].join("|")})/` },
    })),
    {
      name: "cores-do-no-io",
      severity: "error",
      from: { path: "^packages/(engine|postings)/src/", pathNot: tests },
      to: { dependencyTypes: ["core"] },
    },
    {
      name: "source-imports-no-tests",
      severity: "error",
      from: { path: "^packages/", pathNot: tests },
      to: { path: tests },
    },
    {
      name: "no-cycles",
      severity: "error",
      from: { path: "^packages/" },
      to: { circular: true, viaOnly: { dependencyTypesNot: ["type-only"] } },
    },
  ],
  options: {
    doNotFollow: { path: "node_modules" },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "node", "default"] },
  },
};
