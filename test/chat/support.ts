// A scripted model that speaks OpenAI's chat completions, with control over why a turn ends and what it costs.
import assert from "node:assert/strict";
import { standIn } from "../support/http.ts";

/** What `count` calls to the scripted model use. */
export const usageOf = (count) => ({
  inputTokens: 10 * count,
  outputTokens: 5 * count,
  cachedTokens: 2 * count,
});

const usage = {
  prompt_tokens: 10,
  completion_tokens: 5,
  total_tokens: 15,
  prompt_tokens_details: { cached_tokens: 2 },
};

/** OpenAI refuses a tool's result without its call, and a call without its result. */
function checkToolPairs(messages) {
  let unanswered = [];
  for (const { role, tool_call_id, tool_calls = [] } of messages) {
    if (role === "tool") assert.equal(tool_call_id, unanswered.shift());
    else {
      assert.deepEqual(unanswered, []);
      unanswered = tool_calls.map(({ id }) => id);
    }
  }
  assert.deepEqual(unanswered, []);
}

/**
 * `script` is a list of turns, whose last repeats, or a function of the request's body. A turn is its text, or
 * `{ text, tool, finish }`, where `tool` names one to call.
 */
export async function scripted(t, script) {
  const server = await standIn(t, async ({ json: body }, response, count) => {
    checkToolPairs(body.messages);
    if (body.tool_choice) assert.ok(body.tools?.length, "tool_choice is only allowed with tools");
    const turn = await (typeof script === "function" ? script(body) : (script[count - 1] ?? script.at(-1)));
    const {
      text = null,
      tool,
      finish = tool ? "tool_calls" : "stop",
    } = typeof turn === "string" ? { text: turn } : turn;
    const tool_calls = tool && [
      { index: 0, id: "call0", type: "function", function: { name: tool, arguments: "{}" } },
    ];
    const message = { role: "assistant", content: text, tool_calls };
    if (!body.stream) return { choices: [{ index: 0, message, finish_reason: finish }], usage };
    const chunk = { choices: [{ index: 0, delta: message, finish_reason: finish }], usage };
    response.writeHead(200, { "content-type": "text/event-stream" });
    return response.end(`data: ${JSON.stringify(chunk)}\n\ndata: [DONE]\n\n`);
  });
  const bodies = () => server.requests.map(({ json }) => json);
  return {
    url: server.url,
    chat: { backend: "openai", baseUrl: server.url, model: "some-model", prompt: "p" },
    bodies,
    /** The texts of the latest request's messages. A tool call has none. */
    heard: () =>
      bodies()
        .at(-1)
        .messages.map(({ content }) => content || "(call)"),
  };
}

export const LOOKUP = { tools: [{ name: "lookup", script: "lookup" }] };
export const lookup = (response = "found") => ({ actionId: "lookup", apiResponse: { response } });
