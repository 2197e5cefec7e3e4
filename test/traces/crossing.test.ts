// Traces that cross processes: over HTTP and MCP, and through the store of background runs.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { effect, jobOf, submit, tell, untilRun } from "../support/background.ts";
import { send, standIn } from "../support/http.ts";
import { KDEPS, launch, prepackage, serve, start, succeeds } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { respond, under, workflow, yaml } from "../support/project.ts";
import { eventually, folder, needs, TOOLS } from "../support/sandbox.ts";
import {
  CALLER_ID,
  linesIn,
  only,
  spansIn,
  TO_CONSOLE,
  TRACE_ID,
  TRACEPARENT,
  traced,
  treeOf,
} from "./spans.ts";

const PYTHON = join(TOOLS, "python/bin/python");

const STORE = {
  "workflow.yaml": yaml({
    name: "store",
    version: "1.0.0",
    entries: [
      {
        name: "count",
        description: "Counts.",
        target: "count",
        route: "POST /count/:item",
        tool: true,
        inputs: [{ name: "item", required: true }],
      },
    ],
    resources: [{ actionId: "count", sql: { connection: "sqlite3://:memory:", query: "select 3 as n" } }],
  }),
};
const STORE_TREE = ["invoke_agent store", "  resource count", "    sql", "      SELECT"];
const indented = (lines, depth) => lines.map((line) => "  ".repeat(depth) + line);

/** As a packaged executable, if the executable is what is being tested. */
async function deploy(t, files, env) {
  if (KDEPS.length > 1) return serve(t, folder(t, files), { env });
  return launch(t, await prepackage(t, files), { env });
}

test("an independent receiver holds the whole tree of a request that crosses two executables", async (t) => {
  if (!needs(t, spawnSync(PYTHON, ["-c", "import opentelemetry.proto"]).status === 0, "opentelemetry-proto"))
    return;
  const receiver = start(t, [PYTHON, join(import.meta.dirname, "receiver.py")]);
  const [port] = await eventually(() => /^\d+(?=\n)/.exec(receiver.stdout), "the receiver");
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`, KDEPS_LOG_FORMAT: "json" };
  const store = await deploy(t, STORE, { ...env, OTEL_EXPORTER_OTLP_COMPRESSION: "gzip" });
  const resources = [
    { actionId: "ask", httpClient: { method: "POST", url: `${store.url}/count/pens` } },
    { actionId: "warn", requires: ["ask"], exec: { command: "false" }, onError: { action: "continue" } },
    respond("done", { requires: ["warn"] }),
  ];
  const routes = [{ path: "/orders", methods: ["POST"] }];
  const shop = await deploy(t, workflow(resources, { apiServer: { routes } }, { name: "shop" }), env);
  await send(shop.url, "/health");
  const headers = { traceparent: TRACEPARENT, tracestate: "vendor=1" };
  assert.equal(
    (await send(shop.url, "/orders?q=private", { headers, json: { note: "private" } })).status,
    200,
  );
  await Promise.all([shop.stop(), store.stop()]);
  const spans = spansIn((await receiver.stop()).stdout);

  assert.deepEqual(treeOf(spans), [
    "POST /orders",
    "  invoke_agent shop",
    "    resource ask",
    "      httpClient",
    "        POST",
    "          POST /count/:item",
    ...indented(STORE_TREE, 6),
    "    resource warn",
    "      exec",
    "    resource main",
  ]);
  assert.deepEqual(
    new Set(spans.map(({ trace_id, state }) => `${trace_id} ${state}`)),
    new Set([`${TRACE_ID} vendor=1`]),
  );
  const { parent_id, kind } = only(spans, "POST /orders");
  assert.deepEqual([parent_id, kind], [CALLER_ID, "server"]);
  assert.equal(only(spans, "SELECT").resource["service.name"], "store");
  assert.doesNotMatch(JSON.stringify(spans), /private/);

  await t.test("and the JSON logs name that trace", () => {
    const lines = linesIn(shop.stderr);
    const warning = lines.find(({ message }) => message.includes("the run goes on"));
    assert.deepEqual([warning.trace_id, warning.span_id], [TRACE_ID, only(spans, "resource warn").span_id]);
    const requests = lines.filter(({ message }) => message === "request");
    assert.deepEqual(
      requests.map(({ trace_id }) => trace_id),
      [undefined, TRACE_ID],
    );
  });
});

test("a tool call over MCP's standard input carries the trace in _meta", async (t) => {
  const collector = await standIn(t, () => ({}));
  const [server, ...args] = [...KDEPS, "run", folder(t, STORE), "--mcp"];
  const env = {
    OTEL_TRACES_EXPORTER: "otlp",
    OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
  };
  const provider = await model(t, "openai", [
    { calls: [{ name: "count", arguments: { item: "pens" } }] },
    "Three",
  ]);
  const { ask, spans } = traced(
    t,
    workflow({ chat: { ...provider.chat, prompt: "Count", mcp: [{ server, args, env }] } }),
  );
  await ask();
  const caller = only(await spans(), "execute_tool count");
  const received = () => collector.requests.flatMap(({ json }) => json.resourceSpans[0].scopeSpans[0].spans);
  const call = await eventually(() => received().find(({ name }) => name === "tools/call count"));
  assert.deepEqual([call.traceId, call.parentSpanId], [caller.trace_id, caller.span_id]);
  assert.equal(received().find(({ name }) => name === "invoke_agent store").parentSpanId, call.spanId);
});

test("an agent that another calls is within its caller's tree", async (t) => {
  const front = workflow(
    { agent: { name: "store", entry: "count", params: { item: "pens" } } },
    {},
    { name: "front" },
  );
  const files = {
    "agency.yaml": yaml({ name: "both", version: "1.0.0", targetAgentId: "front" }),
    ...under("agents/front", front),
    ...under("agents/store", {
      "workflow.yaml": STORE["workflow.yaml"].replace(/^ +(?:route|tool):.*\n/gm, ""),
    }),
  };
  const { stderr } = await succeeds(t, ["run", folder(t, files)], { env: TO_CONSOLE });
  assert.deepEqual(treeOf(spansIn(stderr)), [
    "invoke_agent front",
    "  resource main",
    "    agent",
    ...indented(STORE_TREE, 3),
  ]);
});

test("a run that another process resumes stays in its trace, and repeats no span or token", async (t) => {
  const service = await standIn(t, () => ({}));
  const provider = await model(t, "openai", [
    { calls: [{ name: "note", arguments: {} }], usage: [5, 1] },
    { text: "Fine", usage: [5, 1] },
  ]);
  const files = jobOf([
    { actionId: "greet", ...respond("hi") },
    {
      actionId: "draft",
      chat: { ...provider.chat, prompt: "Draft", tools: [{ name: "note", script: "greet" }] },
    },
    { actionId: "check", approval: { message: "Go on?" } },
    { actionId: "send", ...effect(service, "send") },
  ]);
  const [root, home] = [folder(t, files), folder(t)];
  const first = await serve(t, root, { env: TO_CONSOLE, home });
  const id = await submit(first, { json: {}, headers: { traceparent: TRACEPARENT } });
  await untilRun(first, id, "waiting");
  await first.stop();
  const second = await serve(t, root, { env: TO_CONSOLE, home });
  await tell(second, id, "approve");
  await untilRun(second, id, "succeeded");
  await second.stop();

  const [before, after] = [first, second].map(({ stderr }) =>
    spansIn(stderr).filter(({ trace_id }) => trace_id === TRACE_ID),
  );
  assert.deepEqual(treeOf(after), [
    "process job",
    "  invoke_agent worker",
    "    resource check",
    "      approval",
    "    resource send",
    "      httpClient",
    "        POST",
  ]);
  assert.equal(only(after, "process job").parent_id, only(before, "POST /job").span_id);
  const tokens = [before, after].map(
    (spans) => only(spans, "invoke_agent worker").attributes["gen_ai.usage.input_tokens"],
  );
  assert.deepEqual(tokens, [10, undefined]);
  assert.deepEqual(
    [only(before, "approval").error, only(before, "approval").attributes["kdeps.suspended"]],
    [undefined, true],
  );
});
