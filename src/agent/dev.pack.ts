// `run --dev`: starts each version of a project as it is saved.
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { Plan } from "../plan/plan.ts";
import { describeError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import type { Directories } from "./home/directories.ts";
import { GRACE_MS, type Instance, startInstance } from "./instance.ts";
import type { RunOptions } from "./run-options.ts";
import { watchSignals } from "./signals.ts";
import { prepareSingleRun } from "./start.ts";

export interface Version {
  plan: Plan;
  /** The folders and files that it was loaded from. */
  sources: string[];
  openHome(): Directories;
}

// Data and Python scripts are read at each run, and need no reload.
const LOADED = /\.(?:ya?ml|j2|m?js|ts|sql|kdeps|komponent)$|^\.env$/;
const POLL_MS = 200;
const LONGEST_RUN_MS = 60 * 60_000;

/** `load` prints a project's faults, and throws if there are any. */
export async function develop(load: () => Version, options: RunOptions, io: Io): Promise<void> {
  let instance: Instance | undefined;
  const shutdown = watchSignals(() => instance, { staysUp: true, log: io.log });
  const { stopping, stopped } = shutdown;
  const retired = new Set<Instance>();
  const report = (error: unknown): undefined => void io.log.error(describeError(error));

  async function start({ plan, openHome }: Version, skipsMigrations = false): Promise<void> {
    const runSingle = await prepareSingleRun(plan, options, shutdown, io);
    if (!runSingle) return;
    instance = await startInstance(plan, openHome(), { ...options, skipsMigrations }, io, shutdown);
    if (!instance.address) await runSingle(instance).catch(report);
  }

  async function retire(old: Instance): Promise<void> {
    retired.add(old);
    // Every port is freed at once. Runs in progress finish on the old version.
    for (const supervisor of old.supervisors) void supervisor.stop(LONGEST_RUN_MS);
    await Promise.race([old.stop(LONGEST_RUN_MS).then(() => retired.delete(old)), setTimeout(POLL_MS)]);
  }

  let version = load();
  let seen = fingerprint(version.sources);
  await start(version);
  io.log.info("Watching for changes");
  while (!stopping.reason) {
    await Promise.race([stopped, setTimeout(POLL_MS)]);
    const now = fingerprint(version.sources);
    if (now === seen || stopping.reason) continue;
    seen = now;
    io.log.info("Reloading");
    const running = instance;
    try {
      const next = load();
      instance = undefined;
      if (running) await retire(running);
      await start(next);
      if (String(next.sources) !== String(version.sources)) seen = fingerprint(next.sources);
      version = next;
    } catch (error) {
      report(error);
      if (!instance) await start(version, true).catch(report);
      io.log.warn("The last version that worked stays");
    }
  }
  await Promise.all([...retired, instance].map((each) => each?.stop(GRACE_MS)));
}

/** Polling also works on network and container mounts, and with editors that save by renaming. */
function fingerprint(paths: readonly string[]): string {
  return paths
    .map((path) => {
      try {
        const stats = statSync(path);
        if (!stats.isDirectory()) return `${path} ${stats.mtimeMs} ${stats.size}\n`;
        const entries = readdirSync(path, { withFileTypes: true }).filter((entry) =>
          entry.isDirectory()
            ? !/^(?:\.|node_modules$)/.test(entry.name)
            : LOADED.test(entry.name) && !existsSync(join(path, `${entry.name}.j2`)),
        );
        return fingerprint(entries.map(({ name }) => join(path, name)));
      } catch {
        // It was removed meanwhile, which is a change too.
        return "";
      }
    })
    .join("");
}
