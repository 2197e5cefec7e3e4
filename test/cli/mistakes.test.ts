// Ordinary slips, each of which could lose a file or pass unnoticed.
import assert from "node:assert/strict";
import { existsSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { send } from "../support/http.ts";
import { failure, kdeps, serve, succeeds } from "../support/kdeps.ts";
import { api, respond, result, workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";

test("no output replaces a file that the project is read from", async (t) => {
  const files = {
    ...workflow(respond("x", { requires: ["a"] }), api()),
    "resources/a.yaml": "actionId: a\nexpr: '1'\n",
  };
  const cwd = folder(t, files);
  await succeeds(t, ["package", ".", "--name", "a"], { cwd });
  for (const args of [
    ["export", "k8s", ".", "-o", "workflow.yaml"],
    ["export", "k8s", ".", "-o", "resources/a.yaml"],
    ["prepackage", "a.kdeps", "-o", "./a.kdeps"],
    ["build", ".", "-o", "workflow.yaml"],
  ]) {
    assert.match(await failure(t, args, { cwd }), /the project is read from that file/);
  }
  for (const [name, text] of Object.entries(files)) assert.equal(readFileSync(join(cwd, name), "utf8"), text);
});

test("a test whose check is misspelt, misplaced or unsupported fails", async (t) => {
  const request = { path: "/", body: { a: 1 } };
  const slips = [
    { assert: { statusCode: 500 } },
    { assert: { jsonPath: [{ path: "$.data" }] } },
    { assert: { body: { jsonPath: { path: "$.data", equal: "wrong" } } } },
    { expect: { status: 500 } },
    { assert: { body: { jsonPath: [{ path: "$..data", exists: false }] } } },
    { request: { path: "no-slash" } },
  ];
  const tests = [{ assert: { body: { jsonPath: [{ path: "$.data", equals: { a: 1 } }] } } }, ...slips].map(
    (more, index) => ({ name: `t${index}`, request, ...more }),
  );
  const { stdout } = await kdeps(t, [
    "test",
    folder(t, workflow(respond("{{ request.body }}"), api(), { tests })),
  ]);
  assert.match(
    stdout,
    /^PASS t0\n[\s\S]*"statusCode"[\s\S]*"equal"[\s\S]*not supported[\s\S]*must start with \/\n1 passed, 6 failed/,
  );
});

test("files that would be missed", async (t) => {
  const cwd = folder(t, {
    ...workflow({ before: [{ python: { scriptFile: "gone.py" } }], js: { scriptFile: "./s.mjs" } }),
    "s.mjs": "",
    ".kdepsignore": "*.mjs",
    "out/sample.tar": "",
  });
  truncateSync(join(cwd, "out/sample.tar"), 21e6);

  await t.test("validate names a script that is missing", async (t) => {
    assert.deepEqual((await succeeds(t, ["validate"], { cwd })).stderr.match(/no script "[^"]*"/g), [
      'no script "gone.py"',
    ]);
  });

  await t.test(
    "package also names a script that is left out, and an earlier output that it would pack",
    async (t) => {
      const { stderr } = await succeeds(t, ["package", "."], { cwd });
      assert.deepEqual(stderr.match(/no script "[^"]*"|\S+ looks like an earlier/g), [
        'no script "gone.py"',
        "out/sample.tar looks like an earlier",
        'no script "./s.mjs"',
      ]);
    },
  );
});

test("scaffold adds no second resource of an id", async (t) => {
  const cwd = folder(t, workflow(respond("x", { actionId: "response" })));
  assert.match((await succeeds(t, ["scaffold", "response"], { cwd })).stderr, /already/);
  assert.equal(existsSync(join(cwd, "resources")), false);
});

test("an export leaves out a model server on this machine", async (t) => {
  const { stdout, stderr } = await succeeds(t, ["export", "k8s", folder(t, workflow(respond("x"), api()))], {
    env: { OLLAMA_HOST: "127.0.0.1:1" },
  });
  assert.deepEqual([/OLLAMA/.test(stdout), /OLLAMA_HOST: it names this machine/.test(stderr)], [false, true]);
});

test("--dev picks up an edited script", async (t) => {
  const root = folder(t, {
    ...workflow({ js: { scriptFile: "s.mjs" } }, api()),
    "s.mjs": "export default () => 1",
  });
  const { url } = await serve(t, root, { args: ["--dev"] });
  assert.equal((await send(url)).json.data, 1);
  writeFileSync(join(root, "s.mjs"), "export default () => 22");
  await eventually(async () => (await send(url).catch(() => ({}))).json?.data === 22);
});

test("items over a missing value run nothing", async (t) => {
  assert.deepEqual(await result(t, { items: "{{ get('absent') }}", expr: ["fail('it ran')"] }), []);
});

test("a PostgreSQL connection with no user takes the account's name, without $USER", async (t) => {
  const server = await database(t, "postgres");
  if (!server) return;
  const connection = server.url.replace(/\/\/[^@]*@/, "//");
  assert.match(
    await failure(t, ["run", folder(t, workflow({ sql: { connection, query: "SELECT 1" } }))]),
    /role "\S+" does not exist/,
  );
});
