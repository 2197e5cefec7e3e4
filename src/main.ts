// With a payload in its own bytes, this program is that agent. Without one, it is the `kdeps` command line.

import { frontOf, needsEntry } from "./agent/front.ts";
import { UNPACK_MODE } from "./agent/home/directories.ts";
import { startArchive } from "./agent/start.ts";
import { readOwnPayload } from "./archive/payload/payload.ts";
import { readSubcommand } from "./cli/run/subcommand.ts";
import { loadedPacks, pack } from "./platform/bundle/packs.ts";
import { SQLITE_MODE } from "./platform/bundle/runtime.ts";
import { describeError } from "./platform/errors.ts";
import { type Io, processIo } from "./platform/io.ts";
import { exit } from "./platform/processes/exit.ts";

const commandLine = pack("cli/program");
const packaged = pack("cli/packaged");
const sqliteProcess = pack("databases/sqlite/sqlite-process");
const homeWork = pack("agent/home/home-work");

function dispatch(args: readonly string[], io: Io): Promise<void> {
  if (args[0] === SQLITE_MODE) return Promise.resolve(sqliteProcess().serveSqlite(io.env));
  if (args[0] === UNPACK_MODE) return Promise.resolve(io.stdout(homeWork().serveJob(args[1] ?? "")));
  const payload = readOwnPayload();
  if (!payload) return commandLine().runCommandLine(args, io);
  const plan = payload.storedPlan();
  // The two usual starts, with no arguments or with only an entry's own, need no parser for our flags.
  if (plan && args.length === 0 && !needsEntry(plan)) return startArchive(plan, payload.archive, {}, io);
  if (plan && frontOf(plan).entries?.some(({ name }) => name === args[0])) {
    const subcommand = readSubcommand(plan, payload.archive, args, io);
    if (!subcommand) return Promise.resolve();
    if (subcommand.runFlags.length === 0) return startArchive(plan, payload.archive, subcommand.options, io);
  }
  return packaged().runPackaged(payload, plan, args, io);
}

function report(error: unknown, { log }: Io): void {
  log.error(describeError(error));
  if (error instanceof Error && error.stack) log.debug(error.stack);
}

export async function main(): Promise<never> {
  const io = processIo();
  // A stray error in one request's library must not end the others.
  process.on("uncaughtException", (error) => report(error, io));
  // Whatever empties the event loop before the end has failed.
  process.exitCode = 1;
  try {
    await dispatch(process.argv.slice(2), io);
    process.exitCode = 0;
  } catch (error) {
    report(error, io);
  }
  io.log.debug(`Packs loaded: ${loadedPacks().join(", ")}`);
  if (!(await io.flush())) process.exitCode = 1;
  return exit();
}

if (import.meta.main) void main();
