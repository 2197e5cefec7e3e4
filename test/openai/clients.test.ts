import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createOpenAI } from "@ai-sdk/openai";
import { generateText, streamText } from "ai";
import OpenAI from "openai";
import { ECHO, serveFiles, withEntries } from "../entries/support.ts";
import { puppet } from "../streams/support.ts";
import { send } from "../support/http.ts";
import { launch, prepackage, start } from "../support/kdeps.ts";
import { eventually, needs, TOOLS } from "../support/sandbox.ts";

const apiKey = "a-token-for-tests";
const user = (content) => ({ role: "user", content });

test("a prepackaged agent as a model", async (t) => {
  const provider = await puppet(t);
  const chat = { ...provider.chat, prompt: "{{ inputs.prompt }}", messages: "{{ inputs.messages }}" };
  const resources = [
    ECHO,
    { actionId: "first", chat: { ...chat, prompt: "unseen", streamToCaller: false } },
    { actionId: "ask", requires: ["first"], chat },
    { actionId: "safe", chat, onError: { action: "continue", fallback: "Sorry." } },
    { actionId: "gone", apiResponse: { statusCode: 410, error: { code: "GONE", message: "It left" } } },
  ];
  const entries = Object.fromEntries(
    ["ask", "echo", "safe", "gone"].map((target) => [target, { target, model: true }]),
  );
  entries.wild = { route: "POST /v1/*" };
  const files = withEntries(entries, resources, { settings: { apiServer: { maxBodyBytes: 4096 } } });
  const { url } = await launch(t, await prepackage(t, files), { env: { KDEPS_API_AUTH_TOKEN: apiKey } });
  const baseURL = `${url}/v1`;
  const client = new OpenAI({ baseURL, apiKey });
  const asking = (text, more) => ({ model: "ask", messages: [user(text)], ...more });

  await t.test("is listed", async () => {
    assert.deepEqual(
      (await client.models.list()).data.map(({ id }) => id),
      ["ask", "echo", "safe", "gone"],
    );
    assert.equal((await client.models.retrieve("ask")).owned_by, "sample");
  });

  await t.test("completes a chat, with the usage of all its calls", async () => {
    const streamed = client.chat.completions.stream(
      asking("Hel|lo", { stream_options: { include_usage: true } }),
    );
    const deltas = [];
    streamed.on("content", (delta) => deltas.push(delta));
    for (const { choices, usage } of [
      await streamed.finalChatCompletion(),
      await client.chat.completions.create(asking("Hel|lo")),
    ])
      assert.deepEqual(
        [choices[0].message.content, choices[0].finish_reason, usage.total_tokens],
        ["Hello", "stop", 30],
      );
    assert.deepEqual(deltas, ["Hel", "lo"]);
  });

  await t.test("gives a response, plain and streamed", async () => {
    const body = { model: "ask", input: "Hel|lo" };
    for (const { output, usage } of [
      await client.responses.create(body),
      await client.responses.stream(body).finalResponse(),
    ])
      assert.deepEqual([output[0].content[0].text, usage.input_tokens_details.cached_tokens], ["Hello", 4]);
  });

  await t.test("gives the run prompt and messages, and streams a result that no chat wrote", async () => {
    const messages = [
      { role: "developer", content: "d" },
      user("a"),
      { role: "assistant", content: "" },
      user([{ type: "text", text: "b" }]),
    ];
    const text = await client.chat.completions
      .stream({ model: "echo", messages, tools: [], novel: 1 })
      .finalContent();
    assert.deepEqual(JSON.parse(text), {
      prompt: "b",
      messages: [{ role: "system", content: "d" }, user("a")],
    });
  });

  await t.test("holds a conversation with Vercel's ai", async () => {
    const openai = createOpenAI({ baseURL, apiKey });
    const first = streamText({ model: openai("ask"), prompt: "Hel|lo" });
    assert.deepEqual(
      [await Array.fromAsync(first.textStream), await first.finishReason],
      [["Hel", "lo"], "stop"],
    );
    const messages = [user("a"), ...(await first.response).messages, user("b")];
    const { text } = await generateText({ model: openai("echo"), messages });
    assert.deepEqual(JSON.parse(text).messages, [user("a"), { role: "assistant", content: "Hello" }]);
  });

  await t.test("answers Python's openai", async (t) => {
    const python = join(TOOLS, "python/bin/python3");
    if (!needs(t, existsSync(python), "the tools' Python")) return;
    const { stdout, stderr } = await start(t, [
      python,
      join(import.meta.dirname, "client.py"),
      baseURL,
      apiKey,
    ]).ended;
    assert.deepEqual(JSON.parse(stdout || assert.fail(stderr)), [
      "ask",
      ...Array(4).fill("Hello"),
      "Internal server error",
    ]);
  });

  await t.test("is not asked again after a run has failed", async () => {
    const before = provider.requests.length;
    await assert.rejects(client.chat.completions.create(asking("REFUSE")), {
      status: 500,
      type: "server_error",
    });
    assert.equal(provider.requests.length - before, 2);
  });

  await t.test("passes on a failure that the workflow names", async () => {
    await assert.rejects(client.responses.create({ model: "gone", input: "a", stream: true }), {
      status: 410,
      code: "gone",
    });
  });

  await t.test("ends a broken stream with an error that each client reports", async () => {
    const withinStream = { status: undefined, message: /Internal server error/ };
    await assert.rejects(client.chat.completions.stream(asking("a|BREAK")).done(), withinStream);
    await assert.rejects(client.responses.stream({ model: "ask", input: "a|BREAK" }).done(), withinStream);
    const errors = [];
    const model = createOpenAI({ baseURL, apiKey })("ask");
    await streamText({
      model,
      prompt: "a|BREAK",
      onError: ({ error }) => errors.push(error),
    }).consumeStream();
    assert.match(errors[0].message ?? errors[0].error.message, /Internal server error/);
  });

  await t.test("follows half an answer with onError's fallback", async () => {
    assert.equal(
      await client.chat.completions.stream(asking("a|BREAK", { model: "safe" })).finalContent(),
      "a\n\nSorry.",
    );
  });

  await t.test("stops the provider's call when the client leaves", async () => {
    (await client.chat.completions.create(asking("a|WAIT", { stream: true }))).controller.abort();
    await eventually(() => provider.requests.at(-1).wasCut);
  });

  const CHAT = "/v1/chat/completions";
  // biome-ignore format: a table
  const REFUSALS = {
    "a missing token": [CHAT, { json: asking("a"), headers: {} }, 401, /authentication/],
    "a body over the limit": [CHAT, { json: asking("a".repeat(5000)) }, 413, /./],
    "a body that is no JSON": [CHAT, { body: "{" }, 400, /JSON object/],
    "another method": [CHAT, {}, 405, /Not Allowed/],
    "an unknown model": [CHAT, { json: asking("a", { model: "wild" }) }, 404, /The models are: ask, echo/],
    "a client's tools": [CHAT, { json: asking("a", { tools: [{}] }) }, 400, /"tools" is not supported/],
    "an image": [CHAT, { json: asking([{ type: "image_url" }]) }, 400, /content\[0\] is of the type "image_url"/],
    "no user's message": [CHAT, { json: asking("a", { messages: [] }) }, 400, /must end with a user's/],
    "an earlier response's id": ["/v1/responses", { json: { model: "ask", input: "a", previous_response_id: "r" } }, 400, /previous_response_id/],
  };
  for (const [what, [path, request, status, message]] of Object.entries(REFUSALS))
    await t.test(`refuses ${what} in OpenAI's form, before any run`, async () => {
      const reply = await send(url, path, { headers: { authorization: `Bearer ${apiKey}` }, ...request });
      assert.deepEqual(
        [reply.status, Object.keys(reply.json), reply.headers["x-should-retry"]],
        [status, ["error"], undefined],
      );
      assert.match(reply.json.error.message, message);
    });
});

test("a page of another site is refused in OpenAI's form", async (t) => {
  const { ask } = await serveFiles(t, withEntries({ echo: { model: true } }));
  const { status, json } = await ask("/v1/models", { headers: { origin: "https://other.example" } });
  assert.deepEqual([status, json.error.type], [403, "permission_error"]);
});
