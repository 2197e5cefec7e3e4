import assert from "node:assert/strict";
import { test } from "node:test";
import { database } from "../support/databases.ts";
import { standIn } from "../support/http.ts";
import { model } from "../support/models.ts";
import { respond, workflow } from "../support/project.ts";
import { CALLER_ID, only, TRACE_ID, TRACEPARENT, traced, traceparentOf, treeOf } from "./spans.ts";

const CAPTURE = { OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT: "true" };
const SECRET = "hunter2-hunter2";
const sqlite = (query, params) => ({ sql: { connection: "sqlite3://:memory:", query, params } });

async function spansOf(t, resources, env) {
  const { ask, spans } = traced(t, workflow(resources), env);
  await ask();
  return spans();
}

/** A chat whose model calls a tool, which queries a database. Every piece of data has "private" in it. */
async function chatWithTool(t, env) {
  const provider = await model(t, "openai", [
    { calls: [{ name: "stock", arguments: { item: "private-argument" } }], usage: [10, 2] },
    { text: "private-answer", usage: [20, 3] },
  ]);
  const tools = [{ name: "stock", script: "stock", parameters: { item: { type: "string" } } }];
  const resources = [
    {
      actionId: "stock",
      ...sqlite("select 'private-literal' as a, 4711 as b, ? as c -- private-note", ["private-param"]),
    },
    { chat: { ...provider.chat, prompt: `private-prompt ${SECRET}`, temperature: 0.5, tools } },
  ];
  return { provider, spans: await spansOf(t, resources, { OPENAI_API_KEY: SECRET, ...env }) };
}

test("a run with a model, a tool and a query", async (t) => {
  const { provider, spans } = await chatWithTool(t);
  await t.test("is one tree", () => {
    assert.deepEqual(treeOf(spans), [
      "invoke_agent sample",
      "  resource main",
      "    chat",
      "      chat some-model",
      "        POST",
      "      execute_tool stock",
      "        resource stock",
      "          sql",
      "            SELECT",
      "      chat some-model",
      "        POST",
    ]);
  });
  await t.test("has the GenAI attributes, with the tokens summed on the run", () => {
    assert.deepEqual(spans.findLast(({ span }) => span === "chat some-model").attributes, {
      "gen_ai.operation.name": "chat",
      "gen_ai.provider.name": "openai",
      "gen_ai.request.model": "some-model",
      "gen_ai.request.temperature": 0.5,
      "gen_ai.response.finish_reasons": ["stop"],
      "gen_ai.usage.input_tokens": 20,
      "gen_ai.usage.output_tokens": 3,
      "server.address": "127.0.0.1",
      "server.port": provider.port,
    });
    assert.equal(only(spans, "invoke_agent sample").attributes["gen_ai.usage.input_tokens"], 30);
  });
  await t.test("tells the provider of each request's span", () => {
    assert.deepEqual(
      provider.requests.map(({ headers }) => headers.traceparent),
      spans.filter(({ span }) => span === "POST").map(traceparentOf),
    );
  });
  await t.test("holds none of the run's data", () => {
    assert.doesNotMatch(JSON.stringify(spans), /private|hunter2/);
    assert.equal(only(spans, "SELECT").attributes["db.query.text"], "select ? as a, ? as b, ? as c");
  });
});

test("content is recorded when it is asked for, with secrets masked", async (t) => {
  const { spans } = await chatWithTool(t, CAPTURE);
  const { attributes } = spans.findLast(({ span }) => span === "chat some-model");
  assert.deepEqual(
    JSON.parse(attributes["gen_ai.input.messages"]).find(({ role }) => role === "user").parts,
    [{ type: "text", content: "private-prompt ***" }],
  );
  assert.match(attributes["gen_ai.output.messages"], /private-answer/);
  assert.match(
    only(spans, "execute_tool stock").attributes["gen_ai.tool.call.arguments"],
    /private-argument/,
  );
  assert.equal(only(spans, "SELECT").attributes["db.query.parameter.0"], "private-param");
  assert.doesNotMatch(JSON.stringify(spans), /hunter2/);
});

test("a request's span has no query string, login or secret, and fails on a 404", async (t) => {
  const server = await standIn(t, (_, response) => response.writeHead(404).end());
  const url = `http://ann:letmein@127.0.0.1:${server.port}/bot${SECRET}/send?q=private`;
  const get = only(await spansOf(t, { httpClient: { method: "GET", url } }, { BOT_TOKEN: SECRET }), "GET");
  assert.equal(get.attributes["url.full"], `${server.url}/bot***/send`);
  assert.deepEqual([get.error, get.attributes["error.type"]], [true, "404"]);
});

test("a failure marks the spans around it, and its message is left out", async (t) => {
  const { ask, spans } = traced(t, workflow(sqlite("select json_extract('{}', ?)", ["private"])));
  await assert.rejects(ask(), /private/);
  const all = await spans();
  assert.deepEqual(
    all.map(({ error }) => error),
    [true, true, true, true],
  );
  assert.doesNotMatch(JSON.stringify(all), /private/);
});

for (const [kind, query, name, system] of [
  ["postgres", "select $$private$$, E'private'", "SELECT", "postgresql"],
  ["redis", "SET private private", "SET", "redis"],
]) {
  test(`a span names the ${kind} server and none of the values`, async (t) => {
    const server = await database(t, kind);
    if (!server) return;
    const { attributes } = only(await spansOf(t, { sql: { connection: server.url, query } }), name);
    assert.equal(attributes["db.system.name"], system);
    assert.equal(attributes["server.port"], Number(new URL(server.url).port));
    assert.doesNotMatch(JSON.stringify(attributes), /private/);
  });
}

test("an embedding's span has its tokens", async (t) => {
  const server = await standIn(t, () => ({ data: [{ embedding: [1, 0] }], usage: { prompt_tokens: 7 } }));
  const vectorStore = {
    provider: "local",
    operation: "add_documents",
    collection: "notes",
    documents: [{ content: "A note" }],
  };
  const embedder = { embedBackend: "openai", embedModel: "small", embedBaseUrl: server.url };
  const spans = await spansOf(t, { vectorStore: { ...vectorStore, ...embedder } });
  assert.equal(only(spans, "embeddings small").attributes["gen_ai.usage.input_tokens"], 7);
});

test("a traceparent that the workflow sets wins, as a header and as a variable", async (t) => {
  const server = await standIn(t, () => ({}));
  const resources = [
    { actionId: "send", httpClient: { method: "GET", url: server.url, headers: { TraceParent: "mine" } } },
    { requires: ["send"], exec: { command: "printf %s $TRACEPARENT", env: { TRACEPARENT: "mine" } } },
  ];
  const { stdout } = await traced(t, workflow(resources), { TRACEPARENT, TRACESTATE: "a=b" }).ask();
  const { traceparent, tracestate } = server.requests[0].headers;
  assert.deepEqual([stdout, traceparent, tracestate], ["mine", "mine", undefined]);
});

test("TRACEPARENT is continued, and a child process gets its action's span", async (t) => {
  const files = workflow({ exec: { command: 'printf %s "$TRACEPARENT $TRACESTATE"' } });
  const { ask, spans } = traced(t, files, { TRACEPARENT, TRACESTATE: "a=b" });
  const { stdout } = await ask();
  const all = await spans();
  const run = only(all, "invoke_agent sample");
  assert.deepEqual([run.trace_id, run.parent_id], [TRACE_ID, CALLER_ID]);
  assert.equal(stdout, `${traceparentOf(only(all, "exec"))} a=b`);
});

test("a malformed traceparent starts a new trace", async (t) => {
  for (const malformed of ["nonsense", `ff${TRACEPARENT.slice(2)}`, `00-${TRACE_ID}-${"0".repeat(16)}-01`]) {
    const run = only(await spansOf(t, respond("hi"), { TRACEPARENT: malformed }), "invoke_agent sample");
    assert.equal(run.parent_id, undefined);
    assert.notEqual(run.trace_id, TRACE_ID);
  }
});

test("a trace that is not sampled is passed on, and not exported", async (t) => {
  const server = await standIn(t, () => ({}));
  const get = { httpClient: { method: "GET", url: server.url } };
  assert.deepEqual(
    await spansOf(t, get, { OTEL_TRACES_SAMPLER: "traceidratio", OTEL_TRACES_SAMPLER_ARG: "0" }),
    [],
  );
  assert.match(server.requests[0].headers.traceparent, /^00-\w{32}-\w{16}-00$/);
});

test("OTEL_PROPAGATORS=none takes nothing in and passes nothing on", async (t) => {
  const server = await standIn(t, () => ({}));
  const get = { httpClient: { method: "GET", url: server.url } };
  assert.notEqual(
    only(await spansOf(t, get, { OTEL_PROPAGATORS: "none", TRACEPARENT }), "GET").trace_id,
    TRACE_ID,
  );
  assert.equal(server.requests[0].headers.traceparent, undefined);
});

test("a loop that outruns the queue keeps its run's span, and counts what is dropped", async (t) => {
  const items = Array.from({ length: 200 }, (_, index) => index + 1);
  const { ask, spans, io } = traced(t, workflow({ items, ...sqlite("select 1") }), {
    OTEL_BSP_MAX_QUEUE_SIZE: "16",
    OTEL_BSP_SCHEDULE_DELAY: "60000",
    OTEL_TRACES_EXPORTER: "console,otlp",
    OTEL_EXPORTER_OTLP_ENDPOINT: (await standIn(t, () => held.promise)).url,
  });
  const held = Promise.withResolvers();
  await ask();
  held.resolve({});
  const all = await spans();
  assert.equal(
    treeOf(all)
      .filter((line) => !line.startsWith(" "))
      .join(),
    "invoke_agent sample",
  );
  const recorded = all.filter(({ span }) => span === "sql").length;
  assert.ok(all.length <= 12 + 16);
  assert.equal(only(all, "resource main").attributes["kdeps.spans.dropped"], 200 - recorded);
  assert.equal(io.written.match(/spans are dropped/g).length, 1);
});
