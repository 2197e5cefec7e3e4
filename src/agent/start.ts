// The life of an agent's process: starts a plan, serves or runs it once, and shuts down on a signal.
import type { ArchiveSource } from "../archive/payload/payload.ts";
import { runOnce } from "../doors/command/single-run.ts";
import { hasStoredRuns } from "../plan/background-entries.ts";
import { botOf } from "../plan/bots.ts";
import type { Plan } from "../plan/plan.ts";
import { pack } from "../platform/bundle/packs.ts";
import { UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import { connectsBots, frontOf, hasServer, hasTools, runsAddressOf, staysForRuns } from "./front.ts";
import type { Directories } from "./home/directories.ts";
import { openHome } from "./home/home.ts";
import { GRACE_MS, type Instance, type Shutdown, startInstance } from "./instance.ts";
import type { RunOptions } from "./run-options.ts";
import { watchSignals } from "./signals.ts";

const selfTests = pack("agent/checks/self-test");
const health = pack("agent/checks/health-check");
const needs = pack("agent/checks/needs/check-needs");
const commands = pack("doors/command/entry-command");
const storedRuns = pack("agent/stored-entry");
const statelessBot = pack("doors/bots/stateless");
const prompt = pack("doors/prompt/prompt");
const mcp = pack("doors/mcp/door");

/** Runs an archive's plan, with a lasting home as its directory. */
export function startArchive(plan: Plan, archive: ArchiveSource, options: RunOptions, io: Io): Promise<void> {
  if (options.check) return needs().checkArchive(plan, archive, options, io);
  // A check must not touch the data of an instance that is in service.
  const isCheck = options.healthCheck || (onlyTests(plan, options) && options.dataDir === undefined);
  const place = isCheck ? { ...options, dataDir: undefined, ephemeral: true } : options;
  return startPlan(plan, homeOfArchive(plan, archive, place, io), options, io);
}

export function homeOfArchive(
  plan: Plan,
  archive: ArchiveSource,
  { dataDir, ephemeral, maxUnpacked }: RunOptions,
  { env, log }: Io,
): Directories {
  return openHome({ name: plan.name, plan, archive, dataDir, ephemeral, maxUnpacked, env, log });
}

/** Runs a plan to its end: its servers and workers until a signal stops them, or else its one run. Closes `home`. */
export async function startPlan(plan: Plan, home: Directories, options: RunOptions, io: Io): Promise<void> {
  if (options.check) return needs().checkNeeds(plan, home, io);
  if (options.healthCheck) return health().checkHealth(plan, home, options, io);
  let instance: Instance | undefined;
  const shutdown = watchSignals(() => instance, { staysUp: staysUp(plan, options), log: io.log });
  const { stopping, stopped } = shutdown;
  const selfTestOnly = onlyTests(plan, options);
  const isTested = selfTestOnly || options.selfTest;
  const runSingle = await prepareSingleRun(plan, options, shutdown, io).catch((error: unknown) => {
    home.close();
    throw error;
  });
  if (!runSingle) return home.close();
  instance = await startInstance(plan, home, { ...options, selfTestOnly }, io, shutdown);
  try {
    if (options.interactive) return await runSingle(instance);
    if (isTested) await selfTests().runSelfTests(plan, instance, { ...options, selfTestOnly, stopping }, io);
    else if (!instance.address) await runSingle(instance);
    if (!selfTestOnly && (instance.address || staysForRuns(plan, options) || connectsBots(plan, options)))
      await stopped;
  } finally {
    await instance.stop(GRACE_MS);
  }
}

/** Whether the process is a service, which only a signal ends. Under `--mcp` it belongs to its client instead. */
function staysUp(plan: Plan, options: RunOptions): boolean {
  if (onlyTests(plan, options) || options.interactive) return false;
  if (connectsBots(plan, options)) return true;
  const { entry, mcp, work } = options;
  return staysForRuns(plan, options) || (hasServer(frontOf(plan)) && entry === undefined && !mcp && !work);
}

/** Without a server, `--self-test` has nothing to go on with after the tests. */
function onlyTests(plan: Plan, { selfTest = false, selfTestOnly = false }: RunOptions): boolean {
  return selfTestOnly || (selfTest && !hasServer(frontOf(plan)));
}

/**
 * Gives what an instance that does not listen is to do. An entry's inputs are read here, so that a wrong flag is
 * found before a migration or an `onStart` entry has run. If there is nothing to do until an entry is named, this
 * prints the entries and gives undefined.
 */
export async function prepareSingleRun(
  plan: Plan,
  options: RunOptions,
  { stopping, stopped }: Shutdown,
  io: Io,
): Promise<((instance: Instance) => Promise<void>) | undefined> {
  const agent = frontOf(plan);
  if (options.detach && options.entry === undefined)
    throw new UserError("--detach needs the name of an entry that has background: true");
  if (options.work) {
    const { only } = options.work;
    return async (instance) => {
      if (only !== undefined) await storedRuns().finishRun(instance, only, { plan, options, stopping, io });
    };
  }
  if (options.interactive) {
    const isTemporary = options.ephemeral && options.project === undefined;
    const runsAddress = isTemporary ? undefined : runsAddressOf(plan, options);
    return ({ front, supervisors }) => {
      // `/run` may store a run, so there must be a worker even with no server.
      for (const { background } of supervisors) background?.work();
      return prompt().runPrompt(front, { plan, stopping, runsAddress, io });
    };
  }
  if (options.mcp) {
    if (!hasTools(agent))
      throw new UserError(`--mcp serves an agent's tools, but "${agent.name}" has none`, {
        hint: "Add tool: true to an entry.",
      });
    // This comes first, since an `onStart` entry may print too.
    const writeLine = mcp().reserveStdout();
    return ({ front }) => Promise.race([mcp().serveOverStdio(front, writeLine), stopped]);
  }
  if (options.entry !== undefined) {
    const call = await commands().prepareCall(agent, options, stopping.signal, io);
    if (!hasStoredRuns(call.entry)) return ({ front }) => commands().runEntry(front, call, stopping, io);
    return ({ front }) => storedRuns().runStoredEntry(front, call, { plan, options, stopping, io });
  }
  if (connectsBots(plan, options)) return async () => {};
  if (botOf(agent.settings) && options.file === undefined)
    return ({ front }) => statelessBot().answerOnce(front, options, stopping, io);
  if (agent.target !== undefined || hasServer(agent) || options.selfTest || options.selfTestOnly)
    return ({ front }) => runOnce(front, options, stopping, io);
  if (staysForRuns(plan, options)) return async () => {};
  const entries = commands().describeEntries("Entries", agent.entries ?? []);
  if (options.input || options.file !== undefined)
    throw new UserError(`"${agent.name}" has no target of its own, so name an entry with --entry`, {
      hint: entries,
    });
  io.stdout(
    `${entries}\n\nRun one with --entry NAME, and give each of its inputs with --input NAME=VALUE.\n`,
  );
  return undefined;
}
