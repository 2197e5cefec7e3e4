// A packaged agent's home is the folder where its archive is unpacked and its state is kept. This module opens one
// without touching the disk until that is needed: a small archive is unpacked on first use, and anything slower starts
// in the background while runs wait for it.
import { accessSync, constants, existsSync, mkdtempSync, rmdirSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { Location } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { kdepsFolder, withFolder } from "../../platform/files/user-directories.ts";
import {
  type Directories,
  defaultHome,
  HOME_LOCK,
  type HomeOptions,
  isLarge,
  namedHome,
  packedParts,
  type UnpackOptions,
  USE_LOCK,
} from "./directories.ts";
import type { OpenHome } from "./home.pack.ts";

const homes = pack("agent/home/home");

const RECHECK_MS = 1000;

/** Throws a `UserError` if a home that was named cannot be written, or is being restored. It leaves nothing on disk. */
export function openHome(options: HomeOptions): Directories {
  const { dataDir, ephemeral } = options;
  if (ephemeral && dataDir !== undefined) {
    throw new UserError("Cannot use --data-dir and --ephemeral together", {
      hint: "--data-dir keeps the agent's files, and --ephemeral removes them on exit. Choose one.",
    });
  }
  const named = ephemeral ? undefined : namedHome(options);
  if (named) checkWritable(named, dataDir ? "--data-dir" : "KDEPS_DATA_DIR");

  const lasting = ephemeral ? undefined : (named ?? findDefaultHome(options));
  let endUse: (() => void) | undefined;
  let isClosed = false;
  /** From the moment that `path` exists, the agent may have data open, so no restore may replace it. */
  const useIfThere = (path: string): void => {
    if (!endUse && !isClosed && lasting && existsIn(lasting, path)) endUse = homes().useHome(lasting);
  };
  useIfThere(USE_LOCK);

  let home: OpenHome | undefined;
  const opened = (): OpenHome => {
    home ??= homes().createHome(options, named);
    useIfThere("");
    return home;
  };
  const currentTop = (): string | undefined => (ephemeral ? home?.temporaryPath() : lasting);
  const find = (path: string): string | undefined => {
    // The home itself may be an empty folder, in which an agent that needs no files writes nothing.
    if (path !== "") useIfThere(path);
    const top = currentTop();
    return top && join(top, path);
  };
  let mayWait = false;
  let nextLook = 0;
  return {
    ready(plan) {
      if (!mayWait && Date.now() >= nextLook) {
        nextLook = Date.now() + RECHECK_MS;
        // A home that was ever unpacked to may be locked, or hold another version.
        useIfThere(HOME_LOCK);
        const top = currentTop();
        mayWait = isLarge(options.archive) || (top !== undefined && existsIn(top, HOME_LOCK));
      }
      try {
        return mayWait ? opened().ready(plan) : undefined;
      } catch {
        // Whoever needs the files is told why there is no place for them.
        mayWait = false;
        return undefined;
      }
    },
    isSource: false,
    archive: options.archive,
    directory: (location) => opened().directory(location),
    existing: ({ base, archives, path }) =>
      archives.length > 0 ? undefined : base ? join(base, path) : find(path),
    statePath: (relative, location) => opened().statePath(relative, location),
    databasePath: (relative, location) => opened().databasePath(relative, location),
    findState: find,
    close() {
      isClosed = true;
      home?.close();
      endUse?.();
      endUse = undefined;
    },
  };
}

/** `join` would tidy the path letter by letter, and a few such calls wake the optimising compiler during a start. */
function existsIn(folder: string, path: string): boolean {
  return existsSync(`${folder}/${path}`);
}

function findDefaultHome(options: HomeOptions): string | undefined {
  try {
    return defaultHome(options);
  } catch {
    // Whoever needs to write there is told why it cannot be used.
    return undefined;
  }
}

/** For a project run from the folder `root`. Its packed agents and components go to a temporary folder. */
export function unpackedDirectories(
  root: string,
  options: UnpackOptions & Pick<HomeOptions, "env">,
): Directories {
  const top = resolve(root);
  let packed: Pick<Directories, "ready" | "directory" | "close"> | undefined;
  let hasArchives: boolean | undefined;
  const existing = ({ base = top, archives, path }: Location): string | undefined =>
    archives.length === 0 ? join(base, path) : undefined;
  const opened = (): NonNullable<typeof packed> => {
    packed ??= homes().temporaryDirectories(top, options);
    return packed;
  };
  const directory = (location: Location): string => existing(location) ?? opened().directory(location);
  const findState = (name: string): string => join(kdepsFolder(options.env), name);
  const statePath = (relative: string, location?: Location): string =>
    withFolder(location ? resolve(directory(location), relative) : findState(relative));
  return {
    isSource: true,
    existing,
    findState,
    directory,
    statePath,
    databasePath: statePath,
    ready(plan) {
      hasArchives ??= packedParts(plan).length > 0;
      return hasArchives ? opened().ready(plan) : undefined;
    },
    close: () => packed?.close(),
  };
}

function checkWritable(directory: string, setting: string): void {
  let nearest = directory;
  while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  try {
    if (!statSync(nearest).isDirectory()) throw new Error(`${nearest} is not a directory`);
    accessSync(nearest, constants.W_OK);
    // The permission check can pass where writing still fails, above all for root, so try a real write.
    rmdirSync(mkdtempSync(join(nearest, ".kdeps-probe-")));
  } catch (error) {
    throw new UserError(`Cannot write to the data directory ${directory}: ${reasonOf(error)}`, {
      hint: `Set ${setting} to a folder that this user can write, or use --ephemeral to keep nothing.`,
      cause: error,
    });
  }
}
