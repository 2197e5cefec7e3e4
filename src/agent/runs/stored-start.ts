// What a background run starts from, as its store keeps it: its inputs and its request, without credentials.
// docs/formats.md has the format.

import { mkdir, readFile, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import type { BackgroundStart } from "../../doors/door.ts";
import type { RunStart } from "../../engine/run.ts";
import type { RequestData, Upload } from "../../language/scope.ts";
import { fromPortable, toPortable } from "../../language/values/portable.ts";
import { Bytes, type Value, type ValueMap } from "../../language/values/values.ts";
import type { Secrets } from "../../platform/log/secrets.ts";
import type { TraceContext } from "../../platform/tracer.ts";

const CREDENTIAL_HEADER =
  /(?:^|-)(?:auth(?:ori[sz]ation|entication)?|cookie|token|secret|password|(?:api|access|private|functions|subscription)-?key|signature|jwt|assertion)(?:-|$)/;

/** Each name with all its values. */
type Fields = [string, Value[]][];

interface StoredRequest
  extends Pick<RequestData, "user" | "id" | "method" | "path" | "ip" | "body" | "bodyIsForm"> {
  pathParams: [string, string][];
  query: Fields;
  header: Fields;
  form: Fields;
  rawBody?: Bytes;
  uploads: (Omit<Upload, "path"> & { fileName: string; content: Bytes })[];
}

interface StoredStart {
  inputs?: ValueMap;
  callerPaths?: readonly string[];
  sessionId?: string;
  isRouted?: boolean;
  request?: StoredRequest;
  trace?: TraceContext;
}

export interface Keeping {
  secrets: Secrets;
  /** The raw body of a form with files holds them all a second time, so it is kept only if the project reads it. */
  readsRawBody: boolean;
  /** The span that hands the run in, whose trace the run stays in. */
  trace?: TraceContext;
}

/** `text` is what is stored. `asked` gives only what is the same when a request is repeated, for its fingerprint. */
export async function writeStart(
  { inputs, callerPaths, client, request, isRouted }: BackgroundStart,
  keeping: Keeping,
): Promise<{ text: string; asked(): string }> {
  const kept = request && (await storedRequest(request, keeping));
  const stored: StoredStart = {
    inputs,
    callerPaths,
    sessionId: client?.sessionId,
    isRouted,
    trace: keeping.trace,
    request: kept,
  };
  const { path, query, body, uploads = [] } = kept ?? {};
  return {
    text: toPortable(stored as Value),
    asked: () => toPortable({ inputs, path, query, body, uploads } as unknown as Value),
  };
}

export function traceOf(text: string): TraceContext | undefined {
  return (fromPortable(text) as StoredStart).trace;
}

/** `folder` gives the place for the uploads, which is the same each time that the run is resumed. */
export async function readStart(text: string, folder: () => string): Promise<RunStart> {
  const { inputs, callerPaths, sessionId, isRouted, request } = fromPortable(text) as StoredStart;
  const client = sessionId === undefined ? undefined : { sessionId };
  return {
    inputs,
    callerPaths,
    client,
    isRouted,
    request: request && (await restoredRequest(request, folder)),
  };
}

async function storedRequest(
  request: RequestData,
  { secrets, readsRawBody }: Keeping,
): Promise<StoredRequest> {
  const { id, method, path, ip, body, bodyIsForm, uploads, user } = request;
  const fieldsOf = (place: "query" | "form" | "header", first: Iterable<[string, Value]>): Fields =>
    [...first].map(([name, value]) => [name, request.valuesOf?.(place, name) ?? [value]]);
  const holdsNoSecret = ([, values]: Fields[number]): boolean =>
    values.every((value) => secrets.redact(String(value)) === value);
  const raw = uploads.length === 0 || readsRawBody ? request.rawBody?.() : undefined;
  return {
    ...{ id, method, path, ip, body, bodyIsForm },
    ...(user && { user }),
    pathParams: [...request.pathParams],
    query: fieldsOf("query", request.query),
    header: fieldsOf("header", request.headers).filter(
      (field) => !CREDENTIAL_HEADER.test(field[0]) && holdsNoSecret(field),
    ),
    form: bodyIsForm ? fieldsOf("form", Object.entries(body as ValueMap)) : [],
    rawBody: raw && new Bytes(raw),
    uploads: await Promise.all(
      uploads.map(async ({ path, ...upload }) => ({
        ...upload,
        fileName: basename(path),
        content: new Bytes(await readFile(path)),
      })),
    ),
  };
}

async function restoredRequest(stored: StoredRequest, folder: () => string): Promise<RequestData> {
  const { id, method, path, ip, body, bodyIsForm, rawBody, user } = stored;
  const firstOfEach = (fields: Fields): Map<string, string> =>
    new Map(fields.map(([name, [first]]) => [name, first as string]));
  const uploads: Upload[] = [];
  for (const [index, { fileName, content, ...upload }] of stored.uploads.entries()) {
    const own = join(folder(), String(index));
    await mkdir(own, { recursive: true, mode: 0o700 });
    await writeFile(join(own, fileName), content.buffer, { mode: 0o600 });
    uploads.push({ ...upload, path: join(own, fileName) });
  }
  return {
    ...{ id, method, path, ip, body, bodyIsForm, uploads, user },
    pathParams: new Map(stored.pathParams),
    query: firstOfEach(stored.query),
    headers: firstOfEach(stored.header),
    rawBody: rawBody && (() => rawBody.buffer),
    valuesOf: (place, name) => stored[place].find(([each]) => each === name)?.[1] ?? [],
  };
}
