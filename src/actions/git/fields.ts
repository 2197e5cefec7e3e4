// The keys of a `git` block, and which operation reads which.

import { compileFields } from "../../language/compile-fields.ts";
import type { Evaluator } from "../../language/expression/compile.ts";
import {
  boolean,
  choice,
  custom,
  type Evaluated,
  integer,
  list,
  required,
  text,
} from "../../language/fields.ts";
import { type Unjoined, unjoined } from "../../language/splice/filled-template.ts";
import { path } from "../../language/splice/path-splice.ts";
import type { Json, JsonMap } from "../../language/values/values.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";

const KEYS_BY_OPERATION = {
  status: [],
  diff: ["paths"],
  log: ["maxCount", "paths"],
  show: ["args"],
  branch: [],
  remote: [],
  add: ["paths"],
  commit: ["message", "paths"],
  checkout: ["branch", "paths"],
  init: [],
  clone: ["url", "branch"],
  push: ["remote", "branch"],
  pull: ["remote", "branch"],
};

export type Operation = keyof typeof KEYS_BY_OPERATION;

const OPERATIONS = Object.keys(KEYS_BY_OPERATION) as Operation[];
const REQUIRED_KEYS: Partial<Record<Operation, string>> = { commit: "message", clone: "url" };

const PATHS = list(unjoined(text()), "For diff, log, add, commit and checkout: the files or folders.");

/** A written `[]` is as good as no key. A value that is nil or empty gives an empty list, which is not "all files". */
function compilePaths(written: Json): Evaluator<Unjoined[] | undefined> {
  if (Array.isArray(written) && written.length === 0) return () => undefined;
  const evaluate = compileFields({ paths: PATHS }, { paths: written });
  return (scope) => {
    const { paths = [] } = evaluate(scope);
    return paths.length === 1 && paths[0] === "" ? [] : paths;
  };
}

export const fields = {
  operation: required(choice(OPERATIONS, "The Git operation to perform.")),
  workingDir: path(
    "The repository's folder, or where init and clone create it. The default is the workflow's folder.",
  ),
  paths: custom(PATHS, compilePaths),
  maxCount: integer("For log: the most commits to return. The default is 10.", { min: 0 }),
  args: list(
    unjoined(text()),
    "For show: the revisions and options. An option must be written in the YAML, and cannot come from a template.",
  ),
  message: text("For commit: the commit message."),
  branch: unjoined(text("For checkout, clone, push and pull: the branch.")),
  remote: unjoined(text("For push and pull: the remote. The default is origin.")),
  url: unjoined(text("For clone: the repository's URL.")),
  dryRun: boolean("Skips any operation that would change something."),
};

export type Config = Evaluated<typeof fields>;

export function checkKeys(block: JsonMap): BlockProblem[] {
  const operation = OPERATIONS.find((each) => each === String(block.operation).toLowerCase());
  if (!operation) return [];
  const needed = REQUIRED_KEYS[operation];
  if (needed && !block[needed]) return [{ message: `git ${operation} needs the key "${needed}"` }];
  const read: string[] = KEYS_BY_OPERATION[operation];
  return [...new Set(Object.values(KEYS_BY_OPERATION).flat())]
    .filter((key) => key in block && !read.includes(key))
    .map((key) => ({
      message: `"${key}" has no effect on git ${operation}`,
      path: [key],
      severity: "warning",
    }));
}
