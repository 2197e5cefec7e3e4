// Splits a request's URL into its path and its query, and normalises the path before it is routed.

export interface RequestTarget {
  /** As sent, without the query. It holds only visible ASCII, and so is safe to log. */
  rawPath: string;
  /** Undefined when the target is no path, or its percent-encoding is broken. */
  path: string | undefined;
  query: string;
}

const UNUSUAL = /[^\x21\x22\x24-\x7e]/;
const NOT_VISIBLE_ASCII = /[^\x21-\x7e]/g;
const SCHEME_AND_HOST = /^https?:\/\/[^/?#]*\/?/i;
const KEPT_ESCAPE = /%(2f|25)/gi;

/** Splits the target of a request line. */
export function parseTarget(url: string): RequestTarget {
  let target = url[0] === "/" ? url : url.replace(SCHEME_AND_HOST, "/");
  if (UNUSUAL.test(target))
    target = (target.split("#", 1)[0] as string).replace(NOT_VISIBLE_ASCII, escapeByte);
  const mark = target.indexOf("?");
  const rawPath = mark < 0 ? target : target.slice(0, mark);
  return { rawPath, path: canonicalPath(rawPath), query: mark < 0 ? "" : target.slice(mark + 1) };
}

/**
 * The one spelling of a path that the token check, the router and the workflow all see: decoded, with
 * `.` and `..` resolved. `%2F` and `%25` stay encoded, so decoding never adds a segment or an escape.
 */
export function canonicalPath(rawPath: string): string | undefined {
  if (rawPath[0] !== "/") return undefined;
  let path = rawPath;
  if (path.includes("%")) {
    try {
      path = decodeURIComponent(path.replace(KEPT_ESCAPE, (_, hex: string) => `%25${hex.toUpperCase()}`));
    } catch {
      return undefined;
    }
  }
  return path.includes("/.") ? resolveDots(path) : path;
}

/** Finishes decoding one segment of a canonical path. */
export function decodeSegment(segment: string): string {
  return segment.replace(KEPT_ESCAPE, decodeURIComponent);
}

function escapeByte(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
}

function resolveDots(path: string): string {
  const written = path.slice(1).split("/");
  const kept: string[] = [];
  for (const [index, segment] of written.entries()) {
    if (segment === "..") kept.pop();
    if (segment !== "." && segment !== "..") kept.push(segment);
    else if (index === written.length - 1) kept.push("");
  }
  return `/${kept.join("/")}`;
}
