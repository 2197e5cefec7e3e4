// Runs the end-to-end tests of the last release, as they were written then, against today's executable.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, globSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { DIST, ROOT } from "./build/paths.ts";

const RELEASE = "ecd4da1";
// This one builds and installs the checkout that it is in, and so never meets today's executable.
const NOT_OF_THE_EXECUTABLE = ["test/cli/install.test.ts"];

/** The release's expectations that were wrong, or are of wording for people that has changed, each with the right one. */
const CORRECTIONS = [
  // An upload lost its name.
  { file: "test/trust/paths.test.ts", wrong: "\\/0\\.txt$/", right: "\\/0\\/new\\.txt$/" },
  // Two text blocks of an MCP result were run together.
  { file: "test/e2e/every-action.test.ts", wrong: '"A!"]', right: '"A\\n!"]' },
  // The release refused a flag that works.
  {
    file: "test/e2e/command-line.test.ts",
    wrong: '"--interactive"], /--interactive is',
    right: '"--memory"], /--memory is',
  },
  // The log spelt "Error:" and "Warning:" with capitals, and diagnostics without.
  { file: "test/server/api.test.ts", wrong: "`Error: Cannot listen", right: "`error: Cannot listen" },
  { file: "test/image/builders.test.ts", wrong: "Error: docker failed", right: "error: docker failed" },
  { file: "test/cli/edit-loop.test.ts", wrong: "/^Error: Cannot open", right: "/^error: Cannot open" },
  { file: "test/cli/edit-loop.test.ts", wrong: "31mError: ", right: "31merror: " },
  { file: "test/e2e/real-servers.test.ts", wrong: "/^Error: Cannot write", right: "/^error: Cannot write" },
  { file: "test/trust/paths.test.ts", wrong: "(?:Error|Warning)", right: "(?:error|warning)" },
  // The line after a project's errors did not count them. That line is not a second message.
  { file: "test/e2e/command-line.test.ts", wrong: "/it has an error/", right: "/Found 1 error in broken/" },
  {
    file: "test/e2e/command-line.test.ts",
    wrong: "/^Error: /gm",
    right: "/^error: (?!Found 1 error in )/gm",
  },
  // `--help` had all commands under one heading.
  {
    file: "test/cli/edit-loop.test.ts",
    wrong: '(stdout.split("Commands:")[1]?.split("\\n\\n")[0] ?? "")',
    right: '(stdout.match(/^Commands.*:\\n(?: .*\\n)+/gm) ?? []).join("")',
  },
];

const tools = join(ROOT, ".tools");
const checkout = join(tools, `release-${RELEASE}`);

function checkOut(): void {
  rmSync(checkout, { recursive: true, force: true });
  mkdirSync(checkout, { recursive: true });
  const archive = execFileSync("git", ["archive", RELEASE], { cwd: ROOT, maxBuffer: 1 << 28 });
  execFileSync("tar", ["-x", "-C", checkout], { input: archive });
  symlinkSync("..", join(checkout, ".tools"));
  const env = { ...process.env, PATH: dirname(process.execPath) + delimiter + process.env.PATH };
  execFileSync("npm", ["ci", "--ignore-scripts", "--silent"], { cwd: checkout, env, stdio: "inherit" });
  writeFileSync(join(checkout, "ready"), "");
}

function endToEndTests(patterns: string[]): string[] {
  return globSync(patterns, { cwd: checkout }).filter(
    (file) =>
      !NOT_OF_THE_EXECUTABLE.includes(file) &&
      readFileSync(join(checkout, file), "utf8").includes("support/kdeps.ts"),
  );
}

if (!existsSync(join(checkout, "ready"))) checkOut();
for (const { file, wrong, right } of CORRECTIONS) {
  const path = join(checkout, file);
  writeFileSync(
    path,
    readFileSync(path, "utf8").replace(wrong, () => right),
  );
}
const patterns = process.argv.length > 2 ? process.argv.slice(2) : ["test/**/*.test.ts"];
const files = endToEndTests(patterns);
if (files.length === 0)
  throw new Error(`${RELEASE} has no end-to-end test that matches ${patterns.join(" ")}`);
const { status } = spawnSync(
  process.execPath,
  ["--test", `--test-concurrency=${availableParallelism() + 1}`, ...files],
  {
    cwd: checkout,
    env: { ...process.env, KDEPS_DIST: DIST },
    stdio: "inherit",
  },
);
process.exitCode = status ?? 1;
