/** The image's health check. It loads nothing of Freshet's, because it starts every few seconds. */
const port = (Number(process.env.FRESHET_PORT) || 7420) + 2;

process
  .getBuiltinModule("node:http")
  .get({ host: "127.0.0.1", port, path: "/readyz" }, ({ statusCode }) =>
    process.exit(statusCode === 200 ? 0 : 1),
  )
  .on("error", () => process.exit(1));
