// Decides what goes into a project's archive.
import { existsSync, lstatSync, readdirSync, type Stats, statSync } from "node:fs";
import { basename, join } from "node:path";
import type { Allowance } from "../../archive/archive-limits.ts";
import { cannotPack, type PackedEntry } from "../../archive/archive-writer.ts";
import { hasPayload } from "../../archive/payload/payload.ts";
import { isRendering } from "../../manifest/renderings.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import {
  ancestorsOf,
  childOf,
  compareBytes,
  parentOf,
  problemWithEntryName,
} from "../../platform/files/entry-path.ts";
import { type IgnoreRules, isIgnored, rulesWithin } from "./ignore-rules.ts";

const ARCHIVE = /\.(?:kdeps|kagency|komponent)$/;
const IMAGE = /\.(?:tar|iso|raw|qcow2)$/;
/** What follows the project's name in the name of a file from `--archive` or `--sbom`. */
const COMPANION =
  /^(?:-v?\d.*)?-(?:linux|darwin|windows)-(?:amd|arm)64(?:-musl)?\.(?:tar\.gz|zip|cdx\.json)$/;

const LARGE = 20e6;

/** A file or folder on disk, and its path in the archive. */
export interface Addition {
  source: string;
  path: string;
}

/** Paths are relative to the project's root, and `/`-separated. */
export interface Selection {
  root: string;
  /** The project's name, with which its images' names start. */
  name: string;
  /** The output, if it goes below the root: a file, or a folder that is left out whole. */
  output?: { path: string; isDirectory: boolean };
  /** The files that are about to be written beside it. */
  otherOutputs?: string[];
  /** Archives that the project loads, which stay even among earlier outputs. */
  needed: ReadonlySet<string>;
  /** Packed whatever the rules say. */
  included: Addition[];
  /** From beyond the root. Each follows its own `.kdepsignore`. */
  brought: Addition[];
  excluded: string[];
  /** Whether models are shipped beside the archive, so that leaving them out of it needs no notice. */
  carriesModels?: boolean;
  allowance: Allowance;
  warn(message: string): void;
}

/** The archive's entries: depth first, and by name within a folder. */
export function selectFiles(selection: Selection): PackedEntry[] {
  const { root, output, excluded, allowance, warn } = selection;
  const entries = new Map<string, PackedEntry>();
  const named = new Set(selection.included.map(({ path }) => path));
  const outputFolder = output && !output.isDirectory ? parentOf(output.path) : "";
  const isExcluded = (path: string): boolean => excluded.some((top) => `${path}/`.startsWith(`${top}/`));

  function add(path: string, source: string, stats: Stats): void {
    const problem = problemWithEntryName(path);
    if (problem) throw cannotPack(JSON.stringify(source), `it ${problem}`);
    if (stats.isDirectory()) record({ path, mode: modeOf(stats), size: 0 });
    else record({ path, file: source, mode: modeOf(stats), size: stats.size });
  }

  function record(entry: PackedEntry): void {
    if (entries.has(entry.path)) return;
    allowance.take(entry.path, entry.size);
    entries.set(entry.path, entry);
  }

  function isLeftOut(path: string, source: string, stats: Stats): boolean {
    if (path === output?.path) {
      if (stats.isDirectory()) warnOfStrays(source, path);
      return true;
    }
    if (stats.isFile() && selection.otherOutputs?.includes(path)) return true;
    if (stats.isFile() && /\.gguf$/i.test(path)) {
      if (!selection.carriesModels)
        warn(`Left out ${path}: a model goes into an executable, with prepackage --include-models`);
      return true;
    }
    // It may hold the secrets of this machine's environment.
    if (stats.isFile() && existsSync(`${source}.j2`) && isRendering(source)) return true;
    const holdsOutputs = parentOf(path) === "" || parentOf(path) === outputFolder;
    if (!holdsOutputs && stats.size > LARGE && isOutput(source, selection.name)) {
      warn(`${path} looks like an earlier output, and is packed. To leave it out, list it in .kdepsignore`);
    }
    return holdsOutputs && stats.isFile() && !selection.needed.has(path) && isOutput(source, selection.name);
  }

  function warnOfStrays(source: string, path: string): void {
    const stray = visibleNames(source).find((name) => {
      const file = join(source, name);
      return !(inspect(file, (path) => lstatSync(path)).isFile() && isOutput(file, selection.name));
    });
    if (stray) warn(`Left out ${path}/, the output folder, and with it ${path}/${stray}`);
  }

  /** Without `outer`, no `.kdepsignore` applies. */
  function walk(folder: string, at: string, outer: IgnoreRules | undefined): void {
    const names = visibleNames(folder);
    const rules = outer && rulesWithin(folder, at, outer);
    for (const name of names) {
      const source = join(folder, name);
      const path = childOf(at, name);
      if (isExcluded(path) || named.has(path)) continue;
      const stats = inspect(source, (path) => lstatSync(path));
      if ((rules && isIgnored(rules, path, stats.isDirectory())) || isLeftOut(path, source, stats)) continue;
      if (stats.isFile() || stats.isDirectory()) add(path, source, stats);
      else
        warn(`Left out ${path}: it is ${stats.isSymbolicLink() ? "a symbolic link" : "not a regular file"}`);
      if (stats.isDirectory()) walk(source, path, rules);
    }
  }

  function bring({ source, path }: Addition, rules: IgnoreRules | undefined): void {
    if (isExcluded(path)) return;
    const stats = inspect(source, (path) => statSync(path));
    if (!stats.isFile() && !stats.isDirectory()) throw cannotPack(source, "it is not a regular file");
    const taken = entries.has(path) ? path : ancestorsOf(path).find((folder) => entries.get(folder)?.file);
    if (taken !== undefined && (rules || source !== join(root, path))) {
      throw new UserError(
        `Cannot add ${source} to the archive as ${path}: the project has its own ${taken}`,
        {
          hint: "Rename one of the two.",
        },
      );
    }
    for (const folder of ancestorsOf(path)) record({ path: folder, mode: 0o755, size: 0 });
    add(path, source, stats);
    if (stats.isDirectory()) walk(source, path, rules);
  }

  // Only what is included from within the root takes the place of what the walk would find.
  for (const { source, path } of selection.included) if (source !== join(root, path)) named.delete(path);
  walk(root, "", []);
  for (const addition of selection.included) bring(addition, undefined);
  for (const addition of selection.brought) bring(addition, []);

  // Folders that exist only to hold the output would make a second run differ from the first.
  for (const folder of ancestorsOf(output?.path ?? "").reverse()) {
    if (![...entries.keys()].some((path) => path.startsWith(`${folder}/`))) entries.delete(folder);
  }
  return inArchiveOrder([...entries.values()]);
}

function isOutput(file: string, projectName: string): boolean {
  const name = basename(file);
  if (ARCHIVE.test(name) || name === "SHA256SUMS") return true;
  const afterName = name.startsWith(projectName) ? name.slice(projectName.length) : "";
  const isImage = IMAGE.test(name) && /^(?:-v?\d.*)?\.\w+$/.test(afterName);
  return isImage || COMPANION.test(afterName) || hasPayload(file);
}

function visibleNames(folder: string): string[] {
  const names = inspect(folder, (path) => readdirSync(path));
  return names.filter((name) => !name.startsWith(".")).sort(compareBytes);
}

function inspect<T>(path: string, read: (path: string) => T): T {
  try {
    return read(path);
  } catch (error) {
    throw cannotPack(path, path.includes("\ufffd") ? "its name is not UTF-8" : reasonOf(error), error);
  }
}

function modeOf(stats: Stats): number {
  if (process.platform !== "win32") return stats.mode & 0o777;
  return stats.isDirectory() ? 0o755 : 0o644;
}

function inArchiveOrder(entries: PackedEntry[]): PackedEntry[] {
  // With NUL for the slash, a folder's contents sort right after it.
  return entries
    .map((entry) => ({ entry, key: Buffer.from(entry.path.replaceAll("/", "\0")) }))
    .sort((a, b) => Buffer.compare(a.key, b.key))
    .map(({ entry }) => entry);
}
