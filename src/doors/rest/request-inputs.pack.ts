// Finds an entry's inputs in a request.
import { readFileSync } from "node:fs";
import { checkInputs, type Given, validationError } from "../../engine/inputs.pack.ts";
import type { RequestData, Upload } from "../../language/scope.ts";
import { Bytes, getKey, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import type { Entry, EntryInput } from "../../plan/plan.ts";
import { sniffMediaType } from "../../platform/content/media-types.ts";
import { FORM_TYPE, JSON_TYPE } from "../http/request/parse-body.ts";

/** An entry's inputs from the path, the query and the body, in that order. Throws a `VALIDATION_ERROR`. */
export function inputsOf(entry: Entry, request: RequestData): ValueMap {
  const { pathParams } = request;
  const bodyInputs = entry.inputs.filter(({ name, type }) => type !== "path" && !pathParams.has(name));
  const file = wholeBodyAsFile(bodyInputs, request);
  // Ignoring such a body would run the entry with its defaults, as if the caller had sent nothing.
  if (!file && bodyInputs.length > 0 && !hasFields(request))
    throw validationError([{ type: "type", message: "the body must be a JSON object or a form" }]);
  return checkInputs(entry, (input) => {
    if (file?.input === input) return { value: file.content, isText: false };
    return inUrl(input, request) ?? (file ? undefined : inBody(input, request));
  });
}

function hasFields({ body, bodyIsForm }: RequestData): boolean {
  if (!isMap(body)) return body === undefined;
  // `curl -d` calls a JSON array, or broken JSON, a form. It then reads as one field with an odd name.
  return !bodyIsForm || !Object.keys(body).some((name) => /^\s*[[{]/.test(name));
}

/** An entry with a single `file` input also takes that file as the body itself, as `curl --data-binary` sends it. */
function wholeBodyAsFile(
  inputs: readonly EntryInput[],
  { body, headers, rawBody }: RequestData,
): { input: EntryInput; content: Bytes } | undefined {
  const [input, second] = inputs.filter(({ type }) => type === "file");
  const label = headers.get("content-type") ?? "";
  if (!input || second || JSON_TYPE.test(label) || /^multipart\/form-data/i.test(label)) return undefined;
  // curl calls any body a form, so that label says nothing. A real form names an input.
  const isUnlabelled = label === "" || FORM_TYPE.test(label);
  if (isUnlabelled && isMap(body) && inputs.some(({ name }) => Object.hasOwn(body, name))) return undefined;
  const bytes = rawBody?.();
  // An empty body counts as an empty file only if the client has said what type it sends.
  if (!bytes || (bytes.length === 0 && isUnlabelled)) return undefined;
  const type = isUnlabelled ? sniffMediaType(bytes) : label.replace(/\s*;.*/s, "").toLowerCase();
  return { input, content: new Bytes(bytes, { type }) };
}

function inUrl({ name }: EntryInput, { pathParams, query, valuesOf }: RequestData): Given | undefined {
  const inPath = pathParams.get(name);
  if (inPath !== undefined) return { value: inPath, isText: true };
  return query.has(name) ? textOrList(valuesOf?.("query", name) ?? []) : undefined;
}

function inBody({ name, type }: EntryInput, request: RequestData): Given | undefined {
  const { body, bodyIsForm, uploads, valuesOf } = request;
  const files = uploads.filter(({ field }) => field === name).map(contentOf);
  if (files.length > 0)
    return { value: type === "array" || files.length > 1 ? files : (files[0] as Bytes), isText: false };
  if (bodyIsForm) return textOrList(valuesOf?.("form", name) ?? []);
  const value = isMap(body) ? getKey(body, name) : undefined;
  return value === undefined ? undefined : { value, isText: false };
}

/** A name that comes twice is a list, which any input but an array refuses. */
function textOrList(values: readonly Value[]): Given | undefined {
  const [first, second] = values;
  return first === undefined ? undefined : { value: second === undefined ? first : values, isText: true };
}

function contentOf({ charset, path, name, type }: Upload): Bytes {
  return new Bytes(readFileSync(path), { name, type, charset });
}
