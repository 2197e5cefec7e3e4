// Writes src/packs.d.ts, by which a pack's name gives its type. With --check, it only says whether that is stale.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { filesUnder, ROOT } from "./build/paths.ts";

const FILE = join(ROOT, "src/packs.d.ts");

const lines = filesUnder("src").flatMap((path) => {
  const name = /^src\/(.+)\.pack\.ts$/.exec(path)?.[1];
  return name ? `  "${name}": typeof import("./${name}.pack.ts");\n` : [];
});
const text = `// Every pack, by its name. \`npm run format\` writes this file.\ninterface Packs {\n${lines.join("")}}\n`;

if (!process.argv.includes("--check")) writeFileSync(FILE, text);
else if (readFileSync(FILE, "utf8") !== text) {
  console.error("src/packs.d.ts does not list the packs that there are. Run: npm run format");
  process.exitCode = 1;
}
