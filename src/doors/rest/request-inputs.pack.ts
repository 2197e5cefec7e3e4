import { readFileSync } from "node:fs";
import { checkInputs, type Given } from "../../engine/inputs.pack.ts";
import type { RequestData } from "../../language/scope.ts";
import { Bytes, getKey, isMap, type ValueMap } from "../../language/values/values.ts";
import type { Entry, EntryInput } from "../../plan/plan.ts";

/** An entry's inputs from the path, the query and the body, in that order. Throws a `VALIDATION_ERROR`. */
export function inputsOf(entry: Entry, request: RequestData): ValueMap {
  return checkInputs(entry, (input) => find(input, request));
}

function find({ name, type }: EntryInput, request: RequestData): Given | undefined {
  const { pathParams, query, body, bodyIsForm, uploads, valuesOf } = request;
  const upload = type === "file" && uploads.find(({ field }) => field === name);
  if (upload)
    return {
      value: new Bytes(readFileSync(upload.path), { name: upload.name, type: upload.type }),
      isText: false,
    };
  const inPath = pathParams.get(name);
  if (inPath !== undefined) return { value: inPath, isText: true };
  const value = query.get(name) ?? (isMap(body) ? getKey(body, name) : undefined);
  if (value === undefined) return undefined;
  if (!query.has(name) && !bodyIsForm) return { value, isText: false };
  const repeated = (type === "array" && valuesOf?.(query.has(name) ? "query" : "form", name)) || [];
  return { value: repeated.length > 1 ? repeated : value, isText: true };
}
