// A request's parts by name. Each gives undefined for a name that is absent, or hidden by `validations`.

import type { Scope, Upload } from "../scope.ts";
import { textOrBytes } from "../values/bytes.ts";
import { getKey, isArray, isMap, type Value } from "../values/values.ts";

const NUMBERED = /^.*\[(\d+)\]$/;

export function entryInput({ run: { inputs }, visibleParams }: Scope, name: string): Value | undefined {
  return inputs && (visibleParams?.has(name) ?? true) ? getKey(inputs, name) : undefined;
}

export function bodyField({ run, visibleParams }: Scope, name: string): Value | undefined {
  const body = run.request?.body;
  return isMap(body) && (visibleParams?.has(name) ?? true) ? getKey(body, name) : undefined;
}

/** A path parameter, else a query value. */
export function urlParameter({ run: { request }, visibleParams }: Scope, name: string): string | undefined {
  if (!request || !(visibleParams?.has(name) ?? true)) return undefined;
  return request.pathParams.get(name) ?? request.query.get(name);
}

export function parameter(scope: Scope, name: string): Value | undefined {
  return urlParameter(scope, name) ?? bodyField(scope, name);
}

export function header({ run, visibleHeaders }: Scope, name: string): string | undefined {
  const lowerName = name.toLowerCase();
  return (visibleHeaders?.has(lowerName) ?? true) ? run.request?.headers.get(lowerName) : undefined;
}

/** All the values of a parameter, from the place where `parameter` finds the first. A JSON array is its elements. */
export function parameterValues(scope: Scope, name: string): readonly Value[] {
  const { request } = scope.run;
  const first = parameter(scope, name);
  if (!request || first === undefined) return [];
  if (request.pathParams.has(name)) return [first];
  const place = request.query.has(name) ? "query" : request.bodyIsForm ? "form" : undefined;
  return (place && request.valuesOf?.(place, name)) ?? (isArray(first) ? first : [first]);
}

export function headerValues(scope: Scope, name: string): readonly Value[] {
  const first = header(scope, name);
  return first === undefined ? [] : (scope.run.request?.valuesOf?.("header", name.toLowerCase()) ?? [first]);
}

/** Text or bytes; either way, hashing, writing or sending it gives exactly what the client sent. */
export function rawBody({ run: { request } }: Scope): Value | undefined {
  return request?.rawBody && textOrBytes(request.rawBody(), { type: request.headers.get("content-type") });
}

export function uploadsOf({ run }: Scope): readonly Upload[] {
  return run.request?.uploads ?? [];
}

/** By `x[N]`, form field or file name; failing those, `file`, `files` and `file[]` mean the first. */
export function findUpload(scope: Scope, name: string): Upload | undefined {
  const uploads = uploadsOf(scope);
  if (uploads.length === 0) return undefined;
  return (
    uploads[Number(NUMBERED.exec(name)?.[1])] ??
    uploads.find(({ field }) => field === name) ??
    uploads.find((upload) => upload.name === name) ??
    (/^file(?:s|\[\])?$/.test(name) ? uploads[0] : undefined)
  );
}

export function uploadContent(scope: Scope, name: string): Value | undefined {
  const upload = findUpload(scope, name);
  return upload && scope.run.files.read(upload.path);
}

/** A value of the input source, by any of its names. */
export function inputSourceValue({ run: { inputSource } }: Scope, name: string): Value | undefined {
  if (name === "inputFilePath") return inputSource?.filePath || undefined;
  return name === "file" || name === "inputFileContent" ? inputSource?.fileContent || undefined : undefined;
}
