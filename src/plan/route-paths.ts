// What the loader, the router and the OpenAPI document all need to know of a route's path.

export const HEALTH_PATH = "/health";
export const RESERVED_PREFIX = "/_kdeps/";

/** Whether the server keeps this route for itself, so that no workflow can answer it. */
export function isServersOwn(method: string, path: string): boolean {
  return path.startsWith(RESERVED_PREFIX) || (method === "GET" && path === HEALTH_PATH);
}

export interface Segment {
  /** `one` matches any one segment, and `rest` all that remain. */
  kind: "literal" | "one" | "rest";
  text: string;
  /** The parameter's name, if the segment is written as `:name`. */
  name?: string;
}

export function segmentsOf(path: string): Segment[] {
  return path.split("/").map((text, index, all): Segment => {
    if (text === "*") return { kind: index === all.length - 1 ? "rest" : "one", text };
    return /^:./.test(text) ? { kind: "one", text, name: text.slice(1) } : { kind: "literal", text };
  });
}

/** The names of a path's `:name` segments. */
export function parametersOf(path: string): string[] {
  return segmentsOf(path).flatMap(({ name }) => name ?? []);
}

/** The path without its parameters' names, which make no difference to what it matches. */
export function withoutNames(path: string): string {
  return segmentsOf(path)
    .map(({ kind, text }) => (kind === "one" ? ":_" : text))
    .join("/");
}
