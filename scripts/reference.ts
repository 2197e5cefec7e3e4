// Writes the reference of keys, functions, variables and flags from the code. With --check, it only says whether a
// page is stale. Either way, it fails if something has no description.
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./build/paths.ts";
import { flagsPage } from "./reference/flags.ts";
import { functionsPage } from "./reference/functions.ts";
import { keysPage } from "./reference/keys.ts";
import { variablesPage } from "./reference/variables.ts";

const PAGES = {
  keys: keysPage(),
  functions: functionsPage(),
  variables: variablesPage(),
  flags: flagsPage(),
};

for (const [name, { text, problems }] of Object.entries(PAGES)) {
  const path = `docs/reference/${name}.md`;
  const file = join(ROOT, path);
  if (!process.argv.includes("--check")) writeFileSync(file, text);
  else if (!existsSync(file) || readFileSync(file, "utf8") !== text)
    problems.push("the page does not match the code. Run: npm run format");
  for (const problem of problems) console.error(`${path}: ${problem}`);
  if (problems.length > 0) process.exitCode = 1;
}
