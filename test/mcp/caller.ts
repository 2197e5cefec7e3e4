// A model that calls the tools that its prompt lists, and answers with what they gave.
import { join } from "node:path";
import { ROOT } from "../support/kdeps.ts";
import { model } from "../support/models.ts";
import { agentOf, workflow } from "../support/project.ts";

export const SAMPLE = { server: process.execPath, args: [join(ROOT, "test/support/mcp-server.ts")] };

/** A call is a tool's name, or its name and its arguments. */
export const promptFor = (calls) =>
  JSON.stringify(
    calls
      .map((call) => [call].flat())
      .map(([name, given = {}]) => ({ name, arguments: JSON.stringify(given) })),
  );

export async function callingModel(t) {
  const { chat, bodies } = await model(t, "openai", ({ messages }) => {
    const results = messages.filter(({ role }) => role === "tool").map(({ content }) => content);
    return results.length > 0 ? JSON.stringify(results) : { calls: JSON.parse(messages.at(-1).content) };
  });
  return { chat: { ...chat, prompt: "{{ get('calls') }}" }, bodies };
}

/** An agent in this process, whose chat has the keys `keys`. `call` gives the results of one round of calls. */
export async function caller(t, keys, { resource, env } = {}) {
  const { chat, bodies } = await callingModel(t);
  const { ask, io } = agentOf(t, workflow({ chat: { ...chat, ...keys }, ...resource }), { env });
  async function call(calls, query = {}) {
    const data = await ask({ query: { calls: promptFor(calls), ...query } });
    return JSON.parse(data.message?.content ?? data);
  }
  return { call, io, offered: () => bodies()[0].tools.map((tool) => tool.function) };
}
