/** The image's health check. It loads nothing of Freshet's, because it starts every few seconds. */
const port = (Number(process.env.FRESHET_PORT) || 7420) + 2;

function ask(module, otherwise) {
  // The member is in this container, and its certificate is made out to some other name.
  const request = { host: "127.0.0.1", port, path: "/readyz", rejectUnauthorized: false };
  process
    .getBuiltinModule(module)
    .get(request, ({ statusCode }) => process.exit(statusCode === 200 ? 0 : 1))
    .on("error", otherwise);
}

ask("node:http", () => ask("node:https", () => process.exit(1)));
