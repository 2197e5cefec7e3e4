import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { loadFiles, workflow } from "../support/project.ts";
import { eventually, folder, isRunning } from "../support/sandbox.ts";
import { caller, SAMPLE } from "./caller.ts";

test("a local server", async (t) => {
  const CALLS = join(folder(t), "calls");
  const { call, offered } = await caller(
    t,
    { mcp: [{ ...SAMPLE, env: { CALLS }, timeout: "{{ get('wait') ?? 30 }}" }] },
    { env: { MARK: "?" }, resource: { onError: { action: "retry", maxRetries: 2 } } },
  );

  await t.test("gets the agent's environment", async () => {
    assert.deepEqual(await call([["shout", { text: "a" }]]), ["A?"]);
  });
  await t.test("has every page of its list offered", () => {
    assert.deepEqual([offered().length, offered().at(-1).name], [14, "dies"]);
  });
  await t.test("has names and schemas put as providers take them", async () => {
    assert.deepEqual(offered().find(({ name }) => name === "files_read").parameters, {
      type: "object",
      properties: { paths: { type: "array", items: {} } },
    });
    assert.deepEqual(await call(["files_read"]), ["read"]);
  });
  for (const [behaviour, tool, expected] of [
    ["has two text blocks passed on as two lines", "numbers", /^12\n34$/],
    ["has a tool's own error passed on to the model", "broken", /^Error: it broke$/],
    ["has an empty result put in words", "empty", /returned nothing/],
    ["has a large result cut, with a note", "large", /^x{200000}\n\[cut: .* of 300000 characters\]$/],
    ["is refused sampling", "samples", /Method not found/],
  ])
    await t.test(behaviour, async () => assert.match((await call([tool]))[0], expected));

  for (const [tool, cause, query] of [
    ["dies", /its process ended \(exit status 1\)/],
    ["garbles", /it sent broken JSON/],
    ["hangs", /did not answer within 0.5 s/, { wait: "500ms" }],
  ])
    await t.test(`that ${tool} fails the resource, is not called again, and is replaced`, async () => {
      const [before] = await call(["pid"]);
      await assert.rejects(call([tool], query), cause);
      assert.equal(readFileSync(CALLS, "utf8").split(tool).length, 2);
      assert.notEqual((await call(["pid"]))[0], before);
      await eventually(() => !isRunning(Number(before)));
    });
});

test("an allowlist limits what is offered and what can be called", async (t) => {
  const { call } = await caller(t, { mcp: [{ ...SAMPLE, tools: ["pid"] }] });
  assert.deepEqual(await call(["dies"]), ['Error: there is no tool "dies"; the tools are pid']);
});

test("an allowlist's name that the server lacks is an error", async (t) => {
  const { call } = await caller(t, { mcp: [{ ...SAMPLE, tools: ["pdi"] }] });
  await assert.rejects(call(["pid"]), /mcp\[0\] .* has no tool "pdi"/);
});

test("two tools of one name are an error that names both servers", async (t) => {
  const { call } = await caller(t, { mcp: [SAMPLE, SAMPLE] });
  await assert.rejects(call(["pid"]), /Two tools are named "shout": .*mcp\[0\].*mcp\[1\]/);
});

test("a declared tool gets a missing schema from its server", async (t) => {
  const { call, offered } = await caller(t, { tools: [{ name: "shout", mcp: SAMPLE }] });
  await call([["shout", { text: "a" }]]);
  assert.deepEqual(offered(), [
    {
      name: "shout",
      description: "About shout",
      parameters: { type: "object", properties: { text: { type: "string" } } },
    },
  ]);
});

test("a declared tool works with a server that cannot list its tools", async (t) => {
  const { call } = await caller(t, {
    tools: [{ name: "numbers", mcp: { ...SAMPLE, env: { NO_LIST: "1" } } }],
  });
  assert.deepEqual(await call(["numbers"]), ["12\n34"]);
});

test("a server with no address, or with two, is refused as the project loads", (t) => {
  const { errors } = loadFiles(
    t,
    workflow({ chat: { prompt: "p", mcp: [{ args: ["a"] }, { server: "a", url: "http://localhost" }] } }),
  );
  assert.deepEqual(errors, [
    'An MCP server needs the key "server" or "url"',
    'An MCP server with "server" cannot have "url"',
  ]);
});
