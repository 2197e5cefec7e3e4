// What every protocol must do alike, and how each setting is put in each one's terms.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { asker, user } from "../support/asking.ts";
import { standIn } from "../support/http.ts";
import { ROOT } from "../support/kdeps.ts";
import { answerAs, model } from "../support/models.ts";
import { respond, result } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";

const PROTOCOLS = {
  chat: { backend: "openai", name: "gpt-4o", cut: "length", refused: "content_filter", failed: "error" },
  responses: {
    backend: "openai",
    name: "gpt-5.5-pro",
    cut: "max_output_tokens",
    refused: "content_filter",
    failed: "failed",
  },
  anthropic: {
    backend: "anthropic",
    name: "claude-opus-5",
    cut: "max_tokens",
    refused: "refusal",
    failed: "model_context_window_exceeded",
  },
  ollama: { backend: "ollama", name: "qwen3", cut: "length" },
};
const tools = [{ name: "add", description: "Adds", parameters: { type: "object", properties: {} } }];
const calls = [{ name: "add", arguments: '{"a":1}' }];
const LABEL = { type: "object", properties: { label: { enum: ["bug"] } }, required: ["label"] };
const CLOSED = {
  ...LABEL,
  properties: { label: { enum: ["bug"], type: "string" } },
  additionalProperties: false,
};
const PDF = { type: "application/pdf", base64: "JVBERi0=", name: "a.pdf" };
const PNG = { type: "image/png", base64: "iVBORw==" };
const afterTools = (turn) => [
  user("Hi"),
  { role: "turn", turn },
  ...turn.toolCalls.map((call) => ({ role: "tool", call, content: "11", isError: false })),
];

test("the protocols", async (t) => {
  const { ask, io } = asker(t);
  const sent = { chat: [], responses: [], anthropic: [], ollama: [] };
  let reply = null;
  const { url, requests } = await standIn(t, (request, response) => {
    const protocol = { completions: "chat", responses: "responses", messages: "anthropic", chat: "ollama" }[
      request.url.split("/").at(-1)
    ];
    sent[protocol].push(request.json);
    return answerAs(PROTOCOLS[protocol].backend, request, response, reply);
  });
  const askIn = (protocol, turn, { model, ...more } = {}, onEvent = undefined) => {
    const { backend, name } = PROTOCOLS[protocol];
    reply = turn;
    return ask({ backend, model: model ?? name, baseUrl: url }, more, onEvent);
  };
  const bodyOf = async (protocol, more) => {
    await askIn(protocol, "ok", more);
    return requests.at(-1).json;
  };
  const inEach = async (more, pick) => {
    const picked = [];
    for (const protocol of Object.keys(PROTOCOLS)) picked.push(pick(await bodyOf(protocol, more)));
    return picked;
  };

  for (const [protocol, { cut, refused, failed }] of Object.entries(PROTOCOLS)) {
    const whole = { text: "Élan", thinking: "Hm", calls, usage: [20, 7, 5] };
    const usage = { inputTokens: 20, outputTokens: 7, cachedTokens: protocol === "ollama" ? 0 : 5 };

    await t.test(`${protocol}: a stream gives its events in order`, async () => {
      const events = [];
      await askIn(protocol, whole, { tools }, (event) => void events.push(event.text ?? event.type));
      assert.deepEqual(events, ["Hm", "Él", "an", "toolCall", "usage", "finish"]);
    });

    await t.test(`${protocol}: a slow reader gets one event at a time`, async () => {
      let [reading, most] = [0, 0];
      await askIn(protocol, whole, {}, async () => {
        most = Math.max(most, ++reading);
        await new Promise(setImmediate);
        reading--;
      });
      assert.equal(most, 1);
    });

    for (const [how, onEvent] of [
      ["whole", undefined],
      ["streamed", () => {}],
    ]) {
      await t.test(`${protocol}, ${how}: a turn has its text, calls, usage and finish`, async () => {
        const turn = await askIn(protocol, whole, { tools }, onEvent);
        assert.deepEqual(
          [turn.content, turn.toolCalls[0].name, turn.usage, turn.finish],
          ["Élan", "add", usage, "tool_calls"],
        );
      });

      await t.test(
        `${protocol}, ${how}: thinking goes back with the tools' results, also through JSON`,
        async () => {
          const turn = JSON.parse(JSON.stringify(await askIn(protocol, whole, { tools }, onEvent)));
          const body = await bodyOf(protocol, { tools, messages: afterTools(turn) });
          assert.match(
            JSON.stringify(body),
            protocol === "responses" ? /"encrypted_content":"sealed"/ : /"Hm"/,
          );
        },
      );

      await t.test(`${protocol}, ${how}: a turn that is cut off has no calls`, async () => {
        const turn = await askIn(protocol, { text: "Half", calls, finish: cut }, { tools }, onEvent);
        assert.deepEqual(
          [turn.content, turn.finish, turn.toolCalls, turn.shownCalls, turn.native],
          ["Half", "length", [], undefined, undefined],
        );
      });

      if (!failed) continue;
      await t.test(`${protocol}, ${how}: a refusal is told from an answer`, async () => {
        assert.equal((await askIn(protocol, { text: "No", finish: refused }, {}, onEvent)).finish, "refusal");
      });

      await t.test(`${protocol}, ${how}: a failure after some text throws`, async () => {
        await assert.rejects(
          askIn(protocol, { text: "Half", finish: failed }, {}, onEvent),
          /did not finish its answer/,
        );
      });
    }

    await t.test(`${protocol}: its turn is rebuilt by each of the others`, async () => {
      const turn = await askIn(protocol, { ...whole, calls: [...calls, ...calls] }, { tools });
      for (const other of Object.keys(PROTOCOLS).filter((each) => each !== protocol)) {
        const body = JSON.stringify(await bodyOf(other, { tools, messages: afterTools(turn) }));
        assert.match(body, /Élan.*add.*"a\\?":1.*"11".*"11"/);
        assert.doesNotMatch(body, /Hm|sealed/);
      }
    });
  }

  await t.test("reasoning is put in each one's terms", async () => {
    const pick = (body) =>
      body.reasoning_effort ??
      body.reasoning ??
      body.think ?? [body.thinking.type, body.output_config?.effort];
    assert.deepEqual(await inEach({ reasoning: "low" }, pick), [
      "low",
      { effort: "low" },
      ["adaptive", "low"],
      "low",
    ]);
    assert.deepEqual(await inEach({ reasoning: "off" }, pick), [
      "none",
      { effort: "none" },
      ["disabled", undefined],
      false,
    ]);
  });

  await t.test("an older Claude gets a thinking budget within maxTokens", async () => {
    const more = { model: "claude-haiku-4-5-20251001", reasoning: "high" };
    const { thinking } = await bodyOf("anthropic", { ...more, sampling: { maxTokens: 4000 } });
    assert.deepEqual(thinking, { type: "enabled", budget_tokens: 3000 });
    await assert.rejects(
      bodyOf("anthropic", { ...more, sampling: { maxTokens: 500 } }),
      /maxTokens above 1024/,
    );
  });

  await t.test("a Claude that always thinks is set to low, with a warning", async () => {
    const { output_config } = await bodyOf("anthropic", { model: "claude-fable-5-2", reasoning: "off" });
    assert.deepEqual(output_config, { effort: "low" });
    assert.match(io.written, /"claude-fable-5-2" cannot have its reasoning off/);
  });

  await t.test("Claude's default limit goes by the model", async () => {
    const limits = [];
    for (const model of [
      "claude-3-haiku-20240307",
      "claude-3-5-haiku-latest",
      "claude-opus-4-20250514",
      "claude-opus-5-5",
    ])
      limits.push((await bodyOf("anthropic", { model })).max_tokens);
    assert.deepEqual(limits, [4096, 8192, 32_000, 64_000]);
  });

  await t.test("toolChoice is put in each one's terms", async () => {
    const pick = (body) => body.tool_choice ?? body.tools?.length;
    assert.deepEqual(await inEach({ tools, toolChoice: "required" }, pick), [
      "required",
      "required",
      { type: "any" },
      1,
    ]);
    assert.deepEqual(await inEach({ tools, toolChoice: "none" }, pick), [
      "none",
      "none",
      { type: "none" },
      undefined,
    ]);
    assert.deepEqual(
      await inEach({ tools: [...tools, { ...tools[0], name: "b" }], toolChoice: { name: "add" } }, pick),
      [
        { type: "function", function: { name: "add" } },
        { type: "function", name: "add" },
        { type: "tool", name: "add" },
        1,
      ],
    );
    assert.match(io.written, /"qwen3" cannot be forced to call a tool/);
  });

  await t.test("a Claude that cannot be forced to call a tool is asked in words", async () => {
    const { tool_choice, system } = await bodyOf("anthropic", {
      model: "claude-opus-5-5",
      tools,
      toolChoice: "required",
    });
    assert.deepEqual([tool_choice, system], [undefined, "Call a tool before you answer."]);
  });

  await t.test("a schema is enforced in each one's terms", async () => {
    const pick = (body) =>
      body.response_format?.json_schema ?? body.text?.format ?? body.output_config?.format ?? body.format;
    assert.deepEqual(await inEach({ json: LABEL }, pick), [
      { name: "answer", schema: CLOSED, strict: true },
      { type: "json_schema", name: "answer", schema: CLOSED, strict: true },
      { type: "json_schema", schema: { ...LABEL, additionalProperties: false } },
      LABEL,
    ]);
  });

  await t.test("a schema for an object of any keys is not narrowed to an empty one", async () => {
    const json = { type: "object", properties: { data: { type: "object" } }, required: ["data"] };
    assert.deepEqual((await bodyOf("chat", { json })).response_format.json_schema, {
      name: "answer",
      schema: json,
    });
    assert.equal((await bodyOf("anthropic", { json })).output_config, undefined);
  });

  await t.test("promptCaching marks Claude's instructions, and keys OpenAI's cache by them", async () => {
    const cached = (protocol, system, prompt) =>
      bodyOf(protocol, {
        promptCaching: true,
        messages: [{ role: "system", content: system }, user(prompt)],
      });
    const { system, cache_control } = await cached("anthropic", "S", "a");
    assert.deepEqual(
      [system[0].cache_control, cache_control],
      [{ type: "ephemeral" }, { type: "ephemeral" }],
    );
    const { prompt_cache_key: key } = await cached("chat", "S", "a");
    assert.equal((await cached("responses", "S", "b")).prompt_cache_key, key);
    assert.notEqual((await cached("chat", "T", "a")).prompt_cache_key, key);
  });

  await t.test("a PDF is sent as a file, or refused by name", async () => {
    const more = { messages: [user("Read", { images: [PDF, PNG] })] };
    const file = { filename: "a.pdf", file_data: "data:application/pdf;base64,JVBERi0=" };
    assert.deepEqual((await bodyOf("chat", more)).messages[0].content[1], { type: "file", file });
    assert.deepEqual((await bodyOf("responses", more)).input[0].content[1], { type: "input_file", ...file });
    assert.equal((await bodyOf("anthropic", more)).messages[0].content[0].type, "document");
    await assert.rejects(bodyOf("ollama", more), /The backend ollama cannot read PDFs/);
  });

  await t.test("a key that a protocol lacks is left out, with a warning", async () => {
    assert.equal((await bodyOf("responses", { sampling: { seed: 1 } })).seed, undefined);
    assert.match(io.written, /"gpt-5.5-pro" does not take seed/);
  });

  await t.test("api chooses the protocol, where there is a choice", async () => {
    assert.ok((await bodyOf("chat", { api: "responses" })).input);
    await assert.rejects(bodyOf("anthropic", { api: "responses" }), /anthropic has no Responses API/);
  });

  await t.test("every request above has the type that its SDK declares", (t) => {
    const types = {
      chat: 'import("openai").OpenAI.ChatCompletionCreateParams',
      responses: 'import("openai").OpenAI.Responses.ResponseCreateParams',
      anthropic: 'import("@anthropic-ai/sdk").Anthropic.MessageCreateParams',
      ollama: 'import("ollama").ChatRequest',
    };
    // What the types lack: Ollama's server takes the ids of calls, and DeepSeek's wants its thinking back.
    const untyped = { ollama: ["id", "tool_call_id"], chat: ["reasoning_content"] };
    const lines = Object.entries(sent).map(([protocol, bodies]) => {
      const typed = (key, value) => (untyped[protocol]?.includes(key) ? undefined : value);
      return `export const ${protocol}: ${types[protocol]}[] = ${JSON.stringify(bodies, typed, 1)};`;
    });
    const cwd = folder(t, { "requests.mts": lines.join("\n") });
    symlinkSync(join(ROOT, "node_modules"), join(cwd, "node_modules"));
    const flags = "--noEmit --strict --skipLibCheck --module nodenext requests.mts".split(" ");
    const { stdout, status } = spawnSync(join(ROOT, "node_modules/.bin/tsc"), flags, {
      cwd,
      encoding: "utf8",
    });
    assert.deepEqual([stdout, status], ["", 0]);
  });
});

for (const name of ["gpt-6-astra", "gpt-6.1-sol", "o3-pro"]) {
  test(`a workflow's tools work on ${name}`, async (t) => {
    const { chat, requests } = await model(t, "openai", [{ thinking: "Hm", calls }, "Two"]);
    const adder = respond("get('a') + 1", { actionId: "adder" });
    const offered = [{ name: "add", script: "adder", parameters: { a: { type: "number" } } }];
    assert.equal(
      await result(t, [adder, { chat: { ...chat, model: name, prompt: "p", tools: offered } }]),
      "Two",
    );
    const { input, store } = requests[1].json;
    assert.deepEqual(
      [requests.length, store, input.map(({ type }) => type), input[3].output],
      [2, false, ["message", "reasoning", "function_call", "function_call_output"], "2"],
    );
  });
}
