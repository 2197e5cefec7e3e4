// Answers a route with server-sent events: a `token` for each piece of text, and then one `result` or `error`.
import { CallerStream } from "../../engine/caller-stream.pack.ts";
import { replyData } from "../../engine/reply.ts";
import type { RunStart } from "../../engine/run.ts";
import type { Plan } from "../../plan/plan.ts";
import type { RunStores } from "../../store/state.ts";
import type { Supervisor } from "../door.ts";
import { errorEnvelope, successEnvelope } from "../http/envelope.ts";
import { EventReply, eventOf } from "../http/event-stream.ts";
import type { Visit } from "../http/http-door.ts";
import { AT_CAPACITY } from "../http/refusal.ts";
import { setSessionCookie } from "../http/session-cookie.ts";
import { failureEnvelope, metaFor, sendReply } from "./responder.ts";
import { headerList } from "./written-headers.ts";

/** Whether any chat of the project may stream. One whose key is a template counts. */
export function hasStreamingChat({ agents, components }: Plan): boolean {
  return [...agents, ...components]
    .flatMap(({ resources }) => resources)
    .flatMap(({ before = [], action, after = [] }) => [...before, action, ...after])
    .some(
      (step) =>
        typeof step === "object" && "key" in step && step.key === "chat" && step.config.streamToCaller,
    );
}

export async function answerWithEvents(
  visit: Visit,
  start: RunStart,
  supervisor: Supervisor,
  alwaysMeta: boolean,
): Promise<void> {
  const { exchange } = visit;
  const { host } = supervisor.agent;
  const keepSession = (id: string | undefined): void => {
    if (id) setSessionCookie(visit, id, host.settings.session?.ttl);
  };
  let session: RunStores["session"] | undefined;
  const events = new EventReply(exchange, {
    opening() {
      // The run may first use its session after the head has left, so the client is given its cookie now.
      session?.address();
      keepSession(session?.usedId);
      return "";
    },
    failure: (_status, error) => eventOf("error", errorEnvelope(exchange, error)),
  });
  const stream = new CallerStream((text) => events.write(() => eventOf("token", JSON.stringify({ text }))));
  const run = supervisor.start({
    ...start,
    stream: () => stream,
    onSession: (opened) => {
      session = opened;
    },
  });
  if (run === "at capacity") return exchange.refuse(AT_CAPACITY);

  const { reply, error, sessionId } = await run.result;
  session = undefined;
  if (!events.isOpen) keepSession(sessionId);
  if (error) throw error;
  if (!events.isOpen) {
    if (!reply.success || (reply.statusCode ?? 200) >= 300)
      return sendReply(exchange, reply, host, alwaysMeta);
    // Those that describe a body would be wrong for the events.
    const headers = Object.entries(reply.headers ?? {}).filter(([name]) => !/^content-/i.test(name));
    exchange.headers.push(...(headerList(Object.fromEntries(headers)) ?? []));
  }
  const last = reply.success
    ? eventOf("result", successEnvelope(replyData(reply.data), metaFor(exchange, reply, alwaysMeta)))
    : eventOf("error", failureEnvelope(exchange, reply, host));
  events.end(() => last);
}
