// Finds what is packed but is seldom meant to be: what .gitignore lists, node_modules and virtual environments.
import { existsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { ancestorsOf, parentOf } from "../../platform/files/entry-path.ts";
import { type IgnoreRules, isIgnored, rulesWithin, verdictOf } from "./ignore-rules.ts";
import { pathBelow } from "./project-additions.ts";

export interface Unwanted {
  /** A folder's ends in a slash. */
  path: string;
  /** In words that can follow the path. */
  reason: string;
  size: number;
}

/** Whether a file or folder, by its path in the project, is of some kind. */
type Test = (path: string, isDirectory: boolean) => boolean;

const GITIGNORE = ".gitignore";
/** What marks the top of an environment of venv, uv or conda. */
const ENVIRONMENT_MARK = /(?:^|\/)(?:pyvenv\.cfg|conda-meta\/history)$/;

/**
 * `sizes` has every packed file by its path. `root` is the project's folder, unless it came as an archive, and
 * `included` are the paths that `--include` names. Only the outermost folder of each find is given.
 */
export function findUnwanted(
  sizes: ReadonlyMap<string, number>,
  root: string | undefined,
  included: readonly string[],
): Unwanted[] {
  const environments = new Set(
    [...sizes.keys()].flatMap((path) =>
      ENVIRONMENT_MARK.test(path) ? path.replace(ENVIRONMENT_MARK, "") : [],
    ),
  );
  const isGitIgnored = root === undefined ? undefined : gitIgnores(root);
  const isAskedFor = root === undefined ? undefined : asksFor(root, included);

  function reasonFor(path: string, isDirectory: boolean): string | undefined {
    if (isDirectory && /(?:^|\/)node_modules$/.test(path)) return "holds npm packages";
    if (isDirectory && environments.has(path)) return "is a Python virtual environment";
    return isGitIgnored?.(path, isDirectory) ? `is listed in ${GITIGNORE}` : undefined;
  }

  const found = new Map<string, Unwanted>();
  const folderReasons = new Map<string, string | undefined>();
  for (const [file, size] of sizes) {
    for (const path of [...ancestorsOf(file), file]) {
      const isDirectory = path !== file;
      const reason = folderReasons.has(path) ? folderReasons.get(path) : reasonFor(path, isDirectory);
      if (isDirectory) folderReasons.set(path, reason);
      if (reason === undefined) continue;
      if (isAskedFor?.(path, isDirectory) || isAskedFor?.(file, false)) break;
      const unwanted = found.get(path) ?? { path: isDirectory ? `${path}/` : path, reason, size: 0 };
      unwanted.size += size;
      found.set(path, unwanted);
      break;
    }
  }
  return [...found.values()].sort((a, b) => b.size - a.size);
}

/** A path is asked for by `--include`, or by a line such as `!node_modules/` in `.kdepsignore`. */
function asksFor(root: string, included: readonly string[]): Test {
  const rulesIn = rulesBelow(root);
  return (path, isDirectory) =>
    included.some((top) => `${path}/`.startsWith(`${top}/`)) ||
    verdictOf(rulesIn(parentOf(path)), path, isDirectory) === "kept";
}

/** The `.gitignore` files above the project count too, up to the top of its repository. */
function gitIgnores(root: string): Test {
  const below = (top: string): Test => {
    const rulesIn = rulesBelow(top, GITIGNORE);
    return (path, isDirectory) => {
      const full = pathBelow(top, join(root, path)) as string;
      // A global component is packed under a path that the project's folder does not have.
      return isIgnored(rulesIn(parentOf(full)), full, isDirectory) && existsSync(join(root, path));
    };
  };
  let top = root;
  while (!existsSync(join(top, ".git")) && top !== dirname(top)) top = dirname(top);
  if (top === root || !existsSync(join(top, ".git"))) return below(root);
  const inRepository = below(top);
  // A project that is ignored as a whole, such as a generated one, is no part of that repository.
  return inRepository("", true) ? below(root) : inRepository;
}

/** Gives the rules that govern a folder below `top`, reading each ignore file once. */
function rulesBelow(top: string, fileName?: string): (folder: string) => IgnoreRules {
  const known = new Map<string, IgnoreRules>();
  return function rulesIn(folder): IgnoreRules {
    let rules = known.get(folder);
    if (rules) return rules;
    rules = folder === "" ? [] : rulesIn(parentOf(folder));
    const absolute = join(top, folder);
    if (existsSync(absolute) && statSync(absolute).isDirectory())
      rules = rulesWithin(absolute, folder, rules, fileName);
    known.set(folder, rules);
    return rules;
  };
}
