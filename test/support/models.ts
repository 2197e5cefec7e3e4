// Stand-ins for model providers. Each refuses a request that its provider's API reference does not allow.
// A script gives each turn as text, or as `{ text, calls: [{ name, arguments, ...more }] }`. A turn may also
// have `thinking`, a `finish` in the provider's words, and `usage` as `[input, output, cached]`.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { standIn } from "./http.ts";

const onlyKeys = (object, allowed) =>
  assert.deepEqual(
    Object.keys(object).filter((key) => !allowed.split(" ").includes(key)),
    [],
  );

/** The keys of an interface in an installed SDK's types, with spaces between them. */
function keysOfType(file, name) {
  const types = readFileSync(new URL(`../../node_modules/${file}`, import.meta.url), "utf8");
  const [body] = new RegExp(`^(?:export )?interface ${name} \\{.*?^\\}`, "ms").exec(types);
  return body.match(/(?<=^ {4})\w+(?=\??:)/gm).join(" ");
}

const KEYS = {
  chat: `stream ${keysOfType("openai/resources/chat/completions/completions.d.ts", "ChatCompletionCreateParamsBase")}`,
  responses: keysOfType("openai/resources/responses/responses.d.ts", "ResponseCreateParamsBase"),
  // The SDK has dropped the sampling keys, which the older models still take.
  anthropic: `temperature top_p top_k ${keysOfType("@anthropic-ai/sdk/resources/messages/messages.d.ts", "MessageCreateParamsBase")}`,
  ollama: keysOfType("ollama/dist/browser.d.cts", "ChatRequest"),
  perplexity:
    "model preset input instructions stream tools tool_choice reasoning temperature top_p max_output_tokens response_format",
};

/** A schema that is to be enforced must close each object. OpenAI also wants every property required. */
function checkClosed(schema, isAllRequired) {
  if (schema.type === "object")
    assert.equal(schema.additionalProperties, false, "json_schema: an object is open");
  if (schema.type === "object" && isAllRequired)
    assert.deepEqual(schema.required, Object.keys(schema.properties));
  for (const inner of Object.values(schema.properties ?? {})) checkClosed(inner, isAllRequired);
}

/** Typed events as a stream sends them. */
export const asEvents = (events) =>
  events.map((event) => `event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`);

const halves = (text) => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];

function stream(response, type, parts) {
  response.writeHead(200, { "content-type": type });
  for (const part of parts) response.write(part);
  return response.end();
}

function checkFunctions(tools = []) {
  for (const tool of tools) {
    assert.equal(tool.type, "function");
    assert.match(tool.function.name, /^[\w-]{1,64}$/);
    assert.equal(tool.function.parameters.type, "object");
  }
}

const PROTOCOLS = {
  openai(request, response, { text = null, calls, finish, thinking, usage: counts }) {
    const body = request.json;
    assert.match(request.url, /\/chat\/completions(?:\?|$)/);
    onlyKeys(body, KEYS.chat);
    assert.doesNotMatch(body.model, /^(?:gpt-|o\d).*-pro/, "This model is only supported in v1/responses");
    assert.ok(
      !(body.tools && /^gpt-6/.test(body.model)),
      "Function tools are not supported. Use /v1/responses",
    );
    assert.ok(body.tools || !body.tool_choice, "'tool_choice' is only allowed when 'tools' are specified");
    assert.ok(
      body.stream || !body.stream_options,
      "'stream_options' is only allowed when 'stream' is enabled",
    );
    if (body.response_format?.json_schema?.strict) checkClosed(body.response_format.json_schema.schema, true);
    checkFunctions(body.tools);
    if (body.response_format?.type === "json_object") assert.match(JSON.stringify(body.messages), /json/i);
    const unanswered = [];
    for (const message of body.messages) {
      assert.notDeepEqual(message.tool_calls, []);
      if (message.role === "tool")
        assert.deepEqual([message.tool_call_id, typeof message.content], [unanswered.shift(), "string"]);
      else assert.deepEqual(unanswered.splice(0, 99, ...(message.tool_calls ?? []).map(({ id }) => id)), []);
    }
    const tool_calls = calls?.map(({ name, arguments: given = "", ...more }, index) => ({
      id: `call${index}`,
      type: "function",
      function: { name, arguments: given },
      ...more,
    }));
    const finish_reason = finish ?? (calls ? "tool_calls" : "stop");
    const usage = counts && {
      prompt_tokens: counts[0],
      completion_tokens: counts[1],
      prompt_tokens_details: { cached_tokens: counts[2] },
    };
    if (!body.stream)
      return {
        choices: [
          {
            index: 0,
            message: { role: "assistant", content: text, tool_calls, reasoning_content: thinking },
            finish_reason,
          },
        ],
        usage,
      };
    const deltas = [
      ...(thinking ? [{ reasoning_content: thinking }] : []),
      ...halves(text ?? "").map((content) => ({ role: "assistant", content })),
      ...(tool_calls ?? []).flatMap((call, index) => {
        const [first, second] = halves(call.function.arguments);
        return [
          { ...call, function: { ...call.function, arguments: first } },
          { function: { arguments: second } },
        ].map((part) => ({ tool_calls: [{ index, ...part }] }));
      }),
    ];
    const chunks = [
      ...deltas.map((delta) => ({ choices: [{ delta }] })),
      { choices: [{ delta: {}, finish_reason }] },
      ...(body.stream_options?.include_usage ? [{ choices: [], usage }] : []),
    ];
    return stream(response, "text/event-stream", [
      ...chunks.map((chunk) => `data: ${JSON.stringify(chunk)}\n\n`),
      "data: [DONE]\n\n",
    ]);
  },

  anthropic(request, response, { text, calls = [], finish, thinking, usage: counts }) {
    const body = request.json;
    assert.deepEqual(
      [request.url, request.headers["anthropic-version"], request.headers.authorization],
      ["/v1/messages", "2023-06-01", undefined],
    );
    onlyKeys(body, KEYS.anthropic);
    if (body.output_config?.format) checkClosed(body.output_config.format.schema, false);
    if (body.thinking?.type === "enabled") {
      assert.match(body.model, /-3-7|-4-[0156]/, '"thinking.type.enabled" is not supported for this model');
      assert.ok(body.thinking.budget_tokens >= 1024 && body.thinking.budget_tokens < body.max_tokens);
    }
    if (/fable|(?:opus|sonnet)-5-5/.test(body.model)) {
      assert.ok(
        body.thinking?.type !== "disabled",
        '"thinking.type.disabled" is not supported for this model',
      );
      assert.ok(
        !/any|tool/.test(body.tool_choice?.type),
        "tool_choice: forced tool use is not supported for this model",
      );
    }
    assert.ok(body.max_tokens > 0);
    for (const tool of body.tools ?? []) assert.equal(tool.input_schema.type, "object");
    for (const [index, { role, content }] of body.messages.entries()) {
      assert.equal(role, index % 2 === 0 ? "user" : "assistant");
      for (const block of content) {
        assert.notEqual(block.text, "");
        if (block.type === "thinking") assert.equal(block.signature, "signed");
        if (block.type === "tool_use") assert.match(block.id, /^[\w-]+$/);
        if (block.type === "tool_use")
          assert.ok(
            typeof block.input === "object" &&
              body.messages[index + 1].content.some((each) => each.tool_use_id === block.id),
          );
      }
    }
    const uses = calls.map(({ name, arguments: given, ...more }, index) => ({
      type: "tool_use",
      id: `toolu_${index}`,
      name,
      input: JSON.parse(given || "{}"),
      ...more,
    }));
    const content = [
      ...(thinking ? [{ type: "thinking", thinking, signature: "signed" }] : []),
      ...(text ? [{ type: "text", text }] : []),
      ...uses,
    ];
    const stop_reason = finish ?? (uses.length > 0 ? "tool_use" : "end_turn");
    const [input, output_tokens, cached = 0] = counts ?? [0, 0];
    const usage = { input_tokens: input - cached, cache_read_input_tokens: cached, output_tokens };
    if (!body.stream) return { type: "message", role: "assistant", content, stop_reason, usage };
    const events = content.flatMap((block, index) => {
      const [empty, deltas] = {
        text: () => [{ text: "" }, halves(block.text).map((part) => ({ type: "text_delta", text: part }))],
        thinking: () => [
          { thinking: "", signature: "" },
          [
            { type: "thinking_delta", thinking },
            { type: "signature_delta", signature: "signed" },
          ],
        ],
        tool_use: () => [
          { input: {} },
          halves(JSON.stringify(block.input)).map((part) => ({
            type: "input_json_delta",
            partial_json: part,
          })),
        ],
      }[block.type]();
      return [
        { type: "content_block_start", index, content_block: { ...block, ...empty } },
        ...deltas.map((delta) => ({ type: "content_block_delta", index, delta })),
        { type: "content_block_stop", index },
      ];
    });
    const all = [
      { type: "message_start", message: { content: [], usage: { ...usage, output_tokens: 1 } } },
      { type: "ping" },
      ...events,
      { type: "message_delta", delta: { stop_reason }, usage: { input_tokens: null, output_tokens } },
      { type: "message_stop" },
    ];
    return stream(response, "text/event-stream", asEvents(all));
  },

  ollama(request, response, { text = "", calls, finish, thinking, usage = [undefined, 3] }) {
    const body = request.json;
    assert.deepEqual([request.url, typeof body.stream], ["/api/chat", "boolean"]);
    onlyKeys(body, KEYS.ollama);
    checkFunctions(body.tools);
    for (const { content, tool_calls = [] } of body.messages) {
      assert.equal(typeof content, "string");
      for (const call of tool_calls) assert.equal(typeof call.function.arguments, "object");
    }
    const tool_calls = calls?.map(({ name, arguments: given, ...more }) => ({
      function: { name, arguments: JSON.parse(given || "{}") },
      ...more,
    }));
    const end = {
      model: body.model,
      done: true,
      done_reason: finish,
      prompt_eval_count: usage[0],
      eval_count: usage[1],
    };
    if (!body.stream) return { ...end, message: { role: "assistant", content: text, tool_calls, thinking } };
    const parts = [
      ...(thinking ? [{ message: { content: "", thinking } }] : []),
      ...halves(text).map((content, index) => ({
        message: { content, tool_calls: index === 0 ? tool_calls : undefined },
      })),
      { ...end, message: { content: "" } },
    ];
    return stream(
      response,
      "application/x-ndjson",
      parts.map((part) => `${JSON.stringify(part)}\n`),
    );
  },
};

export const PROTOCOL_NAMES = Object.keys(PROTOCOLS);

function responses(
  request,
  response,
  { text, calls = [], finish, thinking, usage: counts = [] },
  keys = KEYS.responses,
) {
  const body = request.json;
  onlyKeys(body, keys);
  if (body.text?.format.strict) checkClosed(body.text.format.schema, true);
  for (const tool of body.tools ?? [])
    assert.deepEqual([tool.type, tool.parameters.type], ["function", "object"]);
  const idsOf = (type) => body.input.filter((item) => item.type === type).map(({ call_id }) => call_id);
  assert.deepEqual(idsOf("function_call_output"), idsOf("function_call"));
  for (const item of body.input) {
    if (item.type === "reasoning")
      assert.ok(item.encrypted_content, "Items are not persisted when `store` is false");
  }
  const encrypted_content = body.include?.includes("reasoning.encrypted_content") ? "sealed" : undefined;
  const content = [{ type: "output_text", text, annotations: [] }];
  const output = [
    ...(thinking ? [{ type: "reasoning", id: "rs_1", summary: [], encrypted_content }] : []),
    ...(text ? [{ type: "message", id: "msg_1", role: "assistant", status: "completed", content }] : []),
    ...calls.map(({ name, arguments: given = "" }, index) => ({
      type: "function_call",
      id: `fc_${index}`,
      call_id: `call${index}`,
      name,
      arguments: given,
    })),
  ];
  const status = finish === "failed" ? finish : finish ? "incomplete" : "completed";
  const whole = {
    object: "response",
    status,
    output,
    error: status === "failed" ? { code: "invalid_prompt", message: "It broke" } : null,
    incomplete_details: status === "incomplete" ? { reason: finish } : null,
    usage: {
      input_tokens: counts[0],
      output_tokens: counts[1],
      input_tokens_details: { cached_tokens: counts[2] },
    },
  };
  if (!body.stream) return whole;
  const events = [
    ...(thinking ? [{ type: "response.reasoning_summary_text.delta", delta: thinking }] : []),
    ...halves(text ?? "").map((delta) => ({ type: "response.output_text.delta", delta })),
    ...output.map((item) => ({ type: "response.output_item.done", item })),
    { type: `response.${status}`, response: whole },
  ];
  return stream(response, "text/event-stream", asEvents(events));
}

/** Answers one request as `backend` would. OpenAI has two protocols at one address. */
export function answerAs(backend, request, response, given) {
  const turn = typeof given === "string" ? { text: given } : given;
  if (backend === "perplexity") {
    assert.equal(request.url, "/v1/responses");
    return responses(request, response, turn, KEYS.perplexity);
  }
  const isResponses = backend === "openai" && /\/responses(?:\?|$)/.test(request.url);
  return (isResponses ? responses : PROTOCOLS[backend])(request, response, turn);
}

/** `script` is a list of turns, whose last repeats, or a function of the request's body. The result has `chat`, the keys that reach it. */
export async function model(t, backend, script) {
  const server = await standIn(t, (request, response, count) => {
    const turn = typeof script === "function" ? script(request.json) : (script[count - 1] ?? script.at(-1));
    return answerAs(backend, request, response, turn);
  });
  return {
    ...server,
    chat: { backend, baseUrl: server.url, model: "some-model" },
    bodies: () => server.requests.map(({ json }) => json),
  };
}
