import type { ArchiveSource } from "../archive/payload/payload.ts";
import { runOnce } from "../doors/command/single-run.ts";
import { Cancellation } from "../engine/cancellation.ts";
import type { Plan } from "../plan/plan.ts";
import { pack } from "../platform/bundle/packs.ts";
import type { Io } from "../platform/io.ts";
import { type Directories, openHome } from "./home/home.ts";
import { GRACE_MS, type Instance, type Shutdown, startInstance } from "./instance.ts";
import type { RunOptions } from "./run-options.ts";

const selfTests = pack("agent/checks/self-test");
const health = pack("agent/checks/health-check");

const STOP_SIGNALS = ["SIGINT", "SIGTERM"] as const;

/** Runs an archive's plan, with a lasting home as its directory. */
export function startArchive(plan: Plan, archive: ArchiveSource, options: RunOptions, io: Io): Promise<void> {
  // A check must not touch the data of an instance that is in service.
  const isCheck = options.healthCheck || (options.selfTestOnly && options.dataDir === undefined);
  const { dataDir, ephemeral, maxUnpacked } = isCheck
    ? { ...options, dataDir: undefined, ephemeral: true }
    : options;
  const { env, log } = io;
  const home = openHome({ name: plan.name, plan, archive, dataDir, ephemeral, maxUnpacked, env, log });
  return startPlan(plan, home, options, io);
}

/** Runs a plan to its end: its servers until a signal stops them, or else its one run. Closes `home`. */
export async function startPlan(plan: Plan, home: Directories, options: RunOptions, io: Io): Promise<void> {
  if (options.healthCheck) return health().checkHealth(plan, home, options, io);
  let instance: Instance | undefined;
  const shutdown = watchSignals(() => instance);
  const { stopping, stopped } = shutdown;
  instance = await startInstance(
    plan,
    home,
    options.selfTestOnly ? { port: 0, host: "127.0.0.1", ...options } : options,
    io,
    shutdown,
  );
  try {
    if (!instance.address) return await runOnce(instance.front, options, stopping, io);
    if (options.selfTest || options.selfTestOnly)
      await selfTests().runSelfTests(plan, instance, { ...options, stopping }, io);
    if (!options.selfTestOnly) await stopped;
  } finally {
    await instance.stop(GRACE_MS);
  }
}

export function watchSignals(current: () => Instance | undefined): Shutdown {
  const stopping = new Cancellation();
  const stopped = new Promise<void>((resolve) => {
    for (const signal of STOP_SIGNALS) {
      process.on(signal, () => {
        // A second signal means that there is no time to finish.
        if (stopping.reason) for (const supervisor of current()?.supervisors ?? []) void supervisor.stop(0);
        stopping.cancel(`the process received ${signal}`);
        resolve();
      });
    }
  });
  return { stopping, stopped };
}
