import assert from "node:assert/strict";
import { existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { runSelfTests } from "../../src/agent/checks/self-test.pack.ts";
import { unpackedDirectories } from "../../src/agent/home/home.ts";
import { startInstance } from "../../src/agent/instance.ts";
import { Cancellation } from "../../src/engine/cancellation.ts";
import { kdeps, succeeds } from "../support/kdeps.ts";
import { api, loadFiles, quietIo, respond, under, workflow, yaml } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";

/** Starts a project within this process. `output` is a promise of what its tests print. */
async function testing(t, files) {
  const io = quietIo(t);
  const { plan, root, text } = loadFiles(t, files, { io });
  assert.ok(plan, text);
  const stopping = new Cancellation();
  const shutdown = { stopping, stopped: new Promise(() => {}) };
  const instance = await startInstance(
    plan,
    unpackedDirectories(root, io),
    { selfTestOnly: true },
    io,
    shutdown,
  );
  t.after(() => instance.stop(0));
  let printed = "";
  const output = runSelfTests(plan, instance, { stopping }, { ...io, stdout: (text) => (printed += text) });
  return { root, instance, output: output.then(() => printed) };
}

const outputOf = async (t, files) => (await testing(t, files)).output;
const gives = (data) => ({ body: { jsonPath: [{ path: "$.data", equals: data }] } });
const PASSED = "PASS it\n1 passed, 0 failed\n";

/** The resource `work`, and one test of a target that responds with `read`. */
const mocked = (work, standIn, read, rest) =>
  workflow(
    [{ actionId: "work", ...work }, respond(`{{ ${read} }}`, { requires: ["work"] })],
    {},
    {
      tests: [{ name: "it", mock: { work: standIn }, ...rest }],
    },
  );

// No mocked action may run, so each of these would fail at once if it did.
const chat = { backend: "local", model: "./absent.gguf", prompt: "x" };
const sql = { connection: "sqlite3://./absent.db?mode=rw", query: "SELECT 1" };
const httpClient = { url: "absent://api/" };
const exec = { command: "exit 9" };
const survives = { onError: { action: "continue" } };
const eachSurvives = { onError: { action: "continue", each: true, fallback: "{{ error.message }}" } };

const SHAPES = {
  "chat takes the answer's text": [{ chat }, "Hi", "[work.message.content, string(work)]", ["Hi", "Hi"]],
  "chat in JSON mode parses the text": [
    { chat: { ...chat, jsonResponse: true } },
    '```json\n{"a": 1}\n```',
    "work",
    { a: 1 },
  ],
  "chat in JSON mode takes a map": [
    { chat: { ...chat, jsonResponse: true, jsonResponseKeys: ["a"] } },
    { a: 1, b: 2 },
    "work",
    { a: 1 },
  ],
  "sql takes rows": [
    { sql },
    [{ id: 1 }, { id: 2 }],
    "[work[1].id, work.rowsAffected, work.columns]",
    [2, 2, ["id"]],
  ],
  "sql takes one row": [{ sql }, { id: 1 }, "[work.id, work.data]", [1, [{ id: 1 }]]],
  "sql takes no rows": [{ sql }, [], "work.data", []],
  "sql keeps its format": [{ sql: { ...sql, format: "json" } }, [{ id: 1 }], "work + '!'", '[{"id":1}]!'],
  "sql takes a write's counts": [
    { sql },
    { rowsAffected: 3 },
    "work",
    { rowsAffected: 3, lastInsertID: 0, success: true },
  ],
  "httpClient takes a body": [
    { httpClient },
    { status: "ok" },
    "[work.statusCode, work.data.status]",
    [200, "ok"],
  ],
  "httpClient takes a reply": [
    { httpClient },
    { statusCode: 404, headers: { ETag: "x" }, body: { why: "gone" } },
    "[work.status, work.headers.etag, work.why]",
    ["404 Not Found", "x", "gone"],
  ],
  "httpClient keeps its failOn": [
    { httpClient: { ...httpClient, failOn: ["5xx"] }, ...survives },
    { statusCode: 503 },
    "work._error.handled",
    true,
  ],
  "exec takes what it prints": [{ exec }, '{"a": 1}\n', "[work.a, exec.stdout('work')]", [1, '{"a": 1}\n']],
  "exec fails with an exit code": [
    { exec, ...survives },
    { exitCode: 2, stderr: "no" },
    "[work.exitCode, work.stderr, work.success]",
    [2, "no", false],
  ],
  "another action takes its result as it is": [{ js: { script: "throw 1" } }, { a: [1] }, "work", { a: [1] }],
  "one result serves every item": [{ chat, items: [1, 2] }, "Hi", "work", ["Hi", "Hi"]],
  "$each goes by the item's place": [
    { chat, items: [1, 2, 3], concurrency: 3, before: ["item() != 1 || fail('early')"], ...eachSurvives },
    { $each: ["a", { $error: "down" }, "c"] },
    "work",
    ["early", "down", "c"],
  ],
  "$each goes by call under a retry": [
    { chat, onError: { action: "retry" } },
    { $each: [{ $error: "busy" }, "Hi"] },
    "work",
    "Hi",
  ],
};

for (const [name, [work, standIn, read, data]] of Object.entries(SHAPES)) {
  test(name, async (t) => {
    const files = mocked(work, standIn, read.replace(/(?<!')work/g, "output('work')"), {
      assert: gives(data),
    });
    assert.equal(await outputOf(t, files), PASSED);
  });
}

const MISTAKES = {
  "a wrong result": [{ chat }, "Hi", { assert: gives("Ho") }, /\$\.data is 1, not "Ho"/],
  "a mock of no resource": [
    { chat },
    "Hi",
    { mock: { wrok: 1 } },
    /"wrok" names no resource\. Did you mean "work"/,
  ],
  "a mock of a resource with no action": [
    { chat },
    "Hi",
    { mock: { main: 1 } },
    /"main" names a resource with no action/,
  ],
  "a mock that does not fit, even under onError": [
    { sql, ...survives },
    5,
    {},
    /"work" does not fit: sql takes/,
  ],
  "too few results for the items": [
    { chat, items: [1, 2], ...survives },
    { $each: ["a"] },
    {},
    /no result for item 2/,
  ],
  "an unknown entry": [{ chat }, "Hi", { entry: "ask" }, /has no entry "ask"/],
  "a request without a server": [{ chat }, "Hi", { request: { path: "/" } }, /has no server/],
  "a run that takes too long": [
    { exec: { command: "sleep 20" } },
    "",
    { mock: {}, timeout: "50ms" },
    /no reply in 50ms/,
  ],
};

for (const [name, [work, standIn, rest, message]] of Object.entries(MISTAKES)) {
  test(`${name} fails the test`, async (t) => {
    const output = await outputOf(t, mocked(work, standIn, "1", rest));
    assert.match(output, /^FAIL it \(workflow\.yaml:\d+\)/);
    assert.match(output, message);
  });
}

test("an entry's wrong input is a 400, and an undeclared one fails the test", async (t) => {
  const entries = [{ name: "add", target: "main", inputs: [{ name: "n", type: "integer" }] }];
  const tests = [
    { name: "wrong", entry: "add", inputs: { n: "x" }, assert: { status: 400 } },
    { name: "undeclared", entry: "add", inputs: { m: 1 }, assert: { status: 400 } },
  ];
  const output = await outputOf(t, workflow(respond(1), {}, { entries, tests }));
  assert.match(output, /^PASS wrong\nFAIL undeclared.*\n.*has no input "m"/);
});

test("a workflow with the file source is tested with a file and parameters", async (t) => {
  const tests = [{ name: "it", file: "in.txt", inputs: { end: "!" }, assert: gives("Hi!") }];
  const files = workflow(
    respond("{{ get('fileContent') }}{{ get('end') }}"),
    { input: { sources: ["file"] } },
    { tests },
  );
  assert.equal(await outputOf(t, { ...files, "in.txt": "Hi" }), PASSED);
});

test("a test reads what its path inputs name, but writes only to copies", async (t) => {
  const inputs = [
    { name: "notes", type: "path" },
    { name: "out", type: "path", default: "report.txt" },
  ];
  const change = (path) => ({ file: { operation: "append", path, content: "!" } });
  const main = {
    before: [change("{{ inputs.out }}"), change("{{ inputs.notes }}/link.txt")],
    file: { operation: "read", path: "{{ inputs.notes }}/link.txt" },
    ...respond("{{ get('_output').content }}"),
  };
  const tests = [{ name: "it", entry: "go", inputs: { notes: "notes" }, assert: gives("mine!") }];
  const about = { entries: [{ name: "go", target: "main", inputs }], tests };
  const root = folder(t, { ...workflow(main, {}, about), "notes/a.txt": "mine" });
  symlinkSync(join(root, "notes/a.txt"), join(root, "notes/link.txt"));
  assert.equal(await outputOf(t, root), PASSED);
  assert.equal(readFileSync(join(root, "notes/a.txt"), "utf8"), "mine");
  assert.deepEqual([join(root, "report.txt"), "report.txt"].filter(existsSync), []);
});

test("a mock reaches another agent's resource, by the agent's name if both have the id", async (t) => {
  const tests = [{ name: "it", mock: { "back/main": "Hi" }, assert: gives("Hi") }];
  const files = {
    "agency.yaml": yaml({ kind: "Agency", name: "both", targetAgentId: "front", tests }),
    ...under("agents/front", workflow({ agent: { name: "back" } }, {}, { name: "front" })),
    ...under("agents/back", workflow({ chat }, {}, { name: "back" })),
  };
  assert.equal(await outputOf(t, files), PASSED);
});

test("a request's mock does not reach another client of the same server", async (t) => {
  const hold = { command: "touch held; until [ -e free ]; do sleep 0.05; done" };
  const resources = [
    { actionId: "hold", validations: { routes: ["/test"] }, exec: hold },
    { requires: ["hold"], exec: { command: "printf real" }, ...respond("{{ get('_output').stdout }}") },
  ];
  const tests = [
    { name: "it", request: { path: "/test" }, mock: { main: "mocked" }, assert: gives("mocked") },
  ];
  const { root, instance, output } = await testing(t, workflow(resources, api(), { tests }));
  await eventually(() => existsSync(join(root, "held")), "the test's run");
  const other = await (await fetch(`http://127.0.0.1:${instance.address.port}/other`)).json();
  writeFileSync(join(root, "free"), "");
  assert.deepEqual([other.data, await output], ["real", PASSED]);
});

test("--self-test of an archive with no server ends, and leaves its home alone", async (t) => {
  const [output, data] = [folder(t), folder(t)];
  const main = { file: { operation: "write", path: "made.txt", content: "x" } };
  await succeeds(t, [
    "package",
    folder(t, workflow(main, {}, { tests: [{ name: "it" }] })),
    "--output",
    output,
  ]);
  const args = ["run", join(output, "sample-1.0.0.kdeps"), "--self-test"];
  const { code, stdout } = await kdeps(t, args, { env: { KDEPS_DATA_DIR: data } });
  assert.deepEqual([code, stdout, existsSync(join(data, "made.txt"))], [0, PASSED, false]);
});
