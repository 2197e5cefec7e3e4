import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { Client as OldClient } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport as OldStdio } from "@modelcontextprotocol/sdk/client/stdio.js";
import { StreamableHTTPClientTransport as OldHttp } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { failure, KDEPS, launch, prepackage, ROOT, start } from "../support/kdeps.ts";
import { eventually, folder, isRunning, needs, TOOLS } from "../support/sandbox.ts";

const PNG =
  "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8DwHwAFBQIAX8jx0gAAAABJRU5ErkJggg==";
const WORKFLOW = `
name: toolbox
version: 1.0.0
settings:
  apiServer: { maxBodyBytes: 10000 }
entries:
  - name: greet
    description: Greets a person.
    target: greeting
    tool: true
    inputs:
      - { name: name, type: string, required: true, description: Who. }
      - { name: id, type: integer, default: 1 }
  - { name: echo, description: Gives a file back., target: same, tool: true, inputs: [{ name: content, type: file }] }
  - { name: hang, description: Waits., target: sleeper, tool: true, inputs: [{ name: pidFile, type: string }] }
  - { name: test_simple_text, description: Prints., target: simple, tool: true }
  - { name: test_error_handling, description: Fails., target: broken, tool: true }
  - { name: test_tool_with_progress, description: Takes steps., target: simple, tool: true }
  - { name: warm, target: simple, onStart: true }
resources:
  - actionId: greeting
    apiResponse: { response: { hello: "{{ inputs.name }}", id: "{{ inputs.id }}" } }
  - actionId: same
    apiResponse: { response: "{{ inputs.content }}" }
  - actionId: sleeper
    exec: { command: "echo $$ > {{ inputs.pidFile }}; exec sleep 60" }
  - actionId: broken
    exec: { command: "echo private cause >&2; exit 3" }
  - actionId: script
    js: { script: "console.log('noise'); process.stdout.write('noise'); return 1" }
  - actionId: command
    exec: { command: "echo noise; sleep 0.05" }
  - actionId: simple
    requires: [script, command]
    apiResponse: { response: This is a simple text response for testing. }
`;
const INFO = { name: "test", version: "1" };
const GREETING = { hello: "Ada", id: 1 };
const callOf = (name, args = "{}") =>
  `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"${name}","arguments":${args}}}`;

function post(url, body, headers = {}, method = "POST") {
  const usual = { "Content-Type": "application/json", Accept: "application/json, text/event-stream" };
  return new Promise((resolve, reject) =>
    request(url, { method, headers: { ...usual, ...headers } }, async (response) =>
      resolve({ status: response.statusCode, body: await text(response) }),
    )
      .on("error", reject)
      .end(body),
  );
}

test("an agent's tools", { concurrency: 3 }, async (t) => {
  const project = folder(t, { "workflow.yaml": WORKFLOW });
  const isSource = process.env.KDEPS_TEST_RUNTIME === "source";
  const agent = isSource ? [...KDEPS, "run", project] : [await prepackage(t, project)];
  const url = `${(await launch(t, agent)).url}/mcp`;
  const stdio = (t) => ({
    command: agent[0],
    args: [...agent.slice(1), "--mcp"],
    env: { HOME: folder(t) },
    stderr: "ignore",
  });
  const cases = [];
  const it = (name, body) => cases.push(t.test(name, body));

  const modern = () => new Client(INFO, { versionNegotiation: { mode: { pin: "2026-07-28" } } });
  for (const [label, create, transport] of [
    ["2.x over HTTP", modern, () => new StreamableHTTPClientTransport(new URL(url))],
    ["2.x on stdio", modern, (t) => new StdioClientTransport(stdio(t))],
    ["1.32 over HTTP", () => new OldClient(INFO), () => new OldHttp(new URL(url))],
    ["1.32 on stdio", () => new OldClient(INFO), (t) => new OldStdio(stdio(t))],
  ])
    it(`serve the client ${label}`, async (t) => {
      const client = create();
      t.after(() => client.close());
      await client.connect(transport(t));
      const call = (name, args, options) =>
        client.callTool(
          { name, arguments: args },
          ...(client instanceof OldClient ? [undefined] : []),
          options,
        );

      await t.test("the schema comes from the inputs", async () => {
        const { tools } = await client.listTools();
        assert.equal(tools.length, 6);
        assert.deepEqual(tools[0].inputSchema, {
          type: "object",
          properties: { name: { type: "string", description: "Who." }, id: { type: "integer", default: 1 } },
          required: ["name"],
          additionalProperties: false,
        });
      });
      await t.test("a map is text and structured content", async () => {
        const { content, structuredContent } = await call("greet", { name: "Ada" });
        assert.deepEqual([JSON.parse(content[0].text), structuredContent], [GREETING, GREETING]);
      });
      await t.test("bytes are an image or a resource", async () => {
        assert.deepEqual((await call("echo", { content: PNG })).content, [
          { type: "image", mimeType: "image/png", data: PNG },
        ]);
        assert.equal((await call("echo", { content: "AAEC" })).content[0].resource.blob, "AAEC");
      });
      await t.test("a missing or unknown argument is named", async () => {
        assert.match((await call("greet", {})).content[0].text, /'name' is required/);
        assert.match((await call("greet", { name: "A", nmae: 1 })).content[0].text, /nmae.*no such input/);
      });
      await t.test("an entry that is no tool cannot be called", () =>
        assert.rejects(call("warm", {}), /no tool "warm"/),
      );
      await t.test("a failure keeps its cause to itself", async () => {
        const { isError, content } = await call("test_error_handling", {});
        assert.deepEqual(
          [isError, content[0].text],
          [true, '{"code":"INTERNAL_ERROR","message":"Internal server error"}'],
        );
      });
      await t.test("a call reports progress, and cancelling it ends its command", async () => {
        const pidFile = join(folder(t), "pid");
        const controller = new AbortController();
        const steps = [];
        const pending = call(
          "hang",
          { pidFile },
          { signal: controller.signal, onprogress: ({ progress }) => steps.push(progress) },
        );
        const pid = () => (existsSync(pidFile) ? readFileSync(pidFile, "utf8").trim() : "");
        await eventually(() => pid() && steps.length > 1, "the command to start");
        assert.deepEqual(steps.slice(0, 2), [1, 2]);
        controller.abort();
        await assert.rejects(pending);
        await eventually(() => !isRunning(pid()), "the command to end");
      });
    });

  for (const [label, where] of [
    ["over HTTP", [url]],
    ["on stdio", [...agent, "--mcp"]],
  ])
    it(`serve Python's client ${label}`, async (t) => {
      const python = join(TOOLS, "python/bin/python");
      if (!needs(t, existsSync(python), "Python's mcp")) return;
      const { stdout, stderr } = await start(t, [python, join(import.meta.dirname, "client.py"), ...where])
        .ended;
      assert.ok(stdout, stderr);
      assert.deepEqual(JSON.parse(stdout), { first: "greet", result: GREETING });
    });

  for (const scenario of [
    "tools-list",
    "tools-call-simple-text",
    "tools-call-error",
    "tools-call-with-progress",
    "server-sse-multiple-streams",
    "dns-rebinding-protection",
  ])
    for (const revision of ["2025-11-25", "2026-07-28"])
      it(`pass the conformance scenario ${scenario} in ${revision}`, async (t) => {
        const suite = join(ROOT, "node_modules/@modelcontextprotocol/conformance/dist/index.js");
        const { code, stdout, stderr } = await start(t, [
          process.execPath,
          suite,
          "server",
          "--url",
          url,
          ...["--scenario", scenario, "--spec-version", revision],
        ]).ended;
        assert.equal(code, 0, stdout + stderr);
        assert.match(stdout, /Passed: [1-9]\d*\/\d+, 0 failed/);
      });

  it("print only messages on stdout, and answer before they end with the input", async (t) => {
    const input = `{broken\n[]\n\n${callOf("test_simple_text")}\n`;
    const { code, stdout, stderr } = await start(t, [...agent, "--mcp"], { input }).ended;
    const replies = stdout
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line));
    assert.deepEqual(
      replies.map(({ error, result }) => error?.code ?? result.content[0].text),
      [-32700, -32600, "This is a simple text response for testing."],
    );
    assert.match(stderr, /noise/);
    assert.doesNotMatch(stderr, /listens on/);
    assert.equal(code, 0);
  });

  it("keep a large integer exact", async () => {
    const { body } = await post(url, callOf("greet", '{"name":"A","id":9007199254740993}'));
    assert.match(body, /"structuredContent":\{"hello":"A","id":9007199254740993\}/);
  });

  it("refuse bad requests in JSON-RPC's form", async (t) => {
    const guarded = `${(await launch(t, agent, { args: ["--host", "127.0.0.1"], env: { KDEPS_API_AUTH_TOKEN: "open-sesame" } })).url}/mcp`;
    const call = callOf("greet", '{"name":"Ada"}');
    for (const [status, ...sent] of [
      [401, guarded, call],
      [403, url, call, { Origin: "https://other.example" }],
      [403, url, call, { Host: "other.example" }],
      [413, url, call.padEnd(20_000)],
      [400, url, "{broken"],
      [400, url, "null"],
      [405, url, undefined, {}, "GET"],
    ]) {
      const reply = await post(...sent);
      assert.equal(reply.status, status, reply.body);
      assert.match(reply.body, /"jsonrpc":"2.0"/);
      assert.ok(JSON.parse(reply.body).error.code < 0);
    }
    assert.match((await post(guarded, call, { Authorization: "Bearer open-sesame" })).body, /"hello":"Ada"/);
  });

  it("are listed with --help and inspect", async (t) => {
    if (isSource) return t.skip("needs the executable");
    for (const command of [
      [...KDEPS, "inspect", ...agent],
      [...agent, "--help"],
    ])
      assert.match((await start(t, command).ended).stdout, /Tools, for MCP clients:\n {2}greet .*\/mcp/);
  });

  it("are needed for --mcp", async (t) => {
    const toolless = folder(t, {
      "workflow.yaml": WORKFLOW.replaceAll("tool: true", "tool: false").replace(/settings:\n.*\n/, ""),
    });
    assert.match(await failure(t, ["run", toolless, "--mcp"]), /"toolbox" has none/);
  });
  await Promise.all(cases);
});
