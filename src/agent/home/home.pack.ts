// Creates a home on disk, or a temporary folder in its place. It is a pack so that an agent that needs no files never
// loads it.
import { accessSync, constants, mkdirSync } from "node:fs";
import { basename, dirname, join, parse, resolve } from "node:path";
import type { Location } from "../../plan/plan.ts";
import { codeOf, reasonOf, UserError } from "../../platform/errors.ts";
import { type TemporaryFolder, temporaryFolder } from "../../platform/files/temporary-folder.pack.ts";
import {
  type Directories,
  defaultHome,
  type Folders,
  type HomeOptions,
  packedParts,
  type UnpackOptions,
} from "./directories.ts";
import { HomeFolder } from "./home-folder.ts";
import { ProjectFolders } from "./project-folders.ts";
import { sharedDatabase } from "./side-folder.ts";

export { useHome } from "./home-use.ts";

export interface OpenHome
  extends Pick<Directories, "ready" | "directory" | "statePath" | "databasePath" | "close"> {
  /** The temporary folder, once there is one. */
  temporaryPath(): string | undefined;
}

/** Opens the home that `openHome` describes. `named` is the folder that the user chose, if any. */
export function createHome(options: HomeOptions, named: string | undefined): OpenHome {
  const { name, archive, ephemeral, log } = options;
  let lasting = named;
  let failure: UserError | undefined;
  if (!ephemeral) {
    try {
      lasting ??= defaultHome(options);
      mkdirSync(dirname(lasting), { recursive: true });
      mkdirSync(lasting, { recursive: true, mode: 0o700 });
      accessSync(lasting, constants.W_OK);
    } catch (error) {
      if (error instanceof UserError) throw error;
      failure = unwritable(lasting ?? "the user's home", error);
      // A full disk is temporary. Falling back to another folder would leave the agent without its data until a
      // restart.
      if (named || codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT") throw failure;
      log.debug(`${failure.message}; shipped files go to a temporary folder`);
    }
  }

  let temporary: TemporaryFolder | undefined;
  let top: HomeFolder | undefined;
  const topFolder = (): HomeFolder => {
    if (top) return top;
    let path = failure ? undefined : lasting;
    if (path === undefined) {
      temporary = temporaryFolder();
      path = temporary.path;
    }
    top = new HomeFolder(path, name, archive, options);
    return top;
  };
  const folders = new ProjectFolders(topFolder, options, (file, archives) => {
    const packedName = (options.plan && nameInPlan(options.plan, archives)) ?? parse(file).name;
    return { path: join(dirname(file), `${encodeURIComponent(packedName)}.unpacked`), name: packedName };
  });
  const writable = (folder: () => string, relative: string): string => {
    if (failure) throw failure;
    const path = resolve(folder(), relative);
    try {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    } catch (error) {
      throw unwritable(dirname(path), error);
    }
    return path;
  };
  const directory = (location: Location): string => folders.enter(location).files;

  return {
    directory,
    ready: (plan) => folders.ready(plan),
    temporaryPath: () => temporary?.path,
    statePath: (relative, location) =>
      writable(() => (location ? directory(location) : topFolder().path), relative),
    databasePath(relative, location) {
      const own = writable(() => directory(location), relative);
      const shared = writable(() => folders.enter(location).home, relative);
      return own === shared ? own : sharedDatabase(own, shared);
    },
    close() {
      folders.close();
      top?.close();
      temporary?.remove();
    },
  };
}

/** Unpacks the packed agents and components of a project that runs from the folder `root`. */
export function temporaryDirectories(
  root: string,
  options: UnpackOptions,
): Pick<Directories, "ready" | "directory" | "close"> {
  let temporary: TemporaryFolder | undefined;
  let count = 0;
  const folders = new ProjectFolders(root, options, (file) => {
    temporary ??= temporaryFolder();
    return { path: join(temporary.path, `${++count}-${parse(file).name}`), name: basename(file) };
  });
  return {
    ready: (plan) => folders.ready(plan),
    directory: (location) => folders.enter(location).files,
    close() {
      folders.close();
      temporary?.remove();
    },
  };
}

/** The name of the agent or component in an archive, unless another archive has one of that name. */
function nameInPlan(plan: Folders, archives: string[]): string | undefined {
  const isHere = (directory: Location): boolean => directory.archives.join("\0") === archives.join("\0");
  const packed = packedParts(plan);
  const found = packed.find(({ directory }) => isHere(directory) && directory.path === "");
  const folderOf = ({ archives }: Location): string => dirname(archives.join("/"));
  const isShared = packed.some(
    ({ name, directory }) =>
      name === found?.name && !isHere(directory) && folderOf(directory) === folderOf(found.directory),
  );
  return isShared ? undefined : found?.name;
}

function unwritable(path: string, cause: unknown): UserError {
  const choice = "use --data-dir to choose a folder, or --ephemeral to keep nothing";
  return new UserError(`Cannot keep the agent's data in ${path} (${reasonOf(cause)}): ${choice}`, { cause });
}
