// Asks a model directly, with no workflow around it.
import { askModel } from "../../src/actions/chat/ask-model.ts";
import { resolveEndpoint } from "../../src/models/backends.ts";
import { agentOf, respond, workflow } from "./project.ts";

export const user = (content, more) => ({ role: "user", content, ...more });

/** `ask(wanted, conversation, onEvent)` gives a turn. `wanted` has the backend, model, address and key. */
export function asker(t, env) {
  const { agent, io } = agentOf(t, workflow(respond("")), { env });
  const { host } = agent;
  const ask = async (wanted, { timeoutMs = 30_000, ...more } = {}, onEvent = undefined) => {
    const conversation = {
      messages: [user("Hi")],
      tools: [],
      json: false,
      sampling: {},
      streaming: false,
      ...more,
    };
    const withDeadline = (work) => work(AbortSignal.timeout(timeoutMs));
    const context = { host, signal: t.signal, timeoutMs, withDeadline };
    return askModel(conversation, resolveEndpoint(wanted, host), context, onEvent);
  };
  return { ask, host, io };
}
