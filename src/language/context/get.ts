// `get()`: one name, looked up in every source in turn. Undefined means that a source lacks the name.

import type { Namespace, Scope } from "../scope.ts";
import { findMember, walkPath } from "../values/members.ts";
import { toText } from "../values/text.ts";
import { getKey, isArray, isMap, type Value } from "../values/values.ts";
import { findFiles, isFileName } from "./files.ts";
import { COMMON_INFO, info } from "./info.ts";
import { itemValue, iterationValue, loopValue } from "./iteration.ts";
import { readStore } from "./outside.ts";
import {
  bodyField,
  entryInput,
  findUpload,
  header,
  inputSourceValue,
  parameter,
  uploadContent,
  urlParameter,
} from "./request.ts";

type Source = (scope: Scope, name: string) => Value | undefined;

const NAMESPACED = /^(config|workflow|resource|component|agency)\./;
// A name may come from a request, and each of its prefixes is looked up.
const MOST_PARTS = 64;

/** The first source that has the name. A nil counts as having it. */
function firstOf(...sources: Source[]): Source {
  return (scope, name) => {
    for (const source of sources) {
      const value = source(scope, name);
      if (value !== undefined) return value;
    }
    return undefined;
  };
}

/** The namespace that a dotted name starts with, and the rest of the name. */
export function splitNamespace(name: string): [Namespace, string[]] | undefined {
  const namespace = NAMESPACED.exec(name)?.[1] as Namespace | undefined;
  return namespace && [namespace, name.split(".").slice(1)];
}

export const output: Source = ({ ownOutput, outputs, run }, id) =>
  ownOutput?.id === id ? ownOutput.value : (outputs?.has(id) ? outputs : run.outputs).get(id);

export const environment: Source = ({ component, run }, name) => (component ?? run).env(name);

const componentInput: Source = ({ component }, name) => component && getKey(component.inputs, name);

const declaredInput: Source = (scope, name) => (scope.component ? componentInput : entryInput)(scope, name);

export const input: Source = firstOf(
  componentInput,
  entryInput,
  inputSourceValue,
  urlParameter,
  header,
  bodyField,
);

const session: Source = (scope, name) => readStore(scope, "session", name);

const variable: Source = ({ callArguments, run }, name) =>
  (callArguments?.has(name) ? callArguments : run.variables).get(name);

const memory: Source = (scope, name) => readStore(scope, "memory", name);

const inNamespace: Source = ({ run }, name) => {
  const namespaced = splitNamespace(name);
  return namespaced && walkPath(run.namespace(namespaced[0]), namespaced[1]);
};

/**
 * In an entry's run, `inputs.id` and `order.total` are paths into the checked inputs. A query parameter or a header
 * with that very name must not stand in for them.
 */
function unlessInInputs(source: Source): Source {
  return (scope, name) => {
    const { inputs } = scope.run;
    const root = inputs && name.includes(".") ? name.slice(0, name.indexOf(".")) : undefined;
    const isInInputs = root === "inputs" || (root !== undefined && entryInput(scope, root) !== undefined);
    return isInInputs ? undefined : source(scope, name);
  };
}

const stored: Source = firstOf(
  ({ lastOutput }, name) => (name === "_output" ? lastOutput : undefined),
  iterationValue,
  variable,
  entryInput,
  memory,
  session,
  output,
  (scope, name) => (name === "file" ? undefined : inputSourceValue(scope, name)),
  unlessInInputs(firstOf(parameter, header)),
  ({ run }, name) => (name === "body" ? run.request?.body : undefined),
);

const dotted: Source = (scope, name) => {
  const parts = name.split(".", MOST_PARTS + 1);
  const [root, key] = parts;
  if (key === undefined || parts.length > MOST_PARTS) return undefined;
  if (root === "input" || root === "inputs") {
    const value = (root === "input" ? input : declaredInput)(scope, key);
    if (value !== undefined) return walkPath(value, parts.slice(2));
  }
  for (let length = parts.length - 1; length > 0; length--) {
    const value = stored(scope, parts.slice(0, length).join("."));
    if (value !== undefined) return walkPath(value, parts.slice(length));
  }
  return undefined;
};

const lookUpInData: Source = firstOf(
  stored,
  (scope, name) => COMMON_INFO.get(name)?.(scope),
  unlessInInputs(uploadContent),
  dotted,
);

/** For a name that the project itself spells out. */
export const lookUp: Source = firstOf(inNamespace, lookUpInData);

/** `{{ request.user… }}`. Without a user, it may mean the project's own variable or resource named `request`. */
export function userPath(scope: Scope, keys: string[]): Value | undefined {
  const { user } = scope.run;
  if (user) return walkPath(user, keys);
  return walkPath(scope.run.variables.get("request") ?? output(scope, "request"), ["user", ...keys]);
}

const lookUpOrRead: Source = firstOf(lookUp, (scope, name) =>
  /[*/\\]/.test(name) || isFileName(name) ? findFiles(scope, name) : undefined,
);

function addressing(store: "memory" | "session", source: Source): Source {
  return (scope, name) => {
    scope.run[store].address();
    return source(scope, name);
  };
}

const HINTS: ReadonlyMap<Value, Source> = new Map(
  Object.entries({
    memory: addressing("memory", firstOf(variable, memory)),
    session: addressing("session", session),
    output,
    param: parameter,
    query: parameter,
    body: bodyField,
    data: bodyField,
    header,
    item: itemValue,
    loop: loopValue,
    info,
    env: environment,
    file: firstOf(uploadContent, findFiles),
    filepath: (scope, name) => findUpload(scope, name)?.path,
    filetype: (scope, name) => findUpload(scope, name)?.type,
  } satisfies Record<string, Source>),
);

/**
 * How much of a name the project's author wrote: all of it, the start that picks a namespace, or none. A name from
 * data may be a client's choice, so it reaches neither a file nor the configuration and manifests, which hold keys.
 */
export type NameOrigin = "written" | "namespace" | "data";

const LOOK_UPS: Record<NameOrigin, Source> = { written: lookUpOrRead, namespace: lookUp, data: lookUpInData };

export function get(scope: Scope, name: Value, second: Value, origin: NameOrigin): Value {
  if (name === null || isArray(name) || isMap(name)) return findMember(name, second) ?? null;
  const hinted = HINTS.get(second);
  if (hinted) return hinted(scope, toText(name)) ?? null;
  const value = LOOK_UPS[origin](scope, toText(name));
  // An input that was left out is nil, so that nothing else can supply it, but it still takes the default.
  return value === undefined || (value === null && entryInput(scope, toText(name)) === null) ? second : value;
}
