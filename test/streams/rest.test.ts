import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { withEntries } from "../entries/support.ts";
import { portCloses, send } from "../support/http.ts";
import { KDEPS, serve, start, succeeds } from "../support/kdeps.ts";
import { api, respond, under, workflow, yaml } from "../support/project.ts";
import { eventually, folder } from "../support/sandbox.ts";
import { puppet, readEvents } from "./support.ts";

const headers = { accept: "text/event-stream" };

test("a route that streams", async (t) => {
  const model = await puppet(t);
  const chat = { ...model.chat, prompt: "{{ inputs.prompt }}" };
  const resources = [
    { actionId: "plain", chat },
    { actionId: "quiet", chat: { ...chat, streamToCaller: false } },
    { actionId: "retried", chat, onError: { action: "retry", maxRetries: 2 } },
    { actionId: "tooled", chat: { ...chat, tools: [{ name: "lookup", script: "lookup" }] } },
    { actionId: "lookup", ...respond("Found| it") },
    {
      actionId: "twice",
      items: ["a|WAIT|a", "b|WAIT|b"],
      concurrency: 2,
      chat: { ...chat, prompt: "{{ item }}" },
    },
    { actionId: "checked", chat: { ...chat, jsonSchema: { required: ["a"] } } },
    { actionId: "keeps", chat, after: ["set('n', (get('n', 'session') ?? 0) + 1, 'session')"] },
    { actionId: "counted", requires: ["keeps"], ...respond("{{ get('n', 'session') }}") },
  ];
  const inputs = [{ name: "prompt", required: true }];
  const entries = resources.map(({ actionId: id }) => [id, { target: id, route: `POST /${id}`, inputs }]);
  const project = folder(t, withEntries(Object.fromEntries(entries), resources));
  const server = await serve(t, project);
  const ask = async (path, prompt, more) => {
    const reply = await send(server.url, path, { json: { prompt }, headers: { ...headers, ...more } });
    return { ...reply, ...readEvents(reply.text) };
  };
  /** Resolves with the reply's head, which comes with the first token. */
  const begin = (path, prompt, signal) =>
    fetch(server.url + path, { method: "POST", headers, body: JSON.stringify({ prompt }), signal });

  await t.test("sends a token while the model is still writing, and then the result", async () => {
    const reply = await begin("/plain", "Hel|WAIT|lo");
    model.release();
    const { tokens, ends } = readEvents(await reply.text());
    assert.deepEqual([tokens, ends], [["Hel", "lo"], [{ name: "result", success: true, data: "Hello" }]]);
  });

  await t.test("gives JSON to a client that does not ask for events", async () => {
    for (const accept of ["*/*", "application/json, text/event-stream;q=0"])
      assert.equal((await ask("/plain", "a|b", { accept })).json.data, "ab");
  });

  await t.test("shows no thinking, in the tokens or the result", async () => {
    const { text, ends } = await ask("/plain", "REASON|\n<th|ink>private</thi|nk>\n\n1 <| 2");
    assert.deepEqual([text, ends[0].data], ["1 < 2", "1 < 2"]);
  });

  await t.test("sends no token of a chat without the key", async () => {
    const { tokens, ends } = await ask("/quiet", "a|b");
    assert.deepEqual([tokens, ends[0].data], [[], "ab"]);
  });

  await t.test("keeps the status of a failure before the first token", async () => {
    assert.deepEqual([(await ask("/plain")).status, (await ask("/plain", "REFUSE")).status], [400, 500]);
  });

  await t.test("ends with an error after a token, and does not retry", async () => {
    const { text, ends } = await ask("/retried", "half|BREAK");
    assert.deepEqual(
      [text, ends.map(({ name, error }) => [name, error.code])],
      ["half", [["error", "INTERNAL_ERROR"]]],
    );
    await eventually(() => /a retry would repeat what the caller has read/.test(server.stderr));
  });

  await t.test("retries while no token has left", async () => {
    const before = model.requests.length;
    await ask("/retried", "REFUSE");
    assert.equal(model.requests.length - before, 2);
  });

  await t.test("parts the texts of tool rounds by an empty line", async () => {
    assert.equal((await ask("/tooled", "Looking.|CALL")).text, "Looking.\n\nFound it");
  });

  await t.test("does not mix two chats that write at once", async () => {
    const reply = await begin("/twice", "unused");
    await eventually(() => model.waiting.length === 2);
    model.release();
    assert.match(readEvents(await reply.text()).text, /^(?:aa\n\nbb|bb\n\naa)$/);
  });

  await t.test("sends an answer with a schema only once it has passed", async () => {
    assert.deepEqual((await ask("/checked", 'Here: {"a"|: 1}')).tokens, ['{"a":1}']);
    assert.equal((await ask("/checked", '{"b": 1}')).status, 500);
  });

  await t.test("keeps a session that is first used after the tokens", async () => {
    const [cookie] = String((await ask("/counted", "a")).headers["set-cookie"]).split(";");
    assert.equal((await ask("/counted", "a", { cookie })).ends[0].data, 2);
  });

  await t.test("holds the provider back for a slow reader, and stops it when the reader leaves", async () => {
    const leaving = new AbortController();
    const reply = await begin("/plain", "FLOOD", leaving.signal);
    for (let seen = -1; seen !== model.flooded; await setTimeout(300)) seen = model.flooded;
    assert.ok(reply.ok && model.flooded < 1000, `${model.flooded} chunks were taken`);
    leaving.abort();
    await eventually(() => model.requests.at(-1).wasCut);
  });

  await t.test("prints tokens on a terminal as they come, and the answer only once", async (t) => {
    const onTerminal = ["python3", "-c", "import pty, sys; pty.spawn(sys.argv[1:])"];
    const args = ["run", project, "--entry", "plain", "--input", "prompt=Hel|WAIT|lo"];
    const running = start(t, [...onTerminal, ...KDEPS, ...args]);
    await eventually(() => running.stdout.endsWith("Hel"));
    model.release();
    assert.deepEqual((await running.ended).stdout.match(/Hel.*\r\n/g), ["Hello\r\n"]);
  });

  await t.test("prints only the result into a pipe", async (t) => {
    const args = ["run", project, "--entry", "tooled", "--input", "prompt=a|b"];
    assert.equal((await succeeds(t, args)).stdout, "ab\n");
    assert.ok(!model.requests.at(-1).json.stream);
  });

  await t.test("finishes after SIGTERM", async () => {
    const reply = await begin("/plain", "a|WAIT|b");
    const stopped = server.stop();
    await portCloses(server.url);
    model.release();
    assert.deepEqual([readEvents(await reply.text()).ends[0].data, (await stopped).code], ["ab", 0]);
  });
});

test("tokens come from a component of a called agent", async (t) => {
  const { chat } = await puppet(t);
  const project = folder(t, {
    "agency.yaml": yaml({ name: "team", version: "1.0.0", targetAgentId: "front" }),
    ...under("agents/front", workflow({ agent: { name: "back" } }, api(), { name: "front" })),
    ...under("agents/back", workflow({ component: { name: "voice" } }, {}, { name: "back" })),
    "agents/back/components/voice/component.yaml": yaml({
      name: "voice",
      resources: [{ actionId: "say", chat: { ...chat, prompt: "de|ep" } }],
    }),
  });
  const { url } = await serve(t, project);
  assert.deepEqual(readEvents((await send(url, "/", { headers })).text).tokens, ["de", "ep"]);
});

test("an agent with no such chat answers in JSON, and loads no door", async (t) => {
  const server = await serve(t, folder(t, workflow(respond("hi"), api())), { env: { KDEPS_DEBUG: "true" } });
  assert.equal((await send(server.url, "/", { headers })).json.data, "hi");
  assert.equal((await send(server.url, "/v1/models")).json.data, "hi");
  assert.doesNotMatch(
    /Packs loaded: (.*)/.exec((await server.stop()).stderr)[1],
    /doors\/(?:openai|mcp|page)/,
  );
});

test("the router's next model is tried only while no token has left", async (t) => {
  const model = await puppet(t);
  const models = ["first", "second"].map((name) => ({ model: name, backend: "openai", base_url: model.url }));
  const home = folder(t, { ".kdeps/config.yaml": yaml({ llm: { strategy: "fallback", models } }) });
  const chat = { model: "router", prompt: "{{ get('prompt') }}", streamToCaller: true };
  const { url } = await serve(t, folder(t, workflow({ chat }, api())), { home });
  for (const prompt of ["REFUSE", "half|BREAK"]) await send(url, "/", { headers, json: { prompt } });
  assert.deepEqual(
    model.requests.map(({ json }) => json.model),
    ["first", "second", "first"],
  );
});
