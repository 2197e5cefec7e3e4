// Finds the file that a `script` or `scriptFile` key names.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import type { ActionContext } from "../../engine/action.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import type { JsonMap } from "../../language/values/values.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";
import { UserError } from "../../platform/errors.ts";

/** A script's path. Within a component, that component's folder is tried before the workflow's. */
export function findScript(name: string, { host, scope }: ActionContext): string {
  const component = scope.component?.component.plan.directory;
  const folders = [...(component ? [host.directory(component)] : []), host.directory()];
  const found = folders
    .map((folder) => resolve(folder, name))
    .find((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
  if (found) return found;
  throw new UserError(`Cannot find the script ${JSON.stringify(name)} in ${folders.join(" or ")}`);
}

export function checkScriptGiven({ script, scriptFile }: JsonMap): BlockProblem[] {
  if (!script && !scriptFile) return [{ message: 'This action needs the key "script" or "scriptFile"' }];
  // A scriptFile that comes from a value may be empty, and then the script runs.
  if (!script || !scriptFile || hasTemplate(String(scriptFile))) return [];
  return [{ severity: "warning", path: ["script"], message: "script has no effect beside scriptFile" }];
}

/** The script's file, or undefined if `script` is source. A script that is only a file's name stands for that file. */
export function scriptFileName(
  script: string,
  scriptFile: string | undefined,
  fileName: RegExp,
): string | undefined {
  if (scriptFile) return scriptFile;
  const trimmed = script.trim();
  if (trimmed !== "") return fileName.test(trimmed) ? trimmed : undefined;
  throw new UserError(
    `There is nothing to run: ${scriptFile === undefined ? "script" : "scriptFile"} is empty`,
  );
}
