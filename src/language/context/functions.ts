// The functions that read or change the run.

import { ArgumentError } from "../errors.ts";
import { type Builtins, byName, contextual, stringOf } from "../functions/builtin.ts";
import type { Scope } from "../scope.ts";
import { toText } from "../values/text.ts";
import { describeType, isArray, type Value } from "../values/values.ts";
import { readFiles } from "./files.ts";
import { environment, get, input, type NameOrigin, output, splitNamespace } from "./get.ts";
import { info } from "./info.ts";
import { itemValue, loopValue } from "./iteration.ts";
import { readSession, writeStore } from "./outside.ts";
import { bodyField, header, inputSourceValue, urlParameter } from "./request.ts";

const INPUT_SOURCE_NAME =
  /^(?:transcript|inputTranscript|media|inputMedia|file|inputFileContent|inputFilePath)$/;

function set(scope: Scope, origin: NameOrigin, name: Value, value: Value, store: Value = ""): boolean {
  const { run } = scope;
  const key = toText(name);
  // Every run whose key is missing would otherwise share one entry.
  if ((store === "memory" || store === "session") && (name === null || isArray(name))) {
    throw new ArgumentError(`the key must be text, but it is ${describeType(name)}`);
  }
  if (store === "memory" || store === "session") {
    writeStore(scope, store, key, value);
    // A variable of that name would hide what was just stored.
    run.variables.delete(key);
    return true;
  }
  if (store === "item" || store === "loop") {
    const state = store === "item" ? scope.items : scope.loop;
    // Outside an iteration there is no such scope, and the value lasts for the run.
    (state?.stored ?? run.variables).set(state || store === "item" ? key : `loop.${key}`, value);
    return true;
  }
  if (store !== "") return false;
  const namespaced = origin === "data" ? undefined : splitNamespace(key);
  if (namespaced) run.setInNamespace(...namespaced, value);
  else run.variables.set(key, value);
  return true;
}

/** A second argument that names a place is a hint, and any other is a default. */
function hintedInput(scope: Scope, name: string, hint: Value): Value | undefined {
  if (hint === "param" || hint === "query") return urlParameter(scope, name);
  if (hint === "header") return header(scope, name);
  if (hint === "body" || hint === "data") return bodyField(scope, name);
  if (typeof hint === "string" && INPUT_SOURCE_NAME.test(hint)) return inputSourceValue(scope, hint);
  return input(scope, name) ?? hint;
}

/** `get` and `set`, for a name of that origin. */
export function namingFunctions(origin: NameOrigin): Builtins {
  return {
    get: contextual(1, 2, (scope, name, second = null) => get(scope, name, second, origin)),
    set: contextual(2, 3, (scope, name, value, store) => set(scope, origin, name, value, store)),
  };
}

export const CONTEXT_FUNCTIONS: Builtins = {
  ...namingFunctions("data"),
  output: byName(output),
  input: contextual(1, 2, (scope, name, second = null) => hintedInput(scope, stringOf(name), second) ?? null),
  env: contextual(1, 2, (scope, name, otherwise = "") => environment(scope, stringOf(name)) || otherwise),
  session: contextual(0, 0, readSession),
  file: contextual(1, 4, (scope, path, ...selectors) =>
    readFiles(scope, stringOf(path), selectors.map(stringOf)),
  ),
  info: byName(info),
  item: contextual(0, 1, (scope, what = "current") => itemValue(scope, stringOf(what)) ?? null),
  loop: byName(loopValue),
};
