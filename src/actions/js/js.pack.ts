import { pathToFileURL } from "node:url";
import { defineAction } from "../../engine/action.ts";
import { input, literal, map } from "../../language/fields.ts";
import { path } from "../../language/splice/path-splice.ts";
import { forResponse } from "../../language/values/result-view.ts";
import type { JsonMap, Value } from "../../language/values/values.ts";
import type { BlockProblem } from "../../plan/action-definition.ts";
import { inTurn } from "../../platform/sharing/at-once.ts";
import { checkScriptGiven, findScript, scriptFileName } from "../exec/script-file.ts";
import { turnOf } from "../turns.ts";
import { threadsOf } from "./js-pool.ts";
import { fromParcel, toParcel } from "./js-values.ts";

const SCRIPT_FILE = /^[\w./-]+\.(?:m?js|ts)$/;

/** Runs JavaScript in a worker thread, so that a busy loop can be stopped and holds up no other request. */
export const action = defineAction({
  key: "js",
  description: "Runs JavaScript or TypeScript. It needs nothing on the host.",
  fields: {
    script: literal(
      "The body of an async function, which can use input and require. Templates are not filled in here: pass values under with.",
    ),
    scriptFile: path("A .js, .mjs or .ts file whose default export is the function to run."),
    with: map(input(), "The values that the script receives as input."),
  },
  check: (block) => [...checkScriptGiven(block), ...warnOfTemplate(block)],
  timeout: { defaultMs: 30_000 },
  run({ script = "", scriptFile, with: given = {} }, context) {
    const name = scriptFileName(script, scriptFile, SCRIPT_FILE);
    const source = name ? { file: pathToFileURL(findScript(name, context)).href } : { script };
    const { actionId } = context.scope;
    // The input is copied only when the call's turn comes, so that waiting calls do not hold it twice.
    const perform = (signal: AbortSignal): Promise<Value> =>
      threadsOf(context.host)
        .perform({ ...source, actionId, input: toParcel(forResponse(given)) }, signal)
        .then(fromParcel);
    return inTurn("js", turnOf(context), () => context.withDeadline(perform));
  },
});

function warnOfTemplate({ script }: JsonMap): BlockProblem[] {
  if (!/\{\{\s*(?:get|input|output|env)\(/.test(String(script))) return [];
  const hint = "Put the value under with, and read it from input.";
  return [
    {
      severity: "warning",
      path: ["script"],
      message: "A js script is no template, so {{ }} stays as it is",
      hint,
    },
  ];
}
