// Works out what an archive needs from outside the project's folder (global components, imports and `--include`), and
// what `--exclude` leaves out.
import { existsSync, lstatSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, extname, join, relative, resolve, sep } from "node:path";
import { isWithin } from "../../engine/file-access.ts";
import type { OutsideUse } from "../../manifest/load/load-types.ts";
import { UserError } from "../../platform/errors.ts";
import { asFileName, childOf } from "../../platform/files/entry-path.ts";
import type { Addition } from "./project-files.ts";

const ENV_FILE = /^\.env(?:\.(?!example$).*)?$/;

/** Whether a file's name says that it holds an environment's secrets. */
function isEnvFile(name: string): boolean {
  return ENV_FILE.test(name);
}

/** `path` from `root`, `/`-separated and empty for the root itself; undefined if it lies elsewhere. */
export function pathBelow(root: string, path: string): string | undefined {
  return isWithin(root, path) ? relative(root, path).split(sep).join("/") : undefined;
}

/** An absolute path with the links in its folders resolved, as far as those exist. */
export function withRealFolders(path: string): string {
  const absolute = resolve(path);
  const folder = dirname(absolute);
  if (folder === absolute) return absolute;
  return join(existsSync(folder) ? realpathSync(folder) : withRealFolders(folder), basename(absolute));
}

/** Places each global component and outside import where the workflow that uses it will find it. */
export function placeOutsideUses(uses: OutsideUse[]): Addition[] {
  const placed = new Map<string, Addition>();
  const userOf = ({ usedBy }: OutsideUse): string | undefined =>
    usedBy.base === undefined ? undefined : join(usedBy.base, usedBy.archives[0] ?? usedBy.path);

  function place(use: OutsideUse, directory: string): void {
    const isFolder = statSync(use.path).isDirectory();
    const name =
      asFileName(use.name, `the ${use.kind}'s name`, "Rename it.") + (isFolder ? "" : extname(use.path));
    const path = childOf(directory, use.kind === "component" ? `components/${name}` : name);
    if (placed.has(path)) return;
    placed.set(path, { source: use.path, path });
    // What this one uses in turn goes beside it, where it is found too.
    for (const next of uses) {
      const user = userOf(next);
      if (user === undefined) continue;
      const isImportFile = !isFolder && use.kind === "import" && user === dirname(use.path);
      if (isImportFile || pathBelow(use.path, user) !== undefined) place(next, directory);
    }
  }

  for (const use of uses.filter((candidate) => userOf(candidate) === undefined)) {
    // A packed agent stays as it is, and finds the component among the agency's.
    place(use, use.usedBy.archives.length > 0 ? "" : use.usedBy.path);
  }
  return [...placed.values()];
}

/** The files that `--include` names. One from beyond the root goes to the top, under its own name. */
export function resolveIncludes(root: string, paths: string[]): Addition[] {
  return paths.flatMap((written) => {
    const source = locate(root, written);
    if (!source) {
      throw new UserError(`Cannot include ${written}: no such file or directory`, {
        hint: "Give a path from the current folder, or from the project's.",
      });
    }
    if (isEnvFile(basename(source))) {
      throw new UserError(`Cannot include ${written}: anyone with the executable could read its secrets`, {
        hint: "Set the variables where the agent runs, or start it with --env-file.",
      });
    }
    if (pathBelow(source, root) !== undefined) {
      throw new UserError(`Cannot include ${written}: it holds the project itself`, {
        hint: "Name the files or folders to add.",
      });
    }
    return { source, path: pathBelow(root, source) ?? basename(source) };
  });
}

/** The archive paths that `--exclude` names. */
export function resolveExcludes(
  root: string,
  paths: string[],
  included: Addition[],
  warn: (message: string) => void,
): string[] {
  const tops = [{ source: root, path: "" }, ...included];
  return paths.flatMap((written) => {
    const found = candidates(root, written).filter(exists);
    for (const source of found) {
      for (const top of tops) {
        const below = pathBelow(top.source, source);
        if (below === undefined) continue;
        if (source === root) throw new UserError(`Cannot exclude ${written}: it is the whole project`);
        return below === "" ? top.path : childOf(top.path, below);
      }
    }
    warn(`--exclude ${written} names nothing in the project`);
    return [];
  });
}

function locate(root: string, written: string): string | undefined {
  return candidates(root, written).find(exists);
}

/** As in `deno compile`, a path is taken from the current folder; failing that, from the project's. */
function candidates(root: string, written: string): string[] {
  return [resolve(written), resolve(root, written)].map(withRealFolders);
}

function exists(path: string): boolean {
  try {
    return lstatSync(path) !== undefined;
  } catch {
    return false;
  }
}
