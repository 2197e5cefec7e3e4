// Keeps imports pointing one way: a folder of src/ may use only those listed before it.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { filesUnder, fromRoot, ROOT } from "./build/paths.ts";

const LAYERS =
  "platform language plan manifest net databases store archive models documents engine actions doors summary agent ship cli main.ts packs.d.ts".split(
    " ",
  );

const layerOf = (file: string): number =>
  LAYERS.indexOf((file.split("/")[1] ?? "").replace("catalog", "actions"));

const faults = filesUnder("src").flatMap((file) => {
  if (layerOf(file) < 0) return `${file} is in no layer of scripts/check-imports.ts`;
  return [...readFileSync(join(ROOT, file), "utf8").matchAll(/(?:from |import\()"(\.[^"]+\.ts)"/g)].flatMap(
    ([, path = ""]) => {
      const imported = fromRoot(join(ROOT, dirname(file), path));
      return layerOf(imported) > layerOf(file) || layerOf(imported) < 0
        ? `${file} may not import ${imported}`
        : [];
    },
  );
});
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
