/** Writes one self-contained declaration file per library, with the workspace names resolved. */
import { rollup } from "rollup";
import { dts } from "rollup-plugin-dts";
import { libraries, root } from "./bundle.js";

export async function writeDeclarations(): Promise<void> {
  const declarations = await rollup({
    input: Object.fromEntries(Object.entries(libraries).map(([name, path]) => [name, root + path])),
    external: (id) => !/^(\.|\/|[A-Z]:|@freshet\/)/.test(id),
    plugins: [
      dts({ respectExternal: true, compilerOptions: { incremental: false, preserveSymlinks: false } }),
    ],
  });
  for (const extension of ["ts", "cts"]) {
    await declarations.write({
      dir: `${root}dist`,
      entryFileNames: `[name].d.${extension}`,
      chunkFileNames: `types/[name].d.${extension}`,
    });
  }
}
