// Runs a `model` entry for one request, and sends its answer whole or as a stream.

import { CallerStream } from "../../engine/caller-stream.pack.ts";
import { problemsOf, RunError } from "../../engine/errors.ts";
import type { AgentHost } from "../../engine/host.ts";
import { checkInputs } from "../../engine/inputs.pack.ts";
import { failureOf, type Reply } from "../../engine/reply.ts";
import type { RunStart } from "../../engine/run.ts";
import { Bytes, getKey } from "../../language/values/values.ts";
import type { Entry } from "../../plan/plan.ts";
import type { Supervisor } from "../door.ts";
import { reportFailure } from "../failure.ts";
import { EventReply } from "../http/event-stream.ts";
import { type Exchange, JSON_HEADERS } from "../http/exchange.ts";
import type { Visit } from "../http/http-door.ts";
import { AT_CAPACITY } from "../http/refusal.ts";
import { requestData } from "../http/request/request-data.ts";
import { replyText } from "../reply-text.ts";
import type { Call } from "./protocol.ts";

const NO_USAGE = { inputTokens: 0, outputTokens: 0, cachedTokens: 0 };

export async function answerCall(
  visit: Visit,
  { entry, call, isStreamed }: { entry: Entry; call: Call; isStreamed: boolean },
  supervisor: Supervisor,
): Promise<void> {
  const { exchange } = visit;
  const { host } = supervisor.agent;
  try {
    const start = startOf(visit, entry, call);
    const events = isStreamed ? new EventReply(exchange, call) : undefined;
    const stream = events && new CallerStream((text) => events.write(() => call.delta(text)));
    const run = supervisor.start({ ...start, stream: () => stream });
    if (run === "at capacity") return exchange.refuse(AT_CAPACITY);
    // OpenAI's clients repeat a request that got a 5xx, which would repeat whatever the run has done.
    exchange.headers.push("x-should-retry", "false");

    const { reply, error, usage = NO_USAGE } = await run.result;
    if (error) throw error;
    if (!reply.success || (reply.statusCode ?? 200) >= 400) return sendFailedReply(exchange, reply, host);
    if (!events || !stream)
      return exchange.send(
        200,
        JSON_HEADERS,
        JSON.stringify(call.whole(textOf(reply), usage, reply.isCutOff === true)),
      );
    // After an answer that broke off, the result is what `onError` put in its place.
    if (stream.text === "" || stream.isCutShort) await stream.send(textOf(reply));
    events.end(() => call.closing(stream.text, usage, reply.isCutOff === true));
  } catch (thrown) {
    const { status, error } = reportFailure(thrown, exchange.id, host);
    // OpenAI's form has no place for details, so they go into the message.
    const problems = thrown instanceof RunError && thrown.isPublic ? problemsOf(thrown).join("; ") : "";
    const message = problems ? `${error.message}: ${host.secrets.redact(problems)}` : error.message;
    exchange.sendError(status, { code: error.code, message });
  }
}

function startOf(visit: Visit, entry: Entry, { question }: Call): RunStart {
  const declared = checkInputs(entry, ({ name }) => {
    const value = getKey(question, name);
    return value === undefined ? undefined : { value, isText: false };
  });
  return {
    entry,
    inputs: { ...question, ...declared },
    request: requestData(visit, new Map()),
    isRouted: false,
    cancellation: visit.exchange.cancellation,
  };
}

function sendFailedReply(exchange: Exchange, reply: Reply, { secrets }: AgentHost): void {
  const { code, message } = failureOf(reply);
  // A client would take a failure with a 200 for an answer.
  const status = reply.statusCode !== undefined && reply.statusCode >= 400 ? reply.statusCode : 500;
  exchange.sendError(status, { code, message: secrets.redact(message) });
}

function textOf({ data }: Reply): string {
  return data instanceof Bytes ? String(data) : replyText(data);
}
