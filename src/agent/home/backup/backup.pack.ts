// The commands `backup` and `restore`: they find the home and the file, and tell the user what was done.
import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { isatty } from "node:tty";
import { formatSize } from "../../../archive/archive-limits.ts";
import type { ArchiveSource } from "../../../archive/payload/payload.ts";
import type { Plan } from "../../../plan/plan.ts";
import { codeOf, reasonOf, UserError } from "../../../platform/errors.ts";
import { syncToDisk, withScratchBeside, writeOutput } from "../../../platform/files/output-file.ts";
import { temporaryFolder } from "../../../platform/files/temporary-folder.pack.ts";
import type { Io } from "../../../platform/io.ts";
import type { RunOptions } from "../../run-options.ts";
import { configPath } from "../../setup/config.ts";
import { defaultHome, namedHome } from "../directories.ts";
import { dataElsewhere } from "./data-elsewhere.ts";
import { pathInHome } from "./home-contents.ts";
import { restoreHome } from "./restore-home.ts";
import { type BackupJob, type Taken, takeBackup } from "./take-backup.ts";

export interface PackagedAgent {
  plan: Plan;
  archive: ArchiveSource;
}

export interface BackupFlags {
  force?: boolean;
  exclude?: string[];
  includeSecrets?: boolean;
}

const [STDIN, STDOUT] = [0, 1];
const READ_SIZE = 1 << 20;

export async function backUp(
  agent: PackagedAgent,
  file: string,
  options: RunOptions & BackupFlags,
  io: Io,
): Promise<void> {
  const { plan } = agent;
  const home = homeOf(plan, options, io);
  if (!existsSync(home))
    throw new UserError(`"${plan.name}" has no data to back up: ${home} does not exist`, {
      hint: "Run this as the agent's user, with the agent's --data-dir or --env-file.",
    });
  const job: BackupJob = {
    home,
    agent: plan.name,
    version: plan.version,
    excluded: (options.exclude ?? []).map((path) => excludedPath(home, path)),
    secretFiles: secretFilesOf(options, io),
    includesSecrets: options.includeSecrets === true,
    elsewhere: dataElsewhere(plan, agent.archive, home, io),
    log: io.log,
  };
  const { databases, files, size, notHeld } = await (file === "-"
    ? toStandardOutput(job)
    : toFile(job, file, options.force === true));
  warnOfNotHeld(notHeld, io);
  const held = `${counted(databases, "database")} and ${counted(files, "other file")}, ${formatSize(size)}`;
  if (file === "-") io.log.info(`Backed up ${home}: ${held}`);
  else io.stdout(`Created: ${file} (${held})\n`);
}

export function restore({ plan }: PackagedAgent, file: string, options: RunOptions, io: Io): void {
  const home = homeOf(plan, options, io);
  const label = file === "-" ? "standard input" : file;
  if (file === "-" && isatty(STDIN))
    throw new UserError("Standard input is a terminal", { hint: "Name the backup's file, or pipe it in." });
  const input = readToEnd(file, label);
  const secretFiles = secretFilesOf(options, io);
  const { header, notHeld, kept } = restoreHome({ home, agent: plan.name, input, label, secretFiles });
  warnOfNotHeld(notHeld, io);
  io.stdout(
    `Restored: ${home}, as "${`${header.agent} ${header.version}`.trim()}" had it at ${header.createdAt}\n`,
  );
  for (const folder of kept) io.stdout(`What it replaced is in ${folder}\n`);
}

function homeOf({ name }: Plan, { dataDir }: RunOptions, { env }: Io): string {
  return namedHome({ dataDir, env }) ?? defaultHome({ name, env });
}

function secretFilesOf({ envFile }: RunOptions, io: Io): string[] {
  return [configPath(io), ...(envFile === undefined ? [] : [resolve(envFile)])];
}

function excludedPath(home: string, written: string): string {
  const path = pathInHome(home, resolve(home, written));
  if (path) return path;
  throw new UserError(`--exclude ${written} names nothing within ${home}`, {
    hint: "Give a path from the home, such as --exclude cache/pages.db",
  });
}

async function toStandardOutput(job: BackupJob): Promise<Taken> {
  if (isatty(STDOUT))
    throw new UserError("A backup is not written to a terminal", {
      hint: "Name a file, or redirect the output.",
    });
  const scratch = temporaryFolder();
  try {
    return await writing("to standard output", () => takeBackup(job, STDOUT, scratch.path));
  } finally {
    scratch.remove();
  }
}

async function toFile(job: BackupJob, file: string, force: boolean): Promise<Taken> {
  // It would be part of the next backup, and be lost with the home.
  if (pathInHome(job.home, resolve(file)) !== undefined)
    throw new UserError(`Cannot write the backup to ${file}: that is within the home that it copies`, {
      hint: `Choose a place outside ${job.home}.`,
    });
  const requireFree = (): void => {
    if (!existsSync(file)) return;
    if (!statSync(file).isFile())
      throw new UserError(`Cannot write the backup to ${file}: it is not a regular file`, {
        hint: "Name a file, or - for standard output.",
      });
    if (!force)
      throw new UserError(`${file} already exists`, {
        hint: "Choose another name, or replace it with --force.",
      });
  };
  requireFree();
  let taken: Taken | undefined;
  await writeOutput(file, (draft) =>
    withScratchBeside(file, (scratch) =>
      writing(file, async () => {
        const fd = openSync(draft, "wx", 0o600);
        try {
          taken = await takeBackup(job, fd, scratch);
        } finally {
          closeSync(fd);
        }
        syncToDisk(draft);
        requireFree();
      }),
    ),
  ).catch((error: unknown) => {
    // The usual advice of a failed output names --output, which this command lacks.
    if (!(error instanceof UserError && error.hint?.includes("--output"))) throw error;
    throw new UserError(error.message, { hint: "Choose another place.", cause: error });
  });
  return taken as Taken;
}

async function writing<T>(shown: string, write: () => Promise<T>): Promise<T> {
  try {
    return await write();
  } catch (cause) {
    if (codeOf(cause) === undefined) throw cause;
    const reason = codeOf(cause) === "EPIPE" ? "its reader has left" : reasonOf(cause);
    throw new UserError(`Cannot write ${shown}: ${reason}`, { hint: "No backup was made.", cause });
  }
}

/** Reads in order and never seeks, so that a pipe will do. */
function* readToEnd(file: string, label: string): Generator<Buffer> {
  let fd: number | undefined;
  try {
    fd = file === "-" ? STDIN : openSync(file, "r");
    const buffer = Buffer.allocUnsafe(READ_SIZE);
    for (let count = readSync(fd, buffer); count > 0; count = readSync(fd, buffer))
      yield buffer.subarray(0, count);
  } catch (cause) {
    throw new UserError(`Cannot read ${label}: ${reasonOf(cause)}`, { cause });
  } finally {
    if (fd !== undefined && fd !== STDIN) closeSync(fd);
  }
}

function warnOfNotHeld(notHeld: readonly string[], { log }: Io): void {
  if (notHeld.length > 0) log.warn(`The backup does not hold:\n${notHeld.join("\n")}`);
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
