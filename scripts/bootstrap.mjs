// `npm start`, `npm run build` and `npm test` begin here, on any Node from 20 up and with nothing
// installed. It installs what is missing, then hands over to the pinned Node, which runs TypeScript.

import { existsSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { fail, pinnedNode, run } from "../bin/pinned-node.mjs";

const ROOT = join(dirname(fileURLToPath(import.meta.url)), "..");

/**
 * @param {string} lockFile
 * @returns {Record<string, { version?: string, optional?: boolean } | undefined>}
 */
function packagesOf(lockFile) {
  return existsSync(lockFile) ? JSON.parse(readFileSync(lockFile, "utf8")).packages : {};
}

/** @returns {boolean} */
function isInstalled() {
  const installed = packagesOf(join(ROOT, "node_modules/.package-lock.json"));
  return Object.entries(packagesOf(join(ROOT, "package-lock.json"))).every(([path, locked]) => {
    if (path === "" || (locked?.optional && !installed[path])) return true;
    return installed[path]?.version === locked?.version;
  });
}

/** @returns {Promise<string>} the pinned Node's path */
async function install() {
  if (!pinnedNode() || !isInstalled()) {
    // During `npm install --global` from Git, npm's own settings would make this one global too.
    const args = [
      "ci",
      "--global=false",
      "--include=dev",
      "--include=optional",
      "--ignore-scripts",
      "--dry-run=false",
    ];
    const npm = process.env.npm_execpath;
    await (npm?.endsWith("npm-cli.js")
      ? run(process.execPath, [npm, ...args], ROOT)
      : run("npm", args, ROOT));
  }
  return (
    pinnedNode() ??
    fail(
      "npm did not install the pinned Node. Check that your registry serves package.json's optionalDependencies.",
    )
  );
}

const [task = "", ...args] = process.argv.slice(2);
const files = args.some((arg) => !arg.startsWith("-")) ? [] : ["test/**/*.test.ts"];

/** @type {Record<string, string[] | undefined>} What the pinned Node runs after the build. */
const TASKS = {
  build: [],
  start: ["scripts/start.ts", ...args],
  release: ["scripts/release.ts", ...args],
  "check-imports": ["scripts/check-imports.ts"],
  "pack-types": ["scripts/pack-types.ts", ...args],
  bench: ["scripts/bench.ts", ...args],
  fuzz: ["scripts/fuzz.ts", ...args],
  "test:released": ["scripts/test-released.ts", ...args],
  "test:boot": ["--test", "--test-concurrency=1", ...args, "test/boot/*.boot.ts"],
  "test:soak": ["--test", "--test-concurrency=1", ...args, "test/soak/*.soak.ts"],
  test: ["--test", `--test-concurrency=${availableParallelism() + 1}`, ...args, ...files],
};

const command = TASKS[task];
if (!command) fail(`Unknown task "${task}". The tasks are ${Object.keys(TASKS).join(", ")}.`);
const node = await install();
if (!["check-imports", "pack-types"].includes(task)) await run(node, ["scripts/build.ts"], ROOT);
if (command.length > 0) await run(node, command, ROOT);
