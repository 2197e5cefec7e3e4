// Decides where an agent's background runs are kept.

import type { AgentHost } from "../../engine/host.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { UserError } from "../../platform/errors.ts";
import { DAY_MS } from "../../platform/timers.ts";
import { storageOf } from "../../store/agent-storage.ts";
import type { RunLimits, RunStore } from "../../store/runs/run-store.ts";
import { maskQueryPassword } from "../setup/state-choice.ts";

const sqlite = pack("store/runs/sqlite/sqlite-runs");
const postgres = pack("store/runs/postgres/postgres-runs");

const DEFAULT_LIMITS: RunLimits = { concurrency: 8, maxQueued: 100_000, keepMs: 30 * DAY_MS };

/** The process's one store for this agent. Throws a `UserError` if a variable names a server that cannot hold runs. */
export function chooseRunStore(host: AgentHost): RunStore {
  const runs = host.shared(
    `runs ${host.plan.name}`,
    () => openStore(host),
    (store) => store.close(),
  );
  storageOf(host).runs = runs;
  return runs;
}

function openStore(host: AgentHost): RunStore {
  const { plan, settings, environment: env, log } = host;
  const { concurrency, maxQueued, keep } = settings.runs ?? {};
  const limits = {
    concurrency: concurrency ?? DEFAULT_LIMITS.concurrency,
    maxQueued: maxQueued ?? DEFAULT_LIMITS.maxQueued,
    keepMs: keep ?? DEFAULT_LIMITS.keepMs,
  };
  const common = { space: plan.name, limits, env, log };
  const own = host.variable("KDEPS_RUNS_URL");
  const url = own ?? host.variable("KDEPS_STATE_URL");
  if (url === undefined) return sqlite().sqliteRuns({ ...common, path: host.statePath("runs.db") });
  maskQueryPassword(url, host);
  if (/^postgres(?:ql)?:\/\//.test(url)) return postgres().postgresRuns({ ...common, url });
  if (own !== undefined) throw new UserError("KDEPS_RUNS_URL must be a postgres:// URL");
  throw new UserError(`"${plan.name}" has background runs, which the server in KDEPS_STATE_URL cannot keep`, {
    hint: "Set KDEPS_RUNS_URL to a postgres:// URL that all replicas share.",
  });
}
