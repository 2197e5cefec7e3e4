// The objects that every expression can name.

import { ArgumentError } from "../errors.ts";
import { type Builtin, type Builtins, byName, contextual, stringOf } from "../functions/builtin.ts";
import type { Namespace, ProcessStreams, Scope } from "../scope.ts";
import { headerValuesIn } from "../values/reply-headers.ts";
import { withView } from "../values/result-view.ts";
import { getKey, isMap, type Value, type ValueMap } from "../values/values.ts";
import { environment, output } from "./get.ts";
import { info } from "./info.ts";
import { itemValue, loopValue } from "./iteration.ts";
import {
  findUpload,
  header,
  headerValues,
  inputSourceValue,
  parameter,
  parameterValues,
  rawBody,
  uploadContent,
  uploadsOf,
} from "./request.ts";

export interface Root {
  /** The object as a whole; absent for one that has only parts. */
  value?(scope: Scope): Value;
  /** One member, where that is not simply a key of `value`. */
  member?(scope: Scope, key: string): Value | undefined;
  methods?: Builtins;
}

type Read = (scope: Scope, name: string) => Value | undefined;

const fixed = (read: Read, name: string): Builtin => contextual(0, 0, (scope) => read(scope, name) ?? null);
const own = (value: Value | undefined, key: string): Value | undefined =>
  isMap(value) ? getKey(value, key) : undefined;
const body = ({ run }: Scope): Value => run.request?.body ?? {};

/** A map in which a missing key reads as `""`. */
function textMap(entries: ReadonlyMap<string, string> = new Map(), areHeaders = false): ValueMap {
  const headerLists = areHeaders
    ? Object.fromEntries([...entries].map(([name, text]) => [name, [text]]))
    : undefined;
  return withView(Object.fromEntries(entries), { missing: "", headerLists });
}

/** The keys of `request` when it is read whole. */
const REQUEST_KEYS = ["method", "path", "IP", "ID", "body", "query", "headers"];
export const REQUEST_MEMBERS: readonly string[] = [...REQUEST_KEYS, "user", "rawBody"];

function requestMember(scope: Scope, key: string): Value | undefined {
  const { request } = scope.run;
  if (key === "body") return request?.body;
  if (key === "user") return scope.run.user ?? null;
  if (key === "rawBody") return rawBody(scope);
  if (key === "query") return textMap(request?.query);
  if (key === "headers") return textMap(request?.headers, true);
  return REQUEST_KEYS.includes(key) ? info(scope, key) : undefined;
}

function wholeRequest(scope: Scope): Value {
  const keys = scope.run.user ? [...REQUEST_KEYS, "user"] : REQUEST_KEYS;
  return Object.fromEntries(keys.map((key) => [key, requestMember(scope, key) ?? null]));
}

function llmResponse(scope: Scope, id: string): Value | undefined {
  const result = output(scope, id);
  const response = own(result, "response");
  if (typeof response === "string") return response;
  return own(own(result, "message"), "content") ?? own(result, "data") ?? result;
}

function responseHeaderValues(scope: Scope, id: Value, name: Value): readonly Value[] {
  return headerValuesIn(own(output(scope, stringOf(id)), "headers"), stringOf(name));
}

function uploadedFile(scope: Scope, name: Value, form?: Value): Value {
  if (form === undefined) return uploadContent(scope, stringOf(name)) ?? null;
  if (form !== "bytes") throw new ArgumentError("the second argument can only be 'bytes'");
  const upload = findUpload(scope, stringOf(name));
  return upload ? scope.run.files.readBytes(upload.path) : null;
}

function stream(key: keyof ProcessStreams, otherwise: Value): Builtin {
  return byName((scope, id) => {
    const result = output(scope, id);
    const asWhole = key === "stdout" && typeof result === "string" ? result : undefined;
    return scope.run.streamsOf(id)?.[key] ?? own(result, key) ?? asWhole ?? otherwise;
  });
}

const PROCESS: Root = {
  methods: { stdout: stream("stdout", ""), stderr: stream("stderr", ""), exitCode: stream("exitCode", 0) },
};

const fixedMethods = (read: Read, names: string[]): Builtins =>
  Object.fromEntries(names.map((name) => [name, fixed(read, name)]));
const namespace = (name: Namespace): Root => ({ value: ({ run }) => run.namespace(name) });
const inputSource = (name: string): Root => ({ value: (scope) => inputSourceValue(scope, name) ?? "" });

export const ROOTS: ReadonlyMap<string, Root> = new Map(
  Object.entries<Root>({
    request: {
      value: wholeRequest,
      member: requestMember,
      methods: {
        params: byName(parameter),
        paramValues: byName(parameterValues),
        header: byName(header),
        headerValues: byName(headerValues),
        data: contextual(0, 0, body),
        file: contextual(1, 2, uploadedFile),
        filepath: byName((scope, name) => findUpload(scope, name)?.path),
        filetype: byName((scope, name) => findUpload(scope, name)?.type),
        ...fixedMethods(info, ["filecount", "files", "filetypes"]),
        filesByType: byName((scope, wanted) =>
          uploadsOf(scope).flatMap(({ type, path }) => (type === wanted ? [path] : [])),
        ),
      },
    },
    input: { value: body },
    inputs: { value: ({ component, run }) => component?.inputs ?? run.inputs ?? {} },
    item: {
      value: (scope) => itemValue(scope, "current") ?? null,
      methods: {
        ...fixedMethods(itemValue, ["current", "prev", "next", "index", "count"]),
        values: contextual(
          0,
          1,
          ({ items, run }, id) => (id === undefined ? items?.all : run.itemsOf(stringOf(id))) ?? [],
        ),
      },
    },
    loop: { member: loopValue, methods: fixedMethods(loopValue, ["index", "count", "results"]) },
    outputs: { value: ({ run }) => Object.fromEntries(run.outputs), member: output },
    llm: {
      methods: {
        response: byName(llmResponse),
        prompt: byName(() => null),
        usage: byName(({ run, outputs }, actionId) => run.usage({ actionId, outputs })),
      },
    },
    http: {
      methods: {
        responseBody: byName(
          (scope, id) => own(output(scope, id), "data") ?? own(output(scope, id), "body") ?? "",
        ),
        responseHeader: contextual(
          2,
          2,
          (scope, id, name) => responseHeaderValues(scope, id, name)[0] ?? null,
        ),
        responseHeaderValues: contextual(2, 2, responseHeaderValues),
      },
    },
    exec: PROCESS,
    python: PROCESS,
    error: { value: ({ error }) => error ?? null },
    env: { member: (scope, name) => environment(scope, name) ?? "" },
    inputTranscript: inputSource("inputTranscript"),
    inputMedia: inputSource("inputMedia"),
    inputFileContent: inputSource("inputFileContent"),
    inputFilePath: inputSource("inputFilePath"),
    config: namespace("config"),
    workflow: namespace("workflow"),
    agency: namespace("agency"),
    resource: namespace("resource"),
    component: namespace("component"),
  }),
);
