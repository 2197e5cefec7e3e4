// Applies `.kdepsignore` files, which work as `.gitignore` files do.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ignore, { type Ignore } from "ignore";
import { decodeText } from "../../platform/content/decode-text.ts";
import { codeOf, reasonOf, UserError } from "../../platform/errors.ts";

const IGNORE_FILE = ".kdepsignore";

/** The `.kdepsignore` files that govern a folder, innermost first, each with its folder's path and a slash. */
export type IgnoreRules = readonly { prefix: string; patterns: Ignore }[];

/** The rules within the folder `absolute`, which is `path` in the archive, given those around it. */
export function rulesWithin(
  absolute: string,
  path: string,
  outer: IgnoreRules,
  fileName = IGNORE_FILE,
): IgnoreRules {
  const file = join(absolute, fileName);
  let text: string;
  try {
    text = decodeText(readFileSync(file)).replace(/\r\n?/g, "\n");
  } catch (error) {
    if (codeOf(error) === "ENOENT") return outer;
    throw new UserError(`Cannot read ${file}: ${reasonOf(error)}`, { cause: error });
  }
  const patterns = ignore({ ignorecase: false, allowRelativePaths: true }).add(text);
  return [{ prefix: path === "" ? "" : `${path}/`, patterns }, ...outer];
}

export function isIgnored(rules: IgnoreRules, path: string, isDirectory: boolean): boolean {
  return verdictOf(rules, path, isDirectory) === "ignored";
}

/** As in git, the innermost file that has a matching pattern decides. A path is "kept" by a pattern with `!`. */
export function verdictOf(
  rules: IgnoreRules,
  path: string,
  isDirectory: boolean,
): "ignored" | "kept" | undefined {
  const name = isDirectory ? `${path}/` : path;
  for (const [index, { prefix, patterns }] of rules.entries()) {
    const { ignored, unignored } = patterns.test(name.slice(prefix.length));
    if (ignored) return "ignored";
    if (!unignored) continue;
    // The outer files would go on ignoring everything below a folder that they name.
    if (isDirectory) {
      for (const outer of rules.slice(index + 1)) {
        outer.patterns.add(`!/${name.slice(outer.prefix.length).replace(/[\\*?[\] ]/g, "\\$&")}`);
      }
    }
    return "kept";
  }
  return undefined;
}
