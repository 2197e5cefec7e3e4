// Packs a project's folder into an archive, and loads the result to check that nothing it needs was left out.
import { closeSync, existsSync, openSync, realpathSync } from "node:fs";
import { openArchive } from "../../archive/archive.pack.ts";
import { Allowance } from "../../archive/archive-limits.ts";
import { entryTime, type PackedEntry, writeArchive } from "../../archive/archive-writer.ts";
import { archiveFile } from "../../archive/payload/payload.ts";
import { formatDiagnostics, hasErrors, type LoadResult, loadProject } from "../../manifest/loader.pack.ts";
import type { ActionTable } from "../../plan/action-definition.ts";
import type { ManifestKind } from "../../plan/manifest-names.ts";
import { UserError } from "../../platform/errors.ts";
import { asFileName } from "../../platform/files/entry-path.ts";
import type { Io } from "../../platform/io.ts";
import {
  pathBelow,
  placeOutsideUses,
  resolveExcludes,
  resolveIncludes,
  withRealFolders,
} from "./project-additions.ts";
import { selectFiles } from "./project-files.ts";

export const EXTENSIONS: Record<ManifestKind, string> = {
  workflow: ".kdeps",
  agency: ".kagency",
  component: ".komponent",
};

/** A project that was loaded from its folder without errors. */
export type FolderProject = LoadResult & { kind: ManifestKind; directory: string };

export function isFolderProject<P extends LoadResult & { directory?: string }>(
  project: P,
): project is P & FolderProject {
  return project.directory !== undefined && project.kind !== "resource";
}

export interface PackOptions {
  io: Io;
  actions: ActionTable;
  /** Where the result goes, so that it is not packed: a folder of outputs, or one file. */
  output: { path: string; isDirectory: boolean };
  /** Files that the command writes beside it, which are not packed either. */
  otherOutputs?: string[];
  include?: string[];
  exclude?: string[];
  includeModels?: boolean;
  maxUnpacked?: number;
}

/** `<name>-<version>`, or the name alone, as the start of a file's name. */
export function baseName({ name, version }: LoadResult, hint: string): string {
  asFileName(name, "the project's name", hint);
  return version === "" ? name : `${name}-${asFileName(version, "the project's version", hint)}`;
}

/**
 * Chooses a project's files at once, and gives the function that writes them to a new archive. That returns the
 * project as loaded from the archive, and throws a `UserError` if leaving files out has broken it.
 */
export function preparePacking(
  project: FolderProject,
  options: PackOptions,
): (file: string) => Promise<LoadResult> {
  const { io } = options;
  const time = entryTime(io.env.SOURCE_DATE_EPOCH);
  const entries = entriesOf(project, options);
  return async (file) => {
    const fd = openSync(file, "wx");
    try {
      await writeArchive(fd, entries, { time, warn: io.log.warn });
    } finally {
      closeSync(fd);
    }
    return loadPacked(file, project, options);
  };
}

function entriesOf(project: FolderProject, options: PackOptions): PackedEntry[] {
  const { warn } = options.io.log;
  const root = realpathSync(project.directory);
  const { path, isDirectory } = options.output;
  const output = pathBelow(root, existsSync(path) ? realpathSync(path) : withRealFolders(path));
  const included = resolveIncludes(root, options.include ?? []);
  return selectFiles({
    root,
    name: project.name,
    output: output ? { path: output, isDirectory } : undefined,
    otherOutputs: options.otherOutputs?.flatMap((file) => pathBelow(root, withRealFolders(file)) ?? []),
    needed: new Set(project.plan?.agents.flatMap(({ directory }) => directory.archives.slice(0, 1))),
    included,
    brought: placeOutsideUses(project.outside),
    excluded: resolveExcludes(root, options.exclude ?? [], included, warn),
    carriesModels: options.includeModels,
    allowance: new Allowance(project.directory, options.maxUnpacked),
    warn,
  });
}

function loadPacked(
  file: string,
  project: FolderProject,
  { io, actions, maxUnpacked }: PackOptions,
): LoadResult {
  const source = { ...archiveFile(file), label: `The archive of ${project.directory}` };
  try {
    const packed = loadProject({
      tree: openArchive(source, { maxUnpacked }),
      preference: [project.kind],
      actions,
      env: io.env,
      openDirectory(absolute) {
        throw new UserError(`Cannot read ${absolute}: it is outside the archive`);
      },
    });
    if (!hasErrors(packed.diagnostics)) {
      // What only the archive is warned of comes from a file that was left out.
      const known = new Set(project.diagnostics.map(({ message }) => message));
      const added = packed.diagnostics.filter(({ message }) => !known.has(message));
      if (added.length > 0) io.stderr(io.secrets.redact(formatDiagnostics(added, io)));
      return packed;
    }
    const errors = packed.diagnostics.filter(({ severity }) => severity === "error");
    io.stderr(io.secrets.redact(formatDiagnostics(errors, { color: io.color })));
    throw new UserError(`Cannot pack ${project.directory}: it needs a file that the archive would lack`, {
      hint: "Hidden files, symbolic links, files outside the project and what .kdepsignore or --exclude names are left out.",
    });
  } finally {
    closeSync(source.fd);
  }
}
