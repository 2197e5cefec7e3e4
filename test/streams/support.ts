// A model that does what its prompt says, and a reader of server-sent events.
import { once } from "node:events";
import { standIn } from "../support/http.ts";

const chunk = (delta, more) => `data: ${JSON.stringify({ choices: [{ delta, ...more }] })}\n\n`;
const USAGE = { prompt_tokens: 10, completion_tokens: 5, prompt_tokens_details: { cached_tokens: 2 } };

/**
 * The prompt is the answer's tokens with `|` between them. Some are orders: `WAIT` for `release()`, `BREAK` off
 * the answer, `REASON` apart from the text, `CALL` a tool, or `FLOOD` the reader. A tool's result is the next prompt.
 */
export async function puppet(t) {
  const waiting = [];
  const model = { flooded: 0, release: () => waiting.splice(0).map((resolve) => resolve()), waiting };
  const server = await standIn(t, async (request, response) => {
    const { messages, stream } = request.json;
    const tokens = messages.at(-1).content.split("|");
    response.once("close", () => (request.wasCut = !response.writableEnded));
    if (tokens[0] === "REFUSE") throw new Error("The provider's own words");
    if (!stream)
      return { choices: [{ message: { content: tokens.join("") }, finish_reason: "stop" }], usage: USAGE };
    response.writeHead(200, { "content-type": "text/event-stream" });
    const call = { index: 0, id: "c", type: "function", function: { name: "lookup", arguments: "{}" } };
    for (const token of tokens) {
      if (token === "BREAK") return void response.end();
      if (token === "WAIT") await new Promise((resolve) => waiting.push(resolve));
      else if (token === "REASON") response.write(chunk({ reasoning_content: "private" }));
      else if (token === "CALL") response.write(chunk({ tool_calls: [call] }));
      else if (token !== "FLOOD") response.write(chunk({ content: token }));
      for (; token === "FLOOD" && model.flooded < 1000; model.flooded++)
        if (!response.write(chunk({ content: "x".repeat(65536) }))) await once(response, "drain");
    }
    const usage = `data: ${JSON.stringify({ choices: [], usage: USAGE })}\n\n`;
    response.end(`${chunk({}, { finish_reason: "stop" })}${usage}data: [DONE]\n\n`);
  });
  const chat = { backend: "openai", baseUrl: server.url, model: "some-model", streamToCaller: true };
  return Object.assign(model, server, { chat });
}

/** The text of a stream's tokens, and the name and envelope of each other event. */
export function readEvents(body) {
  const events = [...body.matchAll(/^event: (.*)\ndata: (.*)\n\n/gm)].map(([, name, data]) => ({
    name,
    ...JSON.parse(data),
  }));
  const tokens = events.filter(({ name }) => name === "token").map(({ text }) => text);
  return { tokens, text: tokens.join(""), ends: events.slice(tokens.length) };
}
