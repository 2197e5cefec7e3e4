// `--health-check`: calls `/health` on the running agent, and fails unless it answers 200.
import { once } from "node:events";
import { connect } from "node:net";
import type { WorkflowAgent } from "../../engine/workflow-agent.ts";
import type { Plan } from "../../plan/plan.ts";
import { DEFAULT_PORT, portOf, servesHttps } from "../../plan/ports.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Io } from "../../platform/io.ts";
import { hasServer } from "../front.ts";
import type { Directories } from "../home/directories.ts";
import type { RunOptions } from "../run-options.ts";
import { portVariable } from "../servers.ts";
import { prepareAgents } from "../setup/hosts.ts";
import { SharedValues } from "../setup/shared-values.ts";
import { askSelf, reachableHost } from "./ask-self.ts";

const TIMEOUT_MS = 5000;

/**
 * Finds the running agent by the same flags and variables that started it. Throws a `UserError` unless it is healthy.
 */
export async function checkHealth(plan: Plan, home: Directories, options: RunOptions, io: Io): Promise<void> {
  const entry = prepareAgents(plan, { io, home, shared: new SharedValues(), onEvent: undefined }).get(
    plan.entry,
  ) as WorkflowAgent;
  const { settings, variable } = entry.host;
  if (!hasServer(entry.host)) throw new UserError(`"${plan.entry}" has no server to check`);
  const bound =
    options.host ?? variable("KDEPS_BIND_HOST") ?? (settings.apiServer ?? settings.webServer)?.hostIp ?? "";
  const host = reachableHost(bound);
  const port = options.port ?? portVariable(entry.host) ?? portOf(settings) ?? DEFAULT_PORT;
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    if (settings.apiServer) {
      const { status } = await askSelf({ host, port, signal, path: "/health" }, servesHttps(settings));
      if (status !== 200) throw new Error(`/health answered ${status}`);
    } else {
      await once(connect({ host, port, signal }), "connect");
    }
  } catch (error) {
    throw new UserError(
      `"${plan.entry}" is not well on port ${port}: ${signal.aborted ? "it did not answer in 5s" : reasonOf(error)}`,
      { cause: error },
    );
  }
  io.stdout("ok\n");
}
