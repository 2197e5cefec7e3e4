// `npm start`, `npm run build` and `npm test` begin here, on any Node from 20 up and with nothing
// installed. It installs what is missing, then hands over to the pinned Node, which runs TypeScript.

import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  unlinkSync,
} from "node:fs";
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

/**
 * To install from Git, npm runs a second npm in a temporary clone. That one inherits `--global`, so it moves aside the
 * folder that the first is filling, and puts a link to the clone in its place. Both would then write to the clone's
 * node_modules at once, and what is installed would be a link to a clone that has been deleted. This puts the folder back.
 */
function undoLinkToClone() {
  const { _PACOTE_NO_PREPARE_: isInClone, npm_config_global_prefix: prefix } = process.env;
  if (!isInClone || !prefix) return;
  const packages = join(prefix, process.platform === "win32" ? "" : "lib", "node_modules");
  const target = join(packages, "kdeps");
  if (
    !existsSync(target) ||
    !lstatSync(target).isSymbolicLink() ||
    realpathSync(target) !== realpathSync(ROOT)
  )
    return;
  const movedAside = readdirSync(packages).find((name) => /^\.kdeps-\w{8}$/.test(name));
  unlinkSync(target);
  if (movedAside) renameSync(join(packages, movedAside), target);
  else mkdirSync(target);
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
      // npm compares each package's `engines` with the Node that npm runs on, but the packages run only on the pinned
      // one. So it prints errors only, unless the user has asked for a level.
      "--engine-strict=false",
      ...(process.env.npm_config_loglevel ? [] : ["--loglevel=error"]),
    ];
    const npm = process.env.npm_execpath;
    await (npm?.endsWith("npm-cli.js")
      ? run(process.execPath, [npm, ...args], ROOT)
      : run("npm", args, ROOT));
  }
  return (
    pinnedNode() ??
    fail(
      "npm left out the pinned Node, which is among package.json's optionalDependencies. To see why, run this again with --loglevel=verbose.",
    )
  );
}

/** @returns {string[]} the soak tests, and the test files that have a longer form for a soak */
function soakFiles() {
  const hasLongerForm = (/** @type {string} */ file) =>
    /support\/soak\.ts|sizesFor/.test(readFileSync(join(ROOT, file), "utf8"));
  return readdirSync(join(ROOT, "test"), { recursive: true, encoding: "utf8" })
    .map((name) => join("test", name))
    .filter((file) => file.endsWith(".soak.ts") || (file.endsWith(".test.ts") && hasLongerForm(file)));
}

const [task = "", ...args] = process.argv.slice(2);
const namesFiles = args.some((arg) => !arg.startsWith("-"));

/** @type {Record<string, string[] | undefined>} What the pinned Node runs after the build. */
const TASKS = {
  build: [],
  start: ["scripts/start.ts", ...args],
  release: ["scripts/release.ts", ...args],
  "check-imports": ["scripts/check-imports.ts"],
  "record-runtimes": ["scripts/record-runtimes.ts", ...args],
  "pack-types": ["scripts/pack-types.ts", ...args],
  reference: ["scripts/reference.ts", ...args],
  bench: ["scripts/bench.ts", ...args],
  fuzz: ["scripts/fuzz.ts", ...args],
  "test:released": ["scripts/test-released.ts", ...args],
  "test:boot": ["--test", "--test-concurrency=1", ...args, "test/boot/*.boot.ts"],
  "test:soak": ["--test", "--test-concurrency=1", ...args, ...(namesFiles ? [] : soakFiles())],
  test: [
    "--test",
    `--test-concurrency=${availableParallelism() + 1}`,
    ...args,
    ...(namesFiles ? [] : ["test/**/*.test.ts"]),
  ],
};

const command = TASKS[task];
if (!command) fail(`Unknown task "${task}". The tasks are ${Object.keys(TASKS).join(", ")}.`);
undoLinkToClone();
const node = await install();
if (!["check-imports", "pack-types", "reference", "record-runtimes"].includes(task))
  await run(node, ["scripts/build.ts"], ROOT);
// Each test file is a process of its own, which would otherwise compile the source again.
if (task.startsWith("test")) process.env.NODE_COMPILE_CACHE ??= join(ROOT, ".tools/compile-cache");
if (task === "test:soak") process.env.KDEPS_TEST_SOAK = "1";
if (command.length > 0) await run(node, command, ROOT);
