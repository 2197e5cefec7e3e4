// Background runs over HTTP and MCP.
import assert from "node:assert/strict";
import { createHmac, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { standIn } from "../support/http.ts";
import { KDEPS, listen, serve } from "../support/kdeps.ts";
import { eventually, folder, freePort } from "../support/sandbox.ts";
import { agentFiles, clientOf } from "./served-agent.ts";

const TOKEN = "a-token-for-the-runs";
const SECRET = Buffer.from("a secret for the hooks").toString("base64");
const POST = { method: "POST" };
const refusalOf = ({ status, json }) => `${status} ${json.error.code}`;

const hmac = (key, text, encoding = "hex") => createHmac("sha256", key).update(text).digest(encoding);
/** For each service: a delivery with that id, signed at the time `at`. `extra` changes the body alone. */
const DELIVERIES = {
  github(id, _at, extra) {
    const body = JSON.stringify({ extra });
    const signature = { "X-Hub-Signature-256": `sha256=${hmac(SECRET, body)}` };
    return { body, headers: { ...signature, ...(id && { "X-GitHub-Delivery": id }) } };
  },
  slack(id, at, extra) {
    const body = JSON.stringify({ event_id: id, extra });
    const signature = `v0=${hmac(SECRET, `v0:${at}:${body}`)}`;
    return { body, headers: { "X-Slack-Signature": signature, "X-Slack-Request-Timestamp": at } };
  },
  stripe(id, at, extra) {
    const body = JSON.stringify({ id, extra });
    return { body, headers: { "Stripe-Signature": `t=${at},v1=${hmac(SECRET, `${at}.${body}`)}` } };
  },
  standard(id, at, extra) {
    const body = JSON.stringify({ extra });
    const signature = `v1,${hmac(Buffer.from(SECRET, "base64"), `${id}.${at}.${body}`, "base64")}`;
    return { body, headers: { "webhook-id": id, "webhook-timestamp": at, "webhook-signature": signature } };
  },
};

/** A server that answers only when `release` is called, so that a run can be kept busy. */
async function holder(t) {
  const { promise, resolve } = Promise.withResolvers();
  const server = await standIn(t, () => promise);
  return {
    resource: { actionId: "held", httpClient: { method: "GET", url: server.url } },
    isReached: () => eventually(() => server.requests.length > 0, "the run to call"),
    release: () => resolve({}),
  };
}

test("an agent with a token", async (t) => {
  const held = await holder(t);
  const hooks = Object.keys(DELIVERIES).map((type) => [
    type,
    { route: `POST /${type}`, background: true, webhook: { type, secret: SECRET } },
  ]);
  const files = agentFiles({
    settings: { apiServer: { maxConcurrent: 1 } },
    entries: {
      ...Object.fromEntries(hooks),
      both: { route: "POST /both", background: true, target: "twice", inputs: [{ name: "text" }] },
      decline: { route: "POST /decline", background: true, target: "no", inputs: [{ name: "text" }] },
      hold: { route: "GET /hold", target: "held" },
      mine: { route: "GET /_runs/mine" },
      anything: { route: "GET /*" },
    },
    resources: [
      held.resource,
      { actionId: "twice", items: ["a", "b"], concurrency: 2, approval: { message: "{{ item }}" } },
      {
        actionId: "no",
        apiResponse: { response: { left: 0 }, error: { code: "SOLD_OUT", message: "None left" } },
      },
    ],
  });
  const agent = await serve(t, folder(t, files), {
    args: ["--host", "127.0.0.1"],
    env: { KDEPS_API_AUTH_TOKEN: TOKEN },
  });
  const { ask, show, reaches, run } = clientOf(agent.url, { "X-Api-Key": TOKEN });
  const listed = async (query) => (await ask(`/_runs?${query}`)).json.data;
  const withKey = (key, text) => ask("/note", { json: { text }, headers: { "Idempotency-Key": key } });

  await t.test("a bad input stores no run", async () => {
    assert.equal(refusalOf(await ask("/note", { json: {} })), "400 VALIDATION_ERROR");
    assert.deepEqual(await listed(""), { runs: [], next: null });
  });

  await t.test("a background entry answers 202, with where its run is", async () => {
    const { status, headers, json } = await ask("/note", { json: { text: "hi" } });
    const { runId } = json.data;
    assert.deepEqual(
      [status, headers.location, json.data],
      [202, `/_runs/${runId}`, { runId, status: "queued" }],
    );
    const { entry, result, createdAt, endedAt, wakeAt, error } = await reaches(runId, "succeeded");
    assert.deepEqual([entry, result, wakeAt, error], ["note", { text: "hi" }, null, undefined]);
    assert.ok(Date.parse(createdAt) <= Date.parse(endedAt));
  });

  await t.test("an upload reaches the run", async () => {
    const form = new FormData();
    form.append("doc", new File(["the content"], "a.txt"));
    const reply = await fetch(`${agent.url}/upload`, {
      ...POST,
      body: form,
      headers: { "X-Api-Key": TOKEN },
    });
    assert.equal((await reaches((await reply.json()).data.runId, "succeeded")).result, "a.txt: the content");
  });

  await t.test("requests with one Idempotency-Key give one run", async () => {
    const replies = await Promise.all([1, 2, 3].map(() => withKey("same", "once")));
    assert.deepEqual(
      replies.map(({ status }) => status),
      [202, 202, 202],
    );
    assert.equal(new Set(replies.map(({ json }) => json.data.runId)).size, 1);
  });

  await t.test("a key that was used for another request is 422", async () => {
    await withKey("reused", "one");
    assert.equal(refusalOf(await withKey("reused", "two")), "422 IDEMPOTENCY_KEY_REUSED");
  });

  await t.test("an empty or overlong key is 400", async () => {
    for (const key of ["", '""', "k".repeat(256)])
      assert.equal(refusalOf(await withKey(key, "x")), "400 BAD_REQUEST");
  });

  const deliver = async (type, id, extra, secondsAgo = 0) => {
    const delivery = DELIVERIES[type](id, String(Math.floor(Date.now() / 1000) - secondsAgo), extra);
    const { status, json, text } = await clientOf(agent.url).ask(`/${type}`, delivery);
    assert.equal(status, 202, text);
    return json.data.runId;
  };
  for (const type of Object.keys(DELIVERIES))
    await t.test(`a ${type} delivery is known again by its id`, async () => {
      const first = await deliver(type, "one", 1, 60);
      assert.equal(await deliver(type, "one", 2), first);
      assert.notEqual(await deliver(type, "two", 1), first);
    });

  await t.test("a delivery without an id is known again by its body", async () => {
    const first = await deliver("slack", undefined, 1, 60);
    assert.equal(await deliver("slack", undefined, 1), first);
    assert.notEqual(await deliver("slack", undefined, 2), first);
  });

  await t.test("the list is filtered and paged, the newest first", async () => {
    const ids = [];
    for (const text of ["a", "b", "c"]) ids.unshift((await run("publish", text, "waiting")).runId);
    const first = await listed("entry=publish&status=waiting&limit=2");
    const second = await listed(
      `entry=publish&status=waiting&limit=2&cursor=${encodeURIComponent(first.next)}`,
    );
    assert.deepEqual(
      [...first.runs, ...second.runs].map(({ runId }) => runId),
      ids,
    );
    assert.equal(second.next, null);
    assert.deepEqual((await listed("entry=publish&status=failed")).runs, []);
  });

  await t.test("a bad query is 400", async () => {
    for (const query of [
      "status=done",
      "limit=0",
      "limit=501",
      "limit=1.5",
      "cursor=x",
      "state=failed",
      "entry=a&entry=b",
      "entry=%00",
    ])
      assert.equal(refusalOf(await ask(`/_runs?${query}`)), "400 BAD_REQUEST", query);
  });

  await t.test("the first answer to an approval counts", async () => {
    const { runId, approvals } = await run("publish", "this", "waiting");
    const [{ approvalId, status, message, data }] = approvals;
    assert.deepEqual([status, message, data], ["pending", "Publish this?", { draft: "this" }]);
    const { json } = await ask(`/_runs/${runId}/approve`, { json: { comment: "Fine", by: "Ada" } });
    assert.deepEqual(json.data, { runId, approvalId, approved: true });
    assert.equal(refusalOf(await ask(`/_runs/${runId}/reject`, POST)), "409 CONFLICT");
    assert.deepEqual((await reaches(runId, "succeeded")).result, {
      approved: true,
      comment: "Fine",
      by: "Ada",
    });
  });

  await t.test("a rejection needs no body", async () => {
    const { runId } = await run("publish", "that", "waiting");
    await ask(`/_runs/${runId}/reject`, POST);
    assert.deepEqual((await reaches(runId, "succeeded")).result, { approved: false, comment: "", by: "api" });
  });

  await t.test("of several approvals, one must be named", async () => {
    const { runId, approvals } = await run("both", "", "waiting");
    const approve = (json) => ask(`/_runs/${runId}/approve`, { json });
    const unnamed = await approve({});
    assert.equal(unnamed.status, 400);
    for (const { approvalId } of approvals) assert.ok(unnamed.json.error.message.includes(approvalId));
    assert.equal(refusalOf(await approve({ approvalId: "other" })), "404 NOT_FOUND");
    await approve({ approvalId: approvals[1].approvalId });
    assert.deepEqual(
      (await show(runId)).approvals.map(({ status }) => status),
      ["pending", "approved"],
    );
  });

  await t.test("a bad body answers nothing", async () => {
    const { runId } = await run("publish", "x", "waiting");
    const path = `/_runs/${runId}/approve`;
    for (const json of [
      { approved: false },
      { comment: 1 },
      { comment: "\0" },
      { by: "b".repeat(201) },
      [],
      "no",
    ])
      assert.equal(refusalOf(await ask(path, { json })), "400 BAD_REQUEST", JSON.stringify(json));
    assert.equal((await ask(`${path}?approvalId=other`, POST)).status, 400);
    assert.equal((await show(runId)).approvals[0].status, "pending");
  });

  await t.test("a run is cancelled once, and cannot then be approved or retried", async () => {
    const { runId } = await run("publish", "x", "waiting");
    assert.deepEqual((await ask(`/_runs/${runId}/cancel`, POST)).json.data, { runId, status: "cancelled" });
    for (const command of ["cancel", "approve", "retry"])
      assert.equal(refusalOf(await ask(`/_runs/${runId}/${command}`, POST)), "409 CONFLICT");
  });

  await t.test("a failed run is retried, and its steps show no results", async (t) => {
    const file = join(folder(t), "late.txt");
    const { runId, steps } = await run("read", file, "failed");
    assert.deepEqual(
      steps.map(({ path, action, status }) => [path, action, status]),
      [["reader/action", "exec", "failed"]],
    );
    writeFileSync(file, "private words");
    assert.deepEqual((await ask(`/_runs/${runId}/retry`, POST)).json.data, { runId, status: "queued" });
    const ended = await reaches(runId, "succeeded");
    assert.deepEqual(
      [ended.result, ended.error, ended.steps[0].stepId],
      ["was read", undefined, steps[0].stepId],
    );
    assert.doesNotMatch(JSON.stringify(ended), /private words/);
  });

  await t.test("a reply that is a failure shows its error and its data", async () => {
    const { result, error } = await run("decline", "", "failed");
    assert.deepEqual([result, error], [{ left: 0 }, { code: "SOLD_OUT", message: "None left" }]);
  });

  await t.test("an unknown id of any shape is 404, though the project has a catch-all", async () => {
    for (const id of [randomUUID(), "", "1", "%00", "a%2Fb", "x".repeat(5000)]) {
      assert.equal(refusalOf(await ask(`/_runs/${id}`)), "404 NOT_FOUND");
      for (const command of ["approve", "cancel"])
        assert.equal(refusalOf(await ask(`/_runs/${id}/${command}`, POST)), "404 NOT_FOUND");
    }
  });

  await t.test("the project keeps a route that spells out /_runs", async () => {
    for (const path of ["/_runs/mine", "/_runsmore"]) assert.deepEqual((await ask(path)).json.data, {});
  });

  await t.test("another method is 405", async () => {
    const replies = [await ask("/_runs", POST), await ask(`/_runs/${randomUUID()}/approve`)];
    assert.deepEqual(
      replies.map(({ status, headers }) => `${status} ${headers.allow}`),
      ["405 GET", "405 POST"],
    );
  });

  await t.test("the runs need the token", async () => {
    const stranger = clientOf(agent.url);
    assert.equal((await stranger.ask("/_runs")).status, 401);
    assert.equal((await stranger.ask(`/_runs/${randomUUID()}/approve`, POST)).status, 401);
  });

  await t.test("maxConcurrent holds back only runs in the foreground", async (t) => {
    const busy = ask("/hold");
    await held.isReached();
    assert.equal((await ask("/other")).status, 503);
    assert.deepEqual((await run("note", "meanwhile", "succeeded")).result, { text: "meanwhile" });
    const client = await connected(
      t,
      new StreamableHTTPClientTransport(new URL(`${agent.url}/mcp`), {
        requestInit: { headers: { "X-Api-Key": TOKEN } },
      }),
    );
    const { structuredContent } = await client.callTool({ name: "note", arguments: { text: "by MCP" } });
    assert.deepEqual((await reaches(structuredContent.runId, "succeeded")).result, { text: "by MCP" });
    held.release();
    assert.equal((await busy).status, 200);
  });
});

async function connected(t, transport) {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  t.after(() => client.close());
  return client;
}

test("a background tool's run came through no route, so a filter on routes lets it pass", async (t) => {
  const filtered = {
    actionId: "filtered",
    validations: { routes: ["/elsewhere"] },
    apiResponse: { response: "ran" },
  };
  const entries = { call: { target: "filtered", tool: true, background: true } };
  const { url } = await serve(t, folder(t, agentFiles({ entries, resources: [filtered] })));
  const client = await connected(t, new StreamableHTTPClientTransport(new URL(`${url}/mcp`)));
  const { runId } = (await client.callTool({ name: "call" })).structuredContent;
  assert.equal((await clientOf(url).reaches(runId, "succeeded")).result, "ran");
});

test("on standard input and output, a background tool gives its run's id, and the run is worked on", async (t) => {
  const service = await standIn(t, () => ({}));
  const call = { actionId: "call", httpClient: { method: "GET", url: service.url } };
  const files = agentFiles({
    entries: { call: { target: "call", tool: true, background: true } },
    resources: [call],
  });
  const [command, ...args] = [...KDEPS, "run", folder(t, files), "--mcp"];
  const env = { PATH: process.env.PATH, HOME: folder(t) };
  const client = await connected(t, new StdioClientTransport({ command, args, env, stderr: "ignore" }));
  assert.match((await client.listTools()).tools[0].description, /^Takes a note\.\n\n.*background.*runId/);
  const { content, structuredContent } = await client.callTool({ name: "call" });
  assert.deepEqual(JSON.parse(content[0].text), { runId: structuredContent.runId, status: "queued" });
  await eventually(() => service.requests.length === 1, "the run's request");
  await client.close();
});

for (const [name, cors] of [
  ["no cors", undefined],
  ["cors for all", { allowOrigins: ["*", "https://desk.example"] }],
])
  test(`without a token and with ${name}, another site's page cannot reach the runs`, async (t) => {
    const agent = await serve(t, folder(t, agentFiles({ settings: { apiServer: { cors } } })));
    const { ask, run, show } = clientOf(agent.url);
    const { runId } = await run("publish", "x", "waiting");
    const approveFrom = (Origin) => ask(`/_runs/${runId}/approve`, { ...POST, headers: { Origin } });
    for (const origin of ["https://other.example", "null"])
      assert.equal(refusalOf(await approveFrom(origin)), "403 FORBIDDEN");
    for (const headers of [{ Origin: "https://other.example" }, { Host: "other.example" }])
      assert.equal(refusalOf(await ask("/_runs", { headers })), "403 FORBIDDEN");
    assert.equal((await show(runId)).approvals[0].status, "pending");
    assert.equal((await approveFrom(cors ? "https://desk.example" : agent.url)).status, 200);
  });

test("a full queue is 503, and the rate limit applies", async (t) => {
  const held = await holder(t);
  const files = agentFiles({
    settings: {
      runs: { concurrency: 1, maxQueued: 1 },
      apiServer: { rateLimit: { requestsPerMinute: 1, burst: 3 } },
    },
    entries: { hold: { route: "POST /hold", target: "held", background: true } },
    resources: [held.resource],
  });
  const { ask } = clientOf((await serve(t, folder(t, files))).url);
  await ask("/hold", POST);
  await held.isReached();
  assert.equal((await ask("/hold", POST)).status, 202);
  const full = await ask("/hold", POST);
  assert.deepEqual([refusalOf(full), full.headers["retry-after"]], ["503 SERVICE_UNAVAILABLE", "5"]);
  assert.equal((await ask("/hold", POST)).status, 429);
});

test("a database that is out of reach is 503, and only the log says why", async (t) => {
  const port = await freePort();
  const agent = await serve(t, folder(t, agentFiles()), {
    env: { KDEPS_RUNS_URL: `postgres://kdeps@127.0.0.1:${port}/runs` },
  });
  const { ask } = clientOf(agent.url);
  for (const [path, request] of [
    ["/note", { json: { text: "x" } }],
    ["/_runs"],
    [`/_runs/${randomUUID()}/approve`, POST],
  ]) {
    const reply = await ask(path, request);
    assert.deepEqual([refusalOf(reply), reply.headers["retry-after"]], ["503 SERVICE_UNAVAILABLE", "5"]);
    assert.equal(reply.json.error.message, "storage is unavailable - retry shortly");
    await eventually(
      () => new RegExp(`error.*${reply.headers["x-request-id"]}`, "i").test(agent.stderr),
      "the cause in the log",
    );
  }
});

test("a request that the disk has no room for is 503, and stores no run", async (t) => {
  const run = [...KDEPS, "run", folder(t, agentFiles()), "--port", String(await freePort())];
  // The limit is in blocks of 512 bytes, and leaves room for SQLite's addon.
  const agent = await listen(t, ["sh", "-c", 'ulimit -f 8000; exec "$@"', "sh", ...run]);
  const { ask } = clientOf(agent.url);
  const text = "x".repeat(9e6);
  assert.equal(refusalOf(await ask("/note", { json: { text } })), "503 SERVICE_UNAVAILABLE");
  const body = new FormData();
  body.append("doc", new File([text], "a.txt"));
  assert.equal((await fetch(`${agent.url}/upload`, { ...POST, body })).status, 503);
  assert.deepEqual((await ask("/_runs")).json.data.runs, []);
  assert.equal((await ask("/note", { json: { text: "small" } })).status, 202);
});
