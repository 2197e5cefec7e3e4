import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { standIn } from "../support/http.ts";
import { ROOT } from "../support/kdeps.ts";
import { model, PROTOCOL_NAMES } from "../support/models.ts";
import { agentOf, respond, result, workflow, yaml } from "../support/project.ts";
import { folder, freePort } from "../support/sandbox.ts";

const PNG = Buffer.from("89504e470d0a1a0a", "hex");
const OK = { choices: [{ message: { content: "ok" } }] };
const ADD = {
  name: "add",
  script: "adder",
  parameters: { a: { type: "number", required: true }, b: { type: "number", default: 10 } },
};
const ADDER = respond("get('a') + get('tool_add_b')", { actionId: "adder" });

for (const backend of PROTOCOL_NAMES) {
  for (const streaming of [false, true]) {
    test(`${backend}${streaming ? ", streaming" : ""}: the tool loop`, async (t) => {
      const calls = [
        { name: "add", arguments: '{"a": 1}', signature: { kept: true } },
        { name: "add" },
        { name: "silent" },
        { name: "nothing" },
      ];
      const { chat, bodies } = await model(t, backend, [{ calls }, "It is élevén."]);
      const tools = [ADD, { name: "silent", script: "silent" }];
      const resources = [
        ADDER,
        respond("", { actionId: "silent" }),
        respond(["output('main')", "get('a')"], { chat: { ...chat, prompt: "Add", streaming, tools } }),
      ];
      assert.deepEqual(await result(t, resources), ["It is élevén.", null]);

      const [, assistant, ...rest] = bodies()[1].messages;
      assert.deepEqual((assistant.tool_calls ?? assistant.content)[0].signature, { kept: true });
      const results = (backend === "anthropic" ? rest[0].content : rest).map(({ content = "" }) => content);
      assert.deepEqual(results, [
        "11",
        'Error: the argument "a" is missing',
        "",
        'Error: there is no tool "nothing"; the tools are add, silent',
      ]);
    });
  }
}

test("a chat with every part is put in each protocol's terms", async (t) => {
  const block = {
    prompt: "Now",
    system: "S",
    scenario: [
      { role: "assistant", prompt: "Later" },
      { role: "system", prompt: "S2" },
    ],
    messages: '[{"role": "user", "content": "Then"}, {"role": "assistant", "prompt": "Yes"}]',
    images: "a.png",
    ...{ temperature: 0, maxTokens: "7", stopWords: ["x"], contextSize: 512, apiKey: "the-key" },
  };
  const sent = async (backend) => {
    const server = await model(t, backend, ["ok"]);
    await result(t, { chat: { ...server.chat, ...block } }, {}, { files: { "a.png": PNG } });
    return server.requests[0];
  };
  const data = PNG.toString("base64");
  const openai = await sent("openai");

  await t.test("openai: the order of messages", () => {
    assert.deepEqual(
      openai.json.messages.map(({ role }) => role),
      ["system", "system", "user", "assistant", "user", "assistant"],
    );
  });

  await t.test("openai: an image", () => {
    assert.deepEqual(openai.json.messages[4].content[1], {
      type: "image_url",
      image_url: { url: `data:image/png;base64,${data}` },
    });
  });

  await t.test("openai: sampling", () => {
    assert.deepEqual(
      { ...openai.json, messages: 0 },
      { model: "some-model", messages: 0, stream: false, temperature: 0, max_tokens: 7, stop: ["x"] },
    );
  });

  await t.test("openai: the key", () => {
    assert.equal(openai.headers.authorization, "Bearer the-key");
  });

  const anthropic = await sent("anthropic");

  await t.test("anthropic: the system text, the limit and the key", () => {
    assert.deepEqual(
      [anthropic.json.system, anthropic.json.max_tokens, anthropic.headers["x-api-key"]],
      ["S\n\nS2", 7, "the-key"],
    );
  });

  await t.test("anthropic: an image", () => {
    assert.deepEqual(anthropic.json.messages[2].content[0].source, {
      type: "base64",
      media_type: "image/png",
      data,
    });
  });

  await t.test("ollama: an image and sampling", async () => {
    const ollama = await sent("ollama");
    assert.deepEqual(
      [ollama.json.messages[4].images, ollama.json.options],
      [[data], { temperature: 0, num_predict: 7, num_ctx: 512, stop: ["x"] }],
    );
  });
});

test("each compatible provider gets its own path and key", async (t) => {
  const { url, requests } = await standIn(t, () => ({ ...OK, text: "ok" }));
  const paths = { google: "/openai/chat/completions", perplexity: "/chat/completions", cohere: "/v1/chat" };
  for (const backend of "openai google cohere mistral together perplexity groq deepseek openrouter xai huggingface file gguf".split(
    " ",
  )) {
    const env = {
      OPENAI_API_KEY: "openai-key",
      [backend === "huggingface" ? "HF_TOKEN" : `${backend.toUpperCase()}_API_KEY`]: `${backend}-key`,
    };
    assert.equal(
      await result(t, { chat: { backend, baseUrl: `${url}/`, model: "m", prompt: "p" } }, {}, { env }),
      "ok",
    );
    const { url: path, headers } = requests.at(-1);
    assert.deepEqual(
      [path, headers.authorization],
      [
        paths[backend] ?? "/v1/chat/completions",
        /file|gguf/.test(backend) ? undefined : `Bearer ${backend}-key`,
      ],
    );
  }
});

test("an OpenAI reasoning model at KDEPS_LLM_BASE_URL gets max_completion_tokens", async (t) => {
  const { url, requests } = await standIn(t, () => OK);
  await result(
    t,
    { chat: { model: "o3-mini", prompt: "p", maxTokens: 5 } },
    {},
    { env: { KDEPS_LLM_BASE_URL: `${url}/v1` } },
  );
  assert.deepEqual(
    [requests.at(-1).url, requests.at(-1).json.max_completion_tokens],
    ["/v1/chat/completions", 5],
  );
});

test("JSON mode", async (t) => {
  const { chat, bodies } = await model(t, "openai", ({ messages }) => messages.at(-1).content);
  const answer = (prompt, more) => result(t, { chat: { ...chat, prompt, jsonResponse: true, ...more } });

  await t.test("thinking and fences are dropped, and jsonResponseKeys picks keys", async () => {
    assert.deepEqual(
      await answer('<think>{"a": 0}</think>\n```json\n{"a": 1, "b": 2}\n```', { jsonResponseKeys: ["a"] }),
      { a: 1 },
    );
  });

  await t.test("a thinking tag within the JSON is kept", async () => {
    assert.deepEqual(
      await answer('{"a": "</think>"}', { jsonResponseKeys: ["z"], jsonSchema: { type: "object" } }),
      { a: "</think>" },
    );
  });

  await t.test("jsonSchema is sent as the response format", async () => {
    await answer("{}", { jsonSchema: { type: "object" } });
    assert.deepEqual(bodies().at(-1).response_format, {
      type: "json_schema",
      json_schema: { name: "answer", schema: { type: "object" } },
    });
  });

  await t.test("an answer that is not JSON comes back with the error", async () => {
    const { error, ...rest } = await answer('<think>{"a": 0}');
    assert.match(error, /^Failed to parse JSON response: /);
    assert.deepEqual(rest, {
      content: '<think>{"a": 0}',
      raw: { message: { role: "assistant", content: '<think>{"a": 0}' } },
    });
  });

  await t.test("over items, each answer is merged with its item", async (t) => {
    const items = [{ reply: '{"n": 1, "reply": 0}' }, { reply: "null" }];
    assert.deepEqual(
      await result(t, { items, chat: { ...chat, prompt: "{{ item.reply }}", jsonResponse: true } }),
      [{ n: 1, ...items[0] }],
    );
  });
});

test("a model that keeps sending malformed arguments", async (t) => {
  const { chat, bodies } = await model(t, "openai", [{ calls: [{ name: "add", arguments: '{"a": ' }] }]);
  const reply = await result(t, [
    ADDER,
    respond("output('main').message.tool_calls[0].function.name", {
      chat: { ...chat, prompt: "p", tools: [ADD], maxToolRounds: 2 },
    }),
  ]);

  await t.test("is stopped at maxToolRounds", () => {
    assert.deepEqual([reply, bodies().length], ["add", 3]);
  });

  await t.test("is told what is wrong with them", () => {
    assert.match(bodies()[1].messages[2].content, /^Error: the arguments are not valid JSON/);
  });
});

test("MCP tools", async (t) => {
  const calls = [
    { name: "shout", arguments: '{"text": "hi"}' },
    ...["broken", "structured", "mixed", "dies"].map((name) => ({ name })),
  ];
  const { chat, bodies } = await model(t, "openai", [{ calls }, "done"]);
  const mcp = {
    server: process.execPath,
    args: [join(ROOT, "test/support/mcp-server.ts")],
    env: { MARK: "!", SAMPLE_TOKEN: "the-secret-token" },
  };
  const tools = calls.map(({ name }) => ({ name, mcp }));
  const { ask, io } = agentOf(t, workflow({ chat: { ...chat, prompt: "p", tools } }));
  await ask();

  await t.test("each kind of result reaches the model as text", () => {
    assert.deepEqual(
      bodies()[1]
        .messages.slice(2)
        .map(({ content }) => content),
      [
        "HI!",
        "Error: it broke",
        '{"degrees":21}',
        "Found:\ninside\n\nfile:///b.txt\n\n[image left out: only text is passed on]\n",
        "Error: MCP error -32000: Connection closed",
      ],
    );
  });

  await t.test("a server that dies is logged, without its secrets", () => {
    assert.match(io.written, /The MCP server of the tool "dies" failed: .*\n\s*No access with \*\*\*/);
  });
});

test("cohere", async (t) => {
  const { url, requests } = await standIn(t, ({ json }) => ({
    text: json.model === "MAX_TOKENS" ? "" : "Half",
    finish_reason: json.model,
  }));
  const messages = [
    { role: "user", content: "Then" },
    { role: "assistant", content: "Yes" },
  ];
  const ask = (model) =>
    result(t, {
      chat: { backend: "cohere", baseUrl: url, apiKey: "k", model, system: "S", messages, prompt: "Now" },
    });

  await t.test("gets the opening instructions as its preamble", async () => {
    assert.equal(await ask("COMPLETE"), "Half");
    assert.deepEqual(requests[0].json, {
      model: "COMPLETE",
      message: "Now",
      preamble: "S",
      chat_history: [
        { role: "USER", message: "Then" },
        { role: "CHATBOT", message: "Yes" },
      ],
    });
  });

  await t.test("a failure within a 200 fails", async () => {
    for (const reason of ["ERROR", "ERROR_TOXIC", "ERROR_LIMIT", "TIMEOUT"])
      await assert.rejects(ask(reason), new RegExp(`did not finish its answer \\(${reason}\\)`));
  });

  await t.test("an answer that ran out of tokens before it began fails", async () => {
    await assert.rejects(ask("MAX_TOKENS"), /ran out of tokens/);
  });
});

test("a provider in trouble", async (t) => {
  const { url, requests } = await standIn(t, ({ json }, response, count) => {
    if (json.model === "hangs") return undefined;
    if (json.model === "refuses")
      return response.writeHead(401).end('{"error": {"message": "Bad key the-secret-key"}}');
    if (json.stream) return response.end('data: {"choices": [{"delta": {"content": "Half"}}]}\n\n');
    return count < 3 ? response.writeHead(count === 1 ? 429 : 503, { "retry-after": "0" }).end() : OK;
  });
  const ask = (more) =>
    agentOf(
      t,
      workflow({
        chat: { backend: "openai", baseUrl: url, prompt: "p", apiKey: "the-secret-key", ...more },
        onError: { action: "continue" },
      }),
    ).ask();
  const failure = async (more) => (await ask(more))._error.message;

  await t.test("is asked again while it is busy", async () => {
    assert.deepEqual([await ask(), requests.length], ["ok", 3]);
  });

  await t.test("a refusal names the key's setting, and not the key", async () => {
    assert.equal(
      await failure({ model: "refuses" }),
      "openai answered 401: Bad key ***\nCheck OPENAI_API_KEY, or llm.openai_api_key in config.yaml.",
    );
  });

  await t.test("a hang times out", async () => {
    assert.equal(await failure({ model: "hangs", timeout: "50ms" }), "chat timed out after 50ms");
  });

  await t.test("a cut stream fails", async () => {
    assert.match(await failure({ streaming: true }), /ended before the answer was complete/);
  });
});

test("with no Ollama, the error says what to do", async (t) => {
  const env = { PATH: "", OLLAMA_HOST: `:${await freePort()}` };
  await assert.rejects(
    result(t, { chat: { prompt: "p" } }, {}, { env }),
    /No Ollama is listening.*install Ollama.*OPENAI_API_KEY/s,
  );
});

test("with no key, the error names its variable", async (t) => {
  await assert.rejects(
    result(t, { chat: { prompt: "p", model: "claude-x" } }),
    /no API key for anthropic\nSet ANTHROPIC_API_KEY/,
  );
});

test("a local Ollama that is not running", async (t) => {
  const bin = folder(t, {
    ollama: `#!${process.execPath}
let pulled = false;
require("node:http").createServer((request, response) => {
  if (request.url === "/api/pull") pulled = true;
  if (request.url === "/api/chat" && !pulled) response.statusCode = 404;
  response.end(JSON.stringify({ models: [], status: "success", message: { content: "ok" }, ...(!pulled && request.url !== "/api/tags" && { error: "model not found" }) }));
}).listen(process.env.OLLAMA_HOST.split(":")[1], "127.0.0.1");`,
  });
  chmodSync(join(bin, "ollama"), 0o755);
  const ask = async (more) =>
    result(
      t,
      { chat: { prompt: "p" } },
      {},
      { env: { PATH: bin, OLLAMA_HOST: `127.0.0.1:${await freePort()}`, ...more } },
    );

  await t.test("is started, and pulls a missing model", async () => {
    assert.equal(await ask(), "ok");
  });

  await t.test("pulls nothing in offline mode", async () => {
    await assert.rejects(
      ask({ KDEPS_OFFLINE_MODE: "true" }),
      /lacks the model "llama3.2:1b", and offline mode is on/,
    );
  });
});

test("the models of config.yaml", async (t) => {
  const { url, requests } = await standIn(t, ({ json }, response) =>
    json.model === "down" ? response.writeHead(400).end() : OK,
  );
  const models = [
    { model: "down", priority: 1, max_tokens: 1, cost_per_input_token: 2 },
    { model: "up", priority: 2, default: true, cost_per_input_token: 1 },
  ];
  const asked = async (strategy, block, runs = 1) => {
    const config = {
      llm: { backend: "openai", base_url: url, strategy, models },
      resource_defaults: { chat: { temperature: 1 } },
      agents: { sample: { resource_defaults: { chat: { top_p: 0.5 } } } },
    };
    const { ask } = agentOf(
      t,
      workflow({ ...block, chat: { prompt: "12345", ...block.chat }, onError: { action: "continue" } }),
      { env: { HOME: folder(t, { ".kdeps/config.yaml": yaml(config) }) } },
    );
    requests.length = 0;
    for (let run = 0; run < runs; run++) await ask();
    return requests.map(({ json }) => json.model).join(" ");
  };
  const router = { chat: { model: "router" } };

  await t.test("an unlisted model gives way to the first listed", async () => {
    assert.equal(await asked(undefined, { chat: { model: "unlisted" } }), "down");
  });

  await t.test("fallback goes on to the next model", async () => {
    assert.equal(await asked("fallback", router), "down up");
  });

  await t.test("round_robin takes each in turn", async () => {
    assert.equal(await asked("round_robin", router, 3), "down up down");
  });

  await t.test("cost_optimized takes the cheapest", async () => {
    assert.equal(await asked("cost_optimized", {}), "up");
  });

  await t.test("token_threshold goes by the prompt's length", async () => {
    assert.equal(await asked("token_threshold", router), "up");
    assert.equal(await asked("token_threshold", { chat: { prompt: "1234" } }), "down");
  });

  await t.test("defaults and the agent's profile both apply", async () => {
    await asked(undefined, {});
    assert.deepEqual([requests[0].json.temperature, requests[0].json.top_p], [1, 0.5]);
  });

  await t.test("set() changes the model and a default for one run", async () => {
    const before = [
      "set('resource.main.chat.model', 'up')",
      "set('config.resource_defaults.chat.temperature', 0.25)",
    ];
    assert.deepEqual([await asked(undefined, { before }), requests[0].json.temperature], ["up", 0.25]);
  });
});

test("a model that refuses a sampling key", async (t) => {
  const server = await standIn(t, ({ json }) => {
    if ("temperature" in json)
      throw new Error("Unsupported value: 'temperature' does not support 0.2 with this model.");
    const content = json.max_tokens ? "" : "fine";
    return { choices: [{ message: { content }, finish_reason: content ? "stop" : "length" }] };
  });
  const chat = {
    backend: "openai",
    baseUrl: server.url,
    prompt: "p",
    temperature: 0.2,
    maxTokens: "{{ get('most') }}",
  };
  const { ask, io } = agentOf(t, workflow({ chat }));

  await t.test("answers once the key is left out", async () => {
    assert.equal(await ask(), "fine");
  });

  await t.test("fails if its reply ran out before it began", async () => {
    await assert.rejects(ask({ query: { most: "5" } }), /Raise maxTokens/);
  });

  await t.test("is sent the key only once, with one warning", () => {
    assert.deepEqual([server.requests.length, io.written.match(/does not take temperature/g).length], [3, 1]);
  });
});

test("JSON mode gives way where a provider would refuse it, or would then call no tool", async (t) => {
  const tools = [{ name: "a", script: "a" }];
  const cases = [
    ["ollama", tools],
    ["google", tools],
    ["groq", tools],
    ["deepseek", [], "json_object"],
    ["openai", tools, "json_schema"],
  ];
  for (const [backend, offered, type] of cases) {
    const server = await model(t, backend === "ollama" ? backend : "openai", ["{}"]);
    const chat = { ...server.chat, backend, prompt: "p", tools: offered, jsonSchema: { type: "object" } };
    await result(t, [{ actionId: "a", js: { script: "return 1" } }, { chat }]);
    const [{ format, response_format }] = server.bodies();
    assert.deepEqual([format, response_format?.type], [undefined, type], backend);
  }
});

test("a server that refuses json_schema gets the schema within json_object", async (t) => {
  const server = await standIn(t, ({ json }) => {
    if (json.response_format.type !== "json_object")
      throw new Error("response_format.type should be 'text' or 'json_object'");
    return { choices: [{ message: { content: JSON.stringify(json.response_format.schema) } }] };
  });
  const jsonSchema = { type: "object" };
  const { ask } = agentOf(
    t,
    workflow({ chat: { backend: "openai", baseUrl: server.url, prompt: "p", jsonSchema } }),
  );
  assert.deepEqual([await ask(), await ask(), server.requests.length], [jsonSchema, jsonSchema, 3]);
});
