// Opens the project that a command was pointed at, whether it is a folder, a file, an archive or an executable, and
// prints its diagnostics.
import { closeSync, readSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { actions } from "../actions/index.ts";
import { type ArchiveSource, archiveFile } from "../archive/payload/payload.ts";
import { directoryTree } from "../manifest/directory-tree.ts";
import {
  countProblems,
  formatDiagnostics,
  type LoadOptions,
  type LoadResult,
  loadProject,
} from "../manifest/loader.pack.ts";
import type { FileTree } from "../plan/file-tree.ts";
import type { ManifestKind } from "../plan/manifest-names.ts";
import type { Plan } from "../plan/plan.ts";
import { pack } from "../platform/bundle/packs.ts";
import { reasonOf, UserError } from "../platform/errors.ts";
import type { Io } from "../platform/io.ts";
import { globalComponents } from "../ship/registry/places.ts";

const cron = pack("store/runs/cron");
const archives = pack("archive/archive");

const YAML_FILE = /\.(?:ya?ml|j2)$/i;
const ARCHIVE_FILE = /\.(?:kdeps|kagency|komponent|tgz|tar\.gz)$/i;
const GZIP_MAGIC = 0x1f8b;
/** The diagnostics that are printed before the list is cut. Each takes about eight lines. */
const MOST_SHOWN = 10;

export interface ProjectOptions {
  /** Which manifest wins when a folder has several. */
  preference?: readonly ManifestKind[];
  purpose?: LoadOptions["purpose"];
  /** Loads an archive without the global components. */
  standsAlone?: boolean;
  maxUnpacked?: number;
  /** Whether warnings are printed as well as errors; true by default. */
  warnings?: boolean;
  /** Prints every problem, however many there are. */
  describesAll?: boolean;
}

/** Where a project's files are: in a folder or in an archive. */
export interface ProjectFiles {
  tree: FileTree;
  /** The file that was named, within `tree`. */
  manifest?: string;
  directory?: string;
  archive?: ArchiveSource;
  displayRoot: string;
}

export type Project = LoadResult & ProjectFiles;

/**
 * Loads a directory, a manifest, a resource file, an archive or a packaged executable, and prints its
 * diagnostics. Throws a `UserError` if any is an error.
 */
export function openProject(path: string, io: Io, options: ProjectOptions = {}): Project {
  return requireSound(load(findFiles(path, io, options), io, options), io, options);
}

export function openArchivedProject(archive: ArchiveSource, io: Io, options: ProjectOptions = {}): Project {
  return requireSound(load(archiveFiles(archive, io, options), io, options), io, options);
}

/** The plan of a project that can be started. */
export function planOf({ plan, kind, name }: Project): Plan {
  if (plan) return plan;
  throw new UserError(`"${name}" is a ${kind}, which cannot run by itself`, {
    hint: "Name a workflow or an agency that uses it.",
  });
}

export function findFiles(path: string, io: Io, options: ProjectOptions = {}): ProjectFiles {
  const isDirectory = statOf(path).isDirectory();
  if (isDirectory || YAML_FILE.test(path)) {
    const folder = isDirectory ? path : dirname(path);
    const manifest = isDirectory ? undefined : basename(path);
    return {
      tree: folderTree(folder, io, options),
      manifest,
      directory: resolve(folder),
      displayRoot: folder,
    };
  }
  const archive = archiveFile(path);
  if (archive.container === "executable" || ARCHIVE_FILE.test(path) || isGzip(archive)) {
    return archiveFiles(archive, io, options);
  }
  closeSync(archive.fd);
  throw new UserError(`${path} is not a kdeps project`, {
    hint: "It is no YAML manifest, no .kdeps or .kagency archive, and no executable with an agent in it.",
  });
}

/** Loads a project, and leaves its diagnostics to the caller. */
export function load(
  files: ProjectFiles,
  io: Io,
  { preference, purpose, describesAll, ...options }: ProjectOptions = {},
): Project {
  // An archive that is shipped must not rely on the global components of this machine.
  const standsAlone = files.archive && (purpose === "ship" || options.standsAlone);
  const result = loadProject({
    tree: files.tree,
    manifest: files.manifest,
    displayRoot: files.displayRoot,
    preference,
    purpose,
    describesAll,
    actions,
    cron,
    env: io.env,
    openDirectory: (absolute) => folderTree(absolute, io, options),
    globalComponents: standsAlone ? undefined : globalComponents(io.env),
  });
  return { ...result, ...files };
}

/** Prints a project's diagnostics, and throws a `UserError` if any is an error. */
export function requireSound(
  project: Project,
  io: Io,
  { warnings = true, describesAll }: ProjectOptions = {},
): Project {
  const errors = project.diagnostics.filter(({ severity }) => severity === "error");
  const wanted = warnings ? project.diagnostics : errors;
  const shown = describesAll ? wanted : wanted.slice(0, MOST_SHOWN);
  if (shown.length > 0) io.stderr(io.secrets.redact(formatDiagnostics(shown, io)));
  if (shown.length < wanted.length)
    io.stderr(
      `Not shown: ${countProblems(wanted.slice(shown.length))}. To see them all, run kdeps validate with --all.\n\n`,
    );
  if (errors.length === 0) return project;
  const path = join(project.displayRoot, project.manifest ?? "");
  throw new UserError(`Found ${countProblems(errors)} in ${path === "." ? "this project" : path}`);
}

function archiveFiles(archive: ArchiveSource, io: Io, { maxUnpacked }: ProjectOptions): ProjectFiles {
  const tree = archives().openArchive(archive, { maxUnpacked, warn: io.log.warn });
  return { tree, archive, displayRoot: archive.label };
}

function folderTree(folder: string, io: Io, options: ProjectOptions): FileTree {
  return directoryTree(folder, (file) => archiveFiles(archiveFile(file), io, options).tree);
}

function statOf(path: string): Stats {
  try {
    return statSync(path);
  } catch (error) {
    throw new UserError(`Cannot open ${path}: ${reasonOf(error)}`, { cause: error });
  }
}

function isGzip({ fd, offset }: ArchiveSource): boolean {
  const start = Buffer.alloc(2);
  readSync(fd, start, 0, start.length, offset);
  return start.readUInt16BE() === GZIP_MAGIC;
}
