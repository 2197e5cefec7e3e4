import assert from "node:assert/strict";
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { failure, prepackage, start, succeeds } from "../support/kdeps.ts";
import { respond, workflow } from "../support/project.ts";
import { folder, freePort } from "../support/sandbox.ts";

const BINARY = Buffer.from([0xff, 0, 0x80, 13, 10, 1]);
const FILE = { name: "source", type: "file", required: true, positional: true };
const ENTRIES = [
  {
    name: "show",
    description: "Prints its inputs.",
    target: "show",
    inputs: [
      { name: "text", required: true, positional: true, description: "What to show." },
      { name: "dryRun", type: "boolean" },
      { name: "count", type: "integer", default: 1 },
      { name: "verbose", enum: ["little", "much"] },
      { name: "out", type: "path", default: "out.txt" },
    ],
  },
  { name: "cat", target: "cat", inputs: [FILE] },
  { name: "echo", target: "echo", inputs: [{ name: "text", positional: true }] },
  {
    name: "copy",
    target: "write",
    inputs: ["from", "to"].map((name) => ({ name, type: "path", positional: true })),
  },
  { name: "peek", target: "read", inputs: [{ name: "from", positional: true }] },
  { name: "missing", target: "missing" },
  { name: "refuse", target: "refuse" },
  { name: "noisy", target: "noisy" },
];
const RESOURCES = [
  respond("{{ inputs }}", { actionId: "show" }),
  respond("{{ inputs.source }}", { actionId: "cat" }),
  respond("{{ inputs.text }}", { actionId: "echo" }),
  { actionId: "read", file: { operation: "read", path: "{{ inputs.from }}" } },
  {
    actionId: "write",
    requires: ["read"],
    file: { operation: "write", path: "{{ inputs.to }}", content: "{{ output('read').content }}" },
  },
  { actionId: "missing", apiResponse: { statusCode: 404, response: "Not here" } },
  { actionId: "refuse", apiResponse: { error: { code: "NO_STOCK", message: "None left" } } },
  respond("{{ env('WORD') }}", {
    actionId: "noisy",
    before: [{ js: { script: "console.log('noise')" } }, { exec: { command: "echo noise" } }],
  }),
];
const TOOL = workflow(RESOURCES, {}, { targetActionId: undefined, entries: ENTRIES });

test("a packaged agent with entries and no server", async (t) => {
  const agent = await prepackage(t, TOOL);
  const cwd = realpathSync(
    folder(t, { "photo.bin": BINARY, ".config/notes.txt": "private", "words.env": "WORD=quiet" }),
  );
  const run = (args, options) => start(t, [agent, ...args], { cwd, ...options }).ended;

  await t.test("takes flags and arguments, and its own --verbose wins over ours", async () => {
    const { stdout, stderr } = await run(["show", "--dry-run", "hi", "--count=3", "--verbose", "much"]);
    const out = join(cwd, "out.txt");
    assert.deepEqual(JSON.parse(stdout), { text: "hi", dryRun: true, count: 3, verbose: "much", out });
    assert.equal(stderr, "");
  });

  await t.test("takes our flags before or after the entry, and prints only the result", async () => {
    const { stdout, stderr } = await run(["--entry-only", "noisy", "--env-file", "words.env", "--verbose"]);
    assert.equal(stdout, "quiet\n");
    assert.match(stderr, /noisy ended/);
  });

  await t.test(
    "prints a result whole, whether or not it is short enough to be written directly",
    async () => {
      for (const text of ["é".repeat(2047), "é".repeat(2048), "x".repeat(30_000)])
        assert.equal((await run(["echo", text])).stdout, `${text}\n`);
    },
  );

  await t.test("loads no flag parser for a plain call", async () => {
    const { stderr } = await run(["echo", "hi"], { env: { KDEPS_DEBUG: "true" } });
    assert.match(stderr, /Packs loaded: .*entry-command/);
    assert.doesNotMatch(stderr, /cli\/packaged|summary|read-file|loader/);
  });

  await t.test("prints text that looks like JSON as it is", async () => {
    assert.equal((await run(["echo", '{"a":  1.0}'])).stdout, '{"a":  1.0}\n');
  });

  for (const command of ["cat photo.bin", "cat - <photo.bin", "cat <photo.bin"]) {
    await t.test(`${command} prints the bytes exactly`, async () => {
      await start(t, ["sh", "-c", `"$0" ${command} >printed`, agent], { cwd }).ended;
      assert.deepEqual(readFileSync(join(cwd, "printed")), BINARY);
    });
  }

  await t.test("takes an empty standard input for a forgotten file", async () => {
    assert.match((await run(["cat"])).stderr, /^error: <source> is required\n +Usage: agent cat <source>/);
  });

  await t.test("reads and writes the hidden paths that path inputs name", async () => {
    await run(["copy", ".config/notes.txt", ".backup/.notes"]);
    assert.equal(readFileSync(join(cwd, ".backup/.notes"), "utf8"), "private");
  });

  await t.test("still refuses a hidden path from an input that is only text", async () => {
    assert.match((await run(["peek", join(cwd, ".config/notes.txt")])).stderr, /"\.config" is hidden/);
  });

  await t.test("exits with 1 on a named error, and prints no result", async () => {
    const { code, stdout, stderr } = await run(["refuse"]);
    assert.deepEqual([code, stdout, stderr], [1, "", "error: NO_STOCK: None left\n"]);
  });

  await t.test("exits with 1 on a status from 400 up", async () => {
    const { code, stdout } = await run(["missing"]);
    assert.deepEqual([code, stdout], [1, "Not here\n"]);
  });

  await t.test("shows the entry's usage after a wrong flag", async () => {
    const { code, stdout, stderr } = await run(["show", "hi", "--cuont", "2"]);
    assert.deepEqual([code, stdout], [1, ""]);
    assert.match(
      stderr,
      /no flag --cuont\. Did you mean "--count"\?\n +Usage: agent show \[options\] <text>/,
    );
  });

  await t.test("suggests an entry for a mistyped one", async () => {
    assert.match((await run(["shwo"])).stderr, /no entry "shwo"\. Did you mean "show"\?/);
  });

  await t.test("lists its entries and no server flags when none is named", async () => {
    const { code, stdout } = await run([]);
    assert.equal(code, 0);
    assert.match(stdout, /Commands:\n {2}show \[options\] <text> +Prints its inputs\./);
    assert.doesNotMatch(stdout, /--port|--host|--health-check|--entry-only/);
  });

  await t.test("lists an entry's inputs under its --help, and touches no home", async () => {
    const { stdout, home } = await run(["show", "--help"]);
    assert.match(stdout, /text +What to show\.[\s\S]*--verbose <text> +\(one of: little, much\)/);
    assert.equal(stdout.match(/--verbose/g).length, 1);
    assert.equal(existsSync(join(home, ".kdeps")), false);
  });
});

test("an agent with a server and onStart entries", async (t) => {
  const note = (word) => ({ file: { operation: "append", path: "log.txt", content: `${word} ` } });
  const tags = { name: "tags", type: "array" };
  const entries = [
    { name: "seed", target: "seed", onStart: true },
    { name: "sync", target: "sync", onStart: true, route: "POST /sync/all", inputs: [tags] },
  ];
  const resources = [
    { actionId: "seed", ...note("seed") },
    respond("{{ inputs.tags }}", { actionId: "sync", before: [note("sync")] }),
  ];
  const settings = { apiServer: { portNum: await freePort() } };
  const cwd = folder(t, workflow(resources, settings, { targetActionId: undefined, entries }));

  await t.test("runs no onStart entry if an input is wrong", async (t) => {
    const message = await failure(t, ["run", "--entry", "sync", "--input", "tag=a"], { cwd });
    assert.match(message, /no input "tag"\n.*tags/);
    assert.equal(existsSync(join(cwd, "log.txt")), false);
  });

  await t.test("runs a named onStart entry once, after the others, and starts no server", async (t) => {
    const args = ["run", "--entry", "sync", "--input", "tags=a", "--input", "tags=b"];
    const { stdout, stderr } = await succeeds(t, args, { cwd });
    assert.deepEqual([JSON.parse(stdout), stderr], [["a", "b"], ""]);
    assert.equal(readFileSync(join(cwd, "log.txt"), "utf8"), "seed sync ");
  });

  await t.test("is inspected with its entries and their routes", async (t) => {
    const { stdout } = await succeeds(t, ["inspect", await prepackage(t, cwd)]);
    assert.match(
      stdout,
      /Entries:\n {2}seed\n {2}sync \[options\]\nRoutes:\n {2}POST \/sync\/all .*entry sync/,
    );
  });

  await t.test("is exported to Kubernetes with its port", async (t) => {
    const { stdout } = await succeeds(t, ["export", "k8s", cwd]);
    assert.match(stdout, new RegExp(`containerPort: ${settings.apiServer.portNum}`));
  });
});
