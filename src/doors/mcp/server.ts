// Answers `tools/list` and `tools/call`, whichever way they arrive.

import {
  type CallToolResult,
  ProtocolError,
  ProtocolErrorCode,
  type RequestId,
  Server,
  type ServerContext,
} from "@modelcontextprotocol/server";
import { Cancellation } from "../../engine/cancellation.ts";
import type { Run } from "../../engine/run.ts";
import type { RequestData } from "../../language/scope.ts";
import type { ValueMap } from "../../language/values/values.ts";
import type { Entry } from "../../plan/plan.ts";
import type { Supervisor } from "../door.ts";
import { reportFailure } from "../failure.ts";
import { AT_CAPACITY, Refusal } from "../http/refusal.ts";
import { submitRun } from "../runs/submit.ts";
import { errorResult, resultOf } from "./results.ts";
import { withToolSpan } from "./tool-span.ts";
import { inputsOf, type ToolEntry } from "./tools.ts";

/** What HTTP adds to a call: the request that the workflow sees, and a further way to cancel the run. */
export type CallOrigin = (id: RequestId, args: ValueMap, cancellation: Cancellation) => RequestData;

// A loop over many items must not flood the client, so later steps are reported only this often.
const STEPS_ALL_REPORTED = 20;
const PROGRESS_INTERVAL_MS = 100;

export function createServer(
  supervisor: Supervisor,
  tools: readonly ToolEntry[],
  origin?: CallOrigin,
): Server {
  const { name, version } = supervisor.agent.host.plan;
  const server = new Server({ name, version }, { capabilities: { tools: {} } });
  server.setRequestHandler("tools/list", () => ({ tools: tools.map(({ tool }) => tool) }));
  server.setRequestHandler("tools/call", ({ params }, context) => {
    const found = tools.find(({ tool }) => tool.name === params.name);
    if (!found)
      throw new ProtocolError(
        ProtocolErrorCode.InvalidParams,
        `There is no tool ${JSON.stringify(params.name)}`,
      );
    const answer = (): Promise<CallToolResult> =>
      call(supervisor, found.entry, (params.arguments ?? {}) as ValueMap, context, origin);
    const { tracer } = supervisor.agent.host;
    return tracer ? withToolSpan(tracer, params.name, context, answer) : answer();
  });
  return server;
}

async function call(
  supervisor: Supervisor,
  entry: Entry,
  args: ValueMap,
  context: ServerContext,
  origin: CallOrigin | undefined,
): Promise<CallToolResult> {
  const { host } = supervisor.agent;
  const { id, signal } = context.mcpReq;
  const cancellation = new Cancellation();
  const cancel = (): void => cancellation.cancel("the client cancelled the call");
  signal.addEventListener("abort", cancel);
  if (signal.aborted) cancel();
  const request = origin?.(id, args, cancellation);
  const requestId = request?.id ?? String(id);
  try {
    const start = { entry, inputs: inputsOf(entry, args), request, isRouted: false };
    if (entry.background) {
      const stored = await submitRun(supervisor, start, requestId);
      return stored instanceof Refusal
        ? refusalResult(stored)
        : resultOf({ success: true, data: stored }, host.secrets);
    }
    const run = supervisor.start({ ...start, cancellation });
    if (run === "at capacity") return refusalResult(AT_CAPACITY);
    reportProgress(run, context);
    const { reply, error } = await run.result;
    if (error) throw error;
    return resultOf(reply, host.secrets);
  } catch (thrown) {
    return errorResult(reportFailure(thrown, requestId, host).error);
  } finally {
    signal.removeEventListener("abort", cancel);
  }
}

function refusalResult({ code, message }: Refusal): CallToolResult {
  return errorResult({ code: code ?? null, message });
}

/** Progress is the number of steps begun. Their names are not the caller's to see. */
function reportProgress(run: Run, { mcpReq }: ServerContext): void {
  const progressToken = mcpReq._meta?.progressToken;
  if (progressToken === undefined) return;
  let progress = 0;
  let reportedAt = 0;
  run.events.listen(({ type }) => {
    if (!type.endsWith(".started")) return;
    const now = performance.now();
    if (++progress > STEPS_ALL_REPORTED && now - reportedAt < PROGRESS_INTERVAL_MS) return;
    reportedAt = now;
    // Sending fails only when the client has left, which cancels the run.
    mcpReq.notify({ method: "notifications/progress", params: { progressToken, progress } }).catch(() => {});
  });
}
