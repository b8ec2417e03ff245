/** Builds dist/. With `--types` it also writes the declarations, which only an installed package needs. */
import { bundle } from "./bundle.js";

await bundle();
if (process.argv.includes("--types")) {
  const { writeDeclarations } = await import("./declarations.js");
  await writeDeclarations();
}
