/** `npm run bench -- NAME [flags]` runs bench/NAME/main.ts. With no name it compares the client with its peers. */
import { existsSync, readdirSync } from "node:fs";

const here = new URL(".", import.meta.url);
const names = readdirSync(here).filter((name) => existsSync(new URL(`${name}/main.ts`, here)));
const named = process.argv.length > 2 && !process.argv[2].startsWith("-");
const [name] = named ? process.argv.splice(2, 1) : ["peers"];

if (names.includes(name)) {
  await import(`./${name}/main.js`);
} else {
  console.error(`There is no benchmark "${name}". Choose from: ${names.join(", ")}.`);
  process.exitCode = 2;
}
