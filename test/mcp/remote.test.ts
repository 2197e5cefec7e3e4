import assert from "node:assert/strict";
import { test } from "node:test";
import { standIn } from "../support/http.ts";
import { kdeps } from "../support/kdeps.ts";
import { workflow } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { caller, callingModel } from "./caller.ts";

const STREAM = { "content-type": "text/event-stream" };
const FAULTS = {
  cuts: (response) => response.writeHead(200, STREAM).write("data: {", () => response.destroy()),
  ends: (response) => response.writeHead(200, STREAM).end(),
  garbles: (response) => response.writeHead(200, { "content-type": "application/json" }).end("{"),
  garblesStream: (response) => response.writeHead(200, STREAM).end("data: {\n\n"),
  quotes: (response, request) => response.writeHead(500).end(JSON.stringify(request.headers)),
  hangs() {},
};

/** A server of the 2025 revisions, with sessions. */
async function remote(t) {
  const sessions = new Set();
  const calls = [];
  const server = await standIn(t, (request, response, count) => {
    const { id, method, params } = request.json ?? {};
    const session = request.headers["mcp-session-id"];
    const answer = (result) => ({ jsonrpc: "2.0", id, result });
    if (method === "initialize") {
      sessions.add(String(count));
      response.setHeader("mcp-session-id", count);
      return answer({
        protocolVersion: "2025-06-18",
        capabilities: { tools: {} },
        serverInfo: { name: "remote", version: "1" },
      });
    }
    if (!sessions.has(session)) return response.writeHead(session ? 404 : 400).end();
    if (request.method === "DELETE") sessions.delete(session);
    if (id === undefined) return response.writeHead(request.method === "GET" ? 405 : 202).end();
    if (method === "tools/list")
      return answer({
        tools: ["where", "forgets", ...Object.keys(FAULTS)].map((name) => ({
          name,
          inputSchema: { type: "object" },
        })),
      });
    calls.push(params.name);
    if (params.name === "forgets") sessions.clear();
    if (!FAULTS[params.name]) return answer({ content: [{ type: "text", text: request.url }] });
    FAULTS[params.name](response, request);
    return response;
  });
  return { ...server, sessions, calls };
}

test("a remote server", async (t) => {
  const { url, calls, requests, sessions } = await remote(t);
  const headers = { Authorization: "Bearer a-long-credential", "X-User": "{{ get('user') ?? 'nobody' }}" };
  const { call, io } = await caller(t, {
    mcp: [{ url: `${url}/mcp?team={{ get('team') ?? 'a' }}`, headers, timeout: "{{ get('wait') ?? 30 }}" }],
  });

  await t.test("gets its headers, and values encoded in its URL", async () => {
    assert.deepEqual(await call(["where"], { team: "a&b#c" }), ["/mcp?team=a%26b%23c"]);
    assert.equal(requests.at(-1).headers.authorization, headers.Authorization);
  });
  await t.test("is sent no header with a line break", async () => {
    await assert.rejects(call(["where"], { user: "a\r\nb: c" }), /"X-User" cannot hold a line break/);
  });
  await t.test("that forgot the session gets a new one, and the call once", async () => {
    calls.length = 0;
    await call(["forgets", "where"]);
    assert.deepEqual(calls, ["forgets", "where"]);
  });
  for (const [tool, cause, query] of [
    ["cuts", /the connection was cut/],
    ["ends", /its stream ended before the answer/],
    ["garbles", /broken JSON/],
    ["garblesStream", /broken JSON/],
    ["quotes", /HTTP status 500\. The call may/],
    ["hangs", /did not answer within 0.5 s/, { wait: "500ms" }],
  ])
    await t.test(`that ${tool} fails the resource, and the next request works`, async () => {
      calls.length = 0;
      await assert.rejects(call([tool], query), cause);
      await call(["where"]);
      assert.deepEqual(calls, [tool, "where"]);
    });
  await t.test("has its credential masked in logs", () => {
    io.log.warn("refused a-long-credential");
    assert.match(io.written, /refused \*\*\*/);
    assert.doesNotMatch(io.written, /a-long-credential/);
  });
  await t.test("at a computed address keeps at most 16 connections", async () => {
    for (let team = 0; team < 20; team++) await call(["where"], { team: String(team) });
    await eventually(() => sessions.size === 16, "four sessions to end", 5000);
  });
});

test("a declared tool takes a url", async (t) => {
  const { url } = await remote(t);
  const { call } = await caller(t, { tools: [{ name: "where", mcp: { url: `${url}/mcp` } }] });
  assert.deepEqual(await call(["where"]), ["/mcp"]);
});

test("a remote server is reached through the proxy", async (t) => {
  const proxy = await remote(t);
  const asked = [];
  proxy.server.on("connect", (request, socket) => {
    asked.push(request.url);
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    proxy.server.emit("connection", socket);
  });
  const { call } = await caller(
    t,
    { mcp: [{ url: "http://tools.invalid/mcp" }] },
    { env: { HTTP_PROXY: proxy.url } },
  );
  assert.match((await call(["where"]))[0], /\/mcp$/);
  assert.match(asked[0] ?? proxy.requests[0].url, /tools\.invalid/);
});

test("--check lists a remote server's tools and looks for a local one's program", async (t) => {
  const { url, calls } = await remote(t);
  const { chat } = await callingModel(t);
  const project = folder(
    t,
    workflow({ chat: { ...chat, mcp: [{ url, tools: ["where"] }, { server: "absent-mcp-server" }] } }),
  );
  const { stdout, stderr } = await kdeps(t, ["run", project, "--check"]);
  assert.match(stdout + stderr, /PASS.*the MCP server at 127.*it offers 1 tool/);
  assert.match(stdout + stderr, /FAIL.*absent-mcp-server/);
  assert.deepEqual(calls, []);
});
