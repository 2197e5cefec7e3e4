// Providers that are busy, hang, break off or send nonsense.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { asker } from "../support/asking.ts";
import { standIn } from "../support/http.ts";
import { answerAs, asEvents } from "../support/models.ts";
import { agentOf, workflow } from "../support/project.ts";

const CLAUDE_BEGINS = [
  { type: "message_start", message: {} },
  { type: "content_block_start", index: 0, content_block: { type: "text", text: "" } },
  { type: "content_block_delta", index: 0, delta: { type: "text_delta", text: "Half" } },
];
const OVERLOADED = { type: "error", error: { type: "overloaded_error", message: "Overloaded" } };
/** Each protocol's backend and model, with the start of a stream. */
const PROTOCOLS = {
  chat: ["openai", "m", 'data: {"choices": [{"delta": {"content": "Half"}}]}\n\n'],
  responses: ["openai", "o3-pro", asEvents([{ type: "response.output_text.delta", delta: "Half" }]).join("")],
  anthropic: ["anthropic", "m", asEvents(CLAUDE_BEGINS).join("")],
  ollama: ["ollama", "m", '{"message": {"content": "Half"}}\n'],
};

for (const [protocol, [backend, model, start]] of Object.entries(PROTOCOLS)) {
  test(`${protocol} in trouble`, async (t) => {
    let trouble = null;
    const { url } = await standIn(t, (request, response) =>
      trouble ? trouble(response) && response : answerAs(backend, request, response, "ok"),
    );
    const chat = {
      backend,
      model,
      baseUrl: url,
      apiKey: "the-secret-key",
      prompt: "p",
      streaming: "{{ get('streams') }}",
      timeout: "{{ get('timeout') }}",
    };
    const { ask, io } = agentOf(t, workflow({ chat }));

    for (const [name, streams, act, cause] of [
      ["a hang within a stream", true, (response) => response.write(start) || true, /timed out/],
      [
        "a stream that ends early",
        true,
        (response) => response.end(start),
        /ended before|Did not receive done/,
      ],
      [
        "a connection that dies",
        true,
        (response) => response.write(start, () => response.destroy()) || true,
        /the connection was cut/,
      ],
      [
        "broken JSON in a stream",
        true,
        (response) => response.end(`${start}event: message_delta\ndata: {"a\n\n`),
        /cannot be used/,
      ],
      ["broken JSON", false, (response) => response.end('{"a'), /cannot be used/],
      ["JSON that is no answer", false, (response) => response.end("{}"), /gave no answer/],
    ]) {
      await t.test(`${name} fails with its cause, and the next request works`, async () => {
        const query = { streams: String(streams), timeout: "20s" };
        trouble = act;
        await assert.rejects(
          ask({ query: { ...query, ...(/hang/.test(name) && { timeout: "100ms" }) } }),
          cause,
        );
        trouble = null;
        assert.equal(await ask({ query }), "ok");
        assert.doesNotMatch(io.written, /the-secret-key/);
      });
    }

    await t.test("a reader's failure is thrown as it is, and closes the stream", async (t) => {
      let closed = null;
      trouble = (response) => {
        response.write(start);
        closed = once(response, "close");
        return true;
      };
      const left = new Error("The caller left");
      await assert.rejects(
        asker(t).ask({ backend, model, baseUrl: url }, {}, () => Promise.reject(left)),
        (error) => error === left,
      );
      await closed;
    });
  });
}

test("a Retry-After that outlasts the timeout fails at once, with the 429", async (t) => {
  const { url, requests } = await standIn(t, (_, response) =>
    response.writeHead(429, { "retry-after": "3600" }).end("Slow down"),
  );
  await assert.rejects(asker(t).ask({ backend: "openai", baseUrl: url }), {
    message: "openai answered 429: Slow down",
    hint: /a wait of 3600s/,
  });
  assert.equal(requests.length, 1);
});

test("overloaded_error within a stream", async (t) => {
  const askOverloaded = async (t, before, onEvent) => {
    const { url } = await standIn(t, (request, response, count) =>
      count === 1
        ? response.end(asEvents([...before, OVERLOADED]).join(""))
        : answerAs("anthropic", request, response, "ok"),
    );
    return (await asker(t).ask({ backend: "anthropic", baseUrl: url }, { streaming: true }, onEvent)).content;
  };

  await t.test("is tried again before the first token", async (t) => {
    assert.equal(await askOverloaded(t, CLAUDE_BEGINS.slice(0, 2), () => {}), "ok");
  });

  await t.test("is tried again, from the start, when nobody has read the tokens", async (t) => {
    assert.equal(await askOverloaded(t, CLAUDE_BEGINS), "ok");
  });

  await t.test("fails once a token has left", async (t) => {
    await assert.rejects(
      askOverloaded(t, CLAUDE_BEGINS, () => {}),
      /\(overloaded_error\): Overloaded/,
    );
  });
});
