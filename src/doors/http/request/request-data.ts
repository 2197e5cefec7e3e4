import type { RequestData } from "../../../language/scope.ts";
import { fromHeaderBytes } from "../../../net/http/header-text.ts";
import type { Visit } from "../http-door.ts";
import { type Field, fieldText, parseFields, valuesNamed } from "./form-fields.ts";

/** The request as a workflow sees it. */
export function requestData(
  { exchange, method, path, client, body, user }: Visit,
  pathParams: ReadonlyMap<string, string>,
  encodedQuery: string = exchange.target.query,
): RequestData {
  const { id } = exchange;
  const { rawHeaders } = exchange.request;
  const { value, fields, uploads = [], raw } = body;
  const query = parseFields(encodedQuery, fieldText);
  return {
    user,
    id,
    method,
    path,
    ip: client.ip,
    pathParams,
    query: firstOfEach(query),
    headers: firstHeaders(rawHeaders),
    body: value,
    bodyIsForm: fields !== undefined,
    uploads,
    rawBody: raw,
    valuesOf: (place, name) =>
      place === "header"
        ? headerValues(rawHeaders, name)
        : valuesNamed(name, place === "query" ? query : (fields ?? [])),
  };
}

function firstOfEach(fields: readonly Field<string>[]): Map<string, string> {
  const first = new Map<string, string>();
  for (const [name, value] of fields) if (!first.has(name)) first.set(name, value);
  return first;
}

// `request.headers` joins repeated values with commas.
function firstHeaders(raw: readonly string[]): Map<string, string> {
  const headers = new Map<string, string>();
  for (let at = 0; at < raw.length; at += 2) {
    const name = (raw[at] as string).toLowerCase();
    if (!headers.has(name)) headers.set(name, fromHeaderBytes(raw[at + 1] as string));
  }
  return headers;
}

function headerValues(raw: readonly string[], name: string): string[] {
  return raw.filter((_, at) => at % 2 === 1 && raw[at - 1]?.toLowerCase() === name).map(fromHeaderBytes);
}
