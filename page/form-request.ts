// Turns what was typed into a form into a request, and into the same request for curl.
import type { FormDescription, InputDescription } from "../src/doors/page/description.ts";
import { hasToken, urlOf } from "./agent.ts";

/** By an input's name. */
export type Values = ReadonlyMap<string, string | File>;

export interface FormRequest {
  method: string;
  /** With the query. */
  path: string;
  /** JSON text, or an upload. */
  body?: string | FormData;
}

/** The name of the field that fills a segment of the path, if one does. */
function fieldOfSegment(segment: string, index: number): string | undefined {
  return segment === "*" ? `path segment ${index}` : /^:(.+)/.exec(segment)?.[1];
}

/** The entry's inputs, after a field for each segment of the path that is no input. */
export function fieldsOf({ path, inputs }: FormDescription): InputDescription[] {
  const undeclared = path
    .split("/")
    .flatMap((segment, index) => fieldOfSegment(segment, index) ?? [])
    .filter((name) => !inputs.some((input) => input.name === name));
  return [...undeclared.map((name) => ({ name, type: "string", required: true })), ...inputs];
}

export const asText = (value: unknown): string =>
  typeof value === "string" ? value : (JSON.stringify(value) ?? "");

export function requestOf(form: FormDescription, values: Values): FormRequest {
  const { method } = form;
  const fields = new Map(fieldsOf(form).map((field) => [field.name, field]));
  const segments = form.path.split("/").map((segment, index, all) => {
    const name = fieldOfSegment(segment, index);
    if (name === undefined) return segment.replace(/[?#]/g, encodeURIComponent);
    const text = asText(values.get(name) || fields.get(name)?.default) || name.toUpperCase();
    fields.delete(name);
    const takesRest = segment === "*" && index === all.length - 1;
    return (takesRest ? text.split("/") : [text]).map(encodeURIComponent).join("/");
  });
  const path = segments.join("/");
  // An empty field is left out, so that its default applies.
  const given = [...fields.values()].flatMap(({ name, type }) => {
    const value = values.get(name);
    return value ? [{ name, type, value }] : [];
  });

  if (given.length === 0) return { method, path };
  if (given.some(({ value }) => value instanceof File)) {
    const body = new FormData();
    for (const { name, value } of given) body.append(name, value);
    return { method, path, body };
  }
  if (method === "GET" || method === "DELETE")
    return {
      method,
      path: `${path}?${new URLSearchParams(given.map(({ name, value }) => [name, `${value}`]))}`,
    };
  const members = given.map(
    ({ name, type, value }) => `${JSON.stringify(name)}: ${asJson(type, `${value}`)}`,
  );
  return { method, path, body: `{${members.join(", ")}}` };
}

/** JSON goes as it was typed, which keeps a long number's digits. The rest goes as a string, for the agent to judge. */
function asJson(type: string, text: string): string {
  try {
    JSON.parse(text);
    return type === "string" ? JSON.stringify(text) : text;
  } catch {
    return JSON.stringify(text);
  }
}

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

/** For a POSIX shell. It names the token's variable, and never holds the token. */
export function curlOf({ method, path, body }: FormRequest, { access }: FormDescription): string {
  const lines = [`curl ${method === "GET" ? "" : `-X ${method} `}${quoted(urlOf(path))}`];
  if (access === "token" && hasToken()) lines.push('-H "Authorization: Bearer $KDEPS_API_AUTH_TOKEN"');
  if (typeof body === "string") lines.push("-H 'Content-Type: application/json'", `-d ${quoted(body)}`);
  else
    for (const [name, value] of body ?? []) {
      if (typeof value === "string") lines.push(`--form-string ${quoted(`${name}=${value}`)}`);
      else lines.push(`-F ${quoted(`${name}=@"${value.name.replace(/["\\]/g, "\\$&")}"`)}`);
    }
  return lines.join(" \\\n  ");
}
