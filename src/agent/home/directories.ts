// What the modules of this folder share: the `Directories` that they provide, its options, and the layout of a home.
import { join, resolve } from "node:path";
import type { ArchiveSource } from "../../archive/payload/payload.ts";
import type { Location, Plan } from "../../plan/plan.ts";
import { UserError } from "../../platform/errors.ts";
import { asFileName } from "../../platform/files/entry-path.ts";
import { type FileRange, readRange } from "../../platform/files/file-range.ts";
import { kdepsFolder } from "../../platform/files/user-directories.ts";
import type { Logger } from "../../platform/log/log.ts";

/** With this as its first argument, the program is the child process that unpacks an archive. */
export const UNPACK_MODE = "--internal-unpack";

/** Up to this size, unpacking takes too little time to hold anything up. */
const LARGEST_SMALL_ARCHIVE = 4 << 20;
/** Whoever changes a home holds this file's lock. */
export const HOME_LOCK = ".kdeps-home/lock";
/** Whoever uses a home's data shares this file's lock. */
export const USE_LOCK = ".kdeps-home/in-use";
/** Exists from a restore's first change of a home until its last. */
export const RESTORE_NOTE = ".kdeps-home/restore.json";

/** The parts of a plan that have folders. */
export type Folders = Pick<Plan, "agents" | "components">;

export interface Directories {
  /**
   * Starts whatever `directory` would otherwise have to wait for, and gives a promise while that goes on. It never
   * fails: `directory` does, for whoever needs the files.
   */
  ready(plan: Folders): Promise<void> | undefined;
  /** The absolute path of a file or folder of the project. Unpacks what it lies in, if need be. */
  directory(location: Location): string;
  /** As `directory`, but without unpacking: undefined for what is not on disk yet. */
  existing(location: Location): string | undefined;
  /** True when the files are the project's own, and not a copy of an archive's. */
  readonly isSource: boolean;
  /** What the files come from, unless they are the project's own. */
  readonly archive?: ArchiveSource;
  /**
   * A path for a file that must last, with its folder made: among the stores, or below `location`. Throws a
   * `UserError` that names --data-dir and --ephemeral if a packaged agent's home cannot be written.
   */
  statePath(relative: string, location?: Location): string;
  /** As `statePath`, for a SQLite file. Versions that run at once share it, though each has its own folder. */
  databasePath(relative: string, location: Location): string;
  /** Where `statePath` would put a store, with nothing made. */
  findState(name: string): string | undefined;
  /** Lets go of the home, and removes whatever was only temporary. */
  close(): void;
}

export interface UnpackOptions {
  log?: Logger;
  maxUnpacked?: number;
}

export interface HomeOptions extends UnpackOptions {
  name: string;
  archive: ArchiveSource;
  /** Names the folders of packed agents and components, so that these stay when an archive is renamed. */
  plan?: Folders;
  dataDir?: string;
  ephemeral?: boolean;
  env: Readonly<Record<string, string | undefined>>;
  log: Logger;
}

export function isLarge({ fd, offset, size }: FileRange): boolean {
  // gzip ends in the unpacked size modulo 4 GiB, which no small archive can reach.
  const end = readRange({ fd, offset: offset + Math.max(0, size - 4), size: 4 });
  return size > LARGEST_SMALL_ARCHIVE / 2 || (end.length === 4 && end.readUInt32LE() > LARGEST_SMALL_ARCHIVE);
}

/** The folder that the user chose for the home, if any. */
export function namedHome({ dataDir, env }: Pick<HomeOptions, "dataDir" | "env">): string | undefined {
  if (dataDir === "") throw new UserError("--data-dir needs a folder, but its value is empty");
  const written = dataDir ?? env.KDEPS_DATA_DIR;
  return written ? resolve(written) : undefined;
}

export function defaultHome({ name, env }: Pick<HomeOptions, "name" | "env">): string {
  const folder = asFileName(name, "the agent's name", "Choose its home with --data-dir, or rename it.");
  return join(kdepsFolder(env), "apps", folder);
}

/** The agents and components that lie in archives of their own. */
export function packedParts({ agents, components }: Folders): { name: string; directory: Location }[] {
  return [...agents, ...components].filter(({ directory }) => directory.archives.length > 0);
}
