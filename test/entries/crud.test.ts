import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { send } from "../support/http.ts";
import { launch, prepackage, start, succeeds } from "../support/kdeps.ts";
import { folder, hasProgram, needs } from "../support/sandbox.ts";

const TOKEN = "the-api-token";
const AUTHORIZATION = `Bearer ${TOKEN}`;

test("the crud template", async (t) => {
  const cwd = folder(t);
  const { stdout: advice } = await succeeds(t, ["new", "notes", "--template", "crud"], { cwd });
  const agent = await prepackage(t, join(cwd, "notes"));
  const serveAgent = (home) =>
    launch(t, agent, { args: ["--host", "127.0.0.1"], env: { KDEPS_API_AUTH_TOKEN: TOKEN }, home });
  let server = await serveAgent();
  const ask = (method, path, json) =>
    send(server.url, path, { method, json, headers: { authorization: AUTHORIZATION } });
  const add = async (title) => (await ask("POST", "/notes", { title, text: "Green." })).json.data;

  await t.test("it loads without a warning, and needs no set()", async () => {
    assert.equal((await succeeds(t, ["validate", "notes"], { cwd })).stderr, "");
    assert.doesNotMatch(readFileSync(join(cwd, "notes/workflow.yaml"), "utf8"), /\bset\(/);
  });

  await t.test("its own tests pass, also a second time", async () => {
    for (const _ of [1, 2])
      assert.match((await succeeds(t, ["test", "notes"], { cwd })).stdout, /^6 passed, 0 failed$/m);
  });

  await t.test("the request that new suggests adds a note", async (t) => {
    if (!needs(t, hasProgram("curl"), "curl")) return;
    const request = /^ {2}(curl .*)$/m.exec(advice)[1].replace("localhost:16395", server.url);
    const { stdout } = await start(t, ["sh", "-c", `${request} -H 'X-Api-Key: ${TOKEN}'`]).ended;
    assert.equal(JSON.parse(stdout).data.title, "Buy tea");
  });

  await t.test("a new note is a 201, and is found at its Location", async () => {
    const title = "'); DROP TABLE notes; -- {{ 1 }}";
    const { status, headers, json } = await ask("POST", "/notes", { title });
    assert.deepEqual([status, json.data.title, json.data.text], [201, title, ""]);
    assert.deepEqual((await ask("GET", headers.location)).json, json);
  });

  await t.test("an update replaces one note", async () => {
    const [note, other] = [await add("one"), await add("other")];
    const changed = { ...note, title: "changed", text: "" };
    assert.deepEqual(
      (await ask("PUT", `/notes/${note.id}`, { title: "changed", text: "" })).json.data,
      changed,
    );
    assert.deepEqual((await ask("GET", "/notes?limit=2")).json.data, [other, changed]);
  });

  await t.test("a deleted note is a named 404", async () => {
    const note = await add("brief");
    assert.deepEqual((await ask("DELETE", `/notes/${note.id}`)).json.data, note);
    const { status, json } = await ask("GET", `/notes/${note.id}`);
    assert.deepEqual(
      [status, json.error],
      [404, { code: "NOT_FOUND", message: `There is no note ${note.id}.` }],
    );
  });

  await t.test("the list is paged, and a page of one is still a list", async () => {
    const [older, newer] = [await add("older"), await add("newer")];
    assert.deepEqual((await ask("GET", `/notes?limit=1&before=${newer.id}`)).json.data, [older]);
  });

  await t.test("notes outlast a restart", async () => {
    const note = await add("lasting");
    await server.stop();
    server = await serveAgent(server.home);
    assert.deepEqual((await ask("GET", `/notes/${note.id}`)).json.data, note);
  });

  await t.test("its entries are subcommands too, on the same database", async () => {
    const { stdout } = await start(t, [agent, "create", "--title", "Typed"], { home: server.home }).ended;
    const note = JSON.parse(stdout);
    assert.deepEqual((await ask("GET", `/notes/${note.id}`)).json.data, { ...note, title: "Typed" });
  });

  await t.test("inspect lists its routes", async () => {
    assert.match((await succeeds(t, ["inspect", agent])).stdout, /DELETE \/notes\/:id/);
  });

  const document = join(cwd, "openapi.json");
  writeFileSync(document, (await succeeds(t, ["inspect", agent, "--openapi"])).stdout);

  await t.test("the executable's OpenAPI passes an independent validator", async (t) => {
    if (!needs(t, hasProgram("openapi-spec-validator"), "openapi-spec-validator")) return;
    const { code, stdout } = await start(t, ["openapi-spec-validator", "--schema", "3.1", document]).ended;
    assert.equal(code, 0, stdout);
  });

  await t.test("schemathesis finds no 500, and no reply that breaks the document", async (t) => {
    if (!needs(t, hasProgram("schemathesis"), "schemathesis")) return;
    const flags = `--url ${server.url} --phases coverage,fuzzing --max-examples 5 --seed 1 --no-color`.split(
      " ",
    );
    const { code, stdout } = await start(t, [
      "schemathesis",
      "run",
      document,
      ...flags,
      "-H",
      `Authorization: ${AUTHORIZATION}`,
    ]).ended;
    assert.equal(code, 0, stdout);
    assert.match(stdout, /Tested: 6\n/);
  });
});
