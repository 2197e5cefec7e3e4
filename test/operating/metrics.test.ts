import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Durations } from "../../src/doors/metrics/series.ts";
import { send } from "../support/http.ts";
import { serve, start } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { api, respond, under, workflow, yaml } from "../support/project.ts";
import { eventually, folder, freePort, hasProgram, needs, outputOf, writeFiles } from "../support/sandbox.ts";

const TOKEN = "the-operators-token";
const headers = { authorization: `Bearer ${TOKEN}` };
const entry = (name, path, more) => ({ name, target: name, route: `POST ${path}`, ...more });

/** The sum of a metric's samples whose labels include these. */
function sumOf(text, name, labels = {}) {
  const wanted = Object.entries(labels).map(([key, value]) => `${key}="${value}"`);
  return text
    .split("\n")
    .filter((line) => line.split(/[{ ]/)[0] === name && wanted.every((pair) => line.includes(pair)))
    .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
}

test("an agency with metrics", async (t) => {
  const llm = await model(t, "openai", ({ tools, messages }) =>
    tools && messages.at(-1).role !== "tool"
      ? { calls: [{ name: "look", arguments: "{}" }], usage: [7, 3] }
      : { text: "hello", usage: [7, 3] },
  );
  const helperPort = await freePort();
  const resources = [
    { actionId: "item", agent: { name: "helper" } },
    { actionId: "broken", exec: { command: "exit 1" } },
    { actionId: "found", ...respond("it") },
    { actionId: "ask", chat: { ...llm.chat, prompt: "x", tools: [{ name: "look", script: "found" }] } },
    { actionId: "pick", chat: { ...llm.chat, model: "{{ request.query.model }}", prompt: "x" } },
    {
      actionId: "later",
      before: [
        { chat: { ...llm.chat, model: "background-model", prompt: "x" } },
        { agent: { name: "second" } },
      ],
      approval: { message: "Go on?" },
    },
    { actionId: "hold", exec: { command: "touch held; until [ -e released ]; do sleep 0.05; done" } },
  ];
  const entries = [
    entry("item", "/items/:id", { inputs: [{ name: "id" }] }),
    ...["broken", "ask", "pick", "hold"].map((name) => entry(name, `/${name}`)),
    entry("later", "/later", { background: true }),
  ];
  const root = folder(t, {
    "agency.yaml": yaml({ kind: "Agency", name: "all", targetAgentId: "sample" }),
    ...under(
      "agents/a",
      workflow(resources, { apiServer: { metrics: true, maxConcurrent: 1 } }, { entries }),
    ),
    ...under(
      "agents/b",
      workflow(respond("x"), api({ portNum: helperPort, metrics: true }), { name: "helper" }),
    ),
    ...under("agents/c", workflow(respond("x"), {}, { name: "second" })),
  });
  const server = await serve(t, root, {
    args: ["--host", "127.0.0.1"],
    env: { KDEPS_API_AUTH_TOKEN: TOKEN },
  });
  const post = (path, json = {}) => send(server.url, path, { json, headers });
  const scrape = async () => (await send(server.url, "/metrics", { headers })).text;

  for (const path of [
    "/items/from-caller-1",
    "/items/from-caller-2",
    "/broken",
    "/ask",
    "/pick?model=from-caller",
  ])
    await post(path);
  await send(server.url, "/from-caller", { method: "PURGE", headers });
  await send(server.url, "/items/from-caller", { json: {} });
  await send(`http://127.0.0.1:${helperPort}`, "/from-caller", { headers });
  const text = await scrape();
  const count = (kind, labels) => sumOf(text, `kdeps_${kind}_duration_seconds_count`, labels);

  await t.test("asks for the token", async () => {
    assert.equal((await send(server.url, "/metrics")).status, 401);
  });

  await t.test("counts requests by their route's pattern, refused ones too", () => {
    const items = { route: "/items/:id", method: "POST" };
    const cases = [
      { ...items, status: 200 },
      { ...items, status: 401 },
      { route: "unmatched", method: "other", status: 404 },
      { agent: "helper", route: "/*" },
    ];
    assert.deepEqual(
      cases.map((labels) => count("http_request", labels)),
      [2, 1, 1, 1],
    );
  });

  await t.test("counts each agent's runs and actions once", () => {
    assert.deepEqual(
      [
        count("run", { entry: "item", outcome: "ok" }),
        count("run", { entry: "broken", outcome: "error" }),
        count("run", { agent: "helper" }),
        count("action", { resource: "item", action: "agent" }),
        count("action", { action: "exec", outcome: "error" }),
      ],
      [2, 1, 3, 2, 1],
    );
  });

  await t.test("counts model calls, their tokens and their tools", () => {
    const tokens = (kind, name) => sumOf(text, `kdeps_model_${kind}_tokens_total`, { model: name });
    assert.deepEqual(
      [count("model_call", { model: "some-model" }), count("tool_call", { tool: "look" })],
      [2, 1],
    );
    assert.deepEqual(
      [tokens("input", "some-model"), tokens("output", "some-model"), tokens("input", "other")],
      [14, 6, 7],
    );
  });

  await t.test("takes no label from a request", () => {
    assert.doesNotMatch(text, /from-caller|PURGE/);
  });

  await t.test("shows the queue, and counts a resumed run's steps once", async () => {
    const { runId } = (await post("/later")).json.data;
    await eventually(async () => sumOf(await scrape(), "kdeps_background_runs", { status: "waiting" }) === 1);
    assert.equal((await post(`/_runs/${runId}/approve`)).status, 200);
    const after = await eventually(async () => {
      const now = await scrape();
      return sumOf(now, "kdeps_run_duration_seconds_count", { entry: "later" }) > 0 && now;
    });
    assert.deepEqual(
      [
        sumOf(after, "kdeps_run_duration_seconds_count", { entry: "later" }),
        sumOf(after, "kdeps_run_duration_seconds_count", { agent: "second" }),
        sumOf(after, "kdeps_action_duration_seconds_count", { resource: "later" }),
        sumOf(after, "kdeps_model_input_tokens_total", { model: "background-model" }),
      ],
      [1, 1, 3, 7],
    );
  });

  await t.test("answers while the agent is at capacity", async () => {
    const held = post("/hold");
    await eventually(() => existsSync(join(root, "agents/a/held")));
    assert.deepEqual(
      [(await post("/ask")).status, (await send(server.url, "/metrics", { headers })).status],
      [503, 200],
    );
    writeFiles(root, { "agents/a/released": "" });
    await held;
  });

  await t.test("passes promtool's check", async (t) => {
    if (!needs(t, hasProgram("promtool"), "promtool")) return;
    assert.equal(outputOf("promtool", ["check", "metrics"], { input: await scrape() }), "");
  });

  await t.test("is scraped by Prometheus", async (t) => {
    if (!needs(t, hasProgram("prometheus"), "prometheus")) return;
    const job = {
      job_name: "agent",
      scrape_interval: "200ms",
      authorization: { credentials: TOKEN },
      static_configs: [{ targets: [new URL(server.url).host] }],
    };
    const cwd = folder(t, { "prometheus.yml": yaml({ scrape_configs: [job] }) });
    const address = `127.0.0.1:${await freePort()}`;
    const flags = [
      "--config.file=prometheus.yml",
      "--storage.tsdb.path=data",
      `--web.listen-address=${address}`,
    ];
    const prometheus = start(t, ["prometheus", ...flags], { cwd });
    const query = encodeURIComponent('kdeps_run_duration_seconds_count{entry="item"}');
    const { value } = await eventually(async () => {
      const reply = await send(`http://${address}`, `/api/v1/query?query=${query}`).catch(() => undefined);
      return reply?.json?.data?.result[0];
    }, "the first scrape");
    await prometheus.stop();
    assert.equal(value[1], "2");
  });
});

test("a project's own /metrics wins, with a warning", async (t) => {
  const settings = api({ metrics: true, routes: [{ path: "/metrics" }] });
  const server = await serve(t, folder(t, workflow(respond("mine"), settings)));
  assert.equal((await send(server.url, "/metrics")).json.data, "mine");
  assert.match(server.stderr, /metrics has no effect, since the project has its own route/);
});

test("a duration on a boundary belongs to that boundary's bucket", () => {
  const durations = new Durations();
  for (const ms of [1, 1.1, 301_000]) durations.add(ms);
  assert.deepEqual([durations.counts[0], durations.counts[1], durations.counts.at(-1)], [1, 1, 1]);
});
