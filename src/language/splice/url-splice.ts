// Escapes a template's values inside a URL. A value that supplies the address stays as it is, and one in the path or
// query is percent-encoded.
import type { Evaluator } from "../expression/compile.ts";
import { type Field, refined, text } from "../fields.ts";
import { percentEncode } from "../functions/conversions.ts";
import type { Scope } from "../scope.ts";
import { toText } from "../values/text.ts";
import type { Value } from "../values/values.ts";
import { compileFormat, type Format, HOLE, interleave, outlineOf, SpliceError } from "./splice.ts";

/** A `link` is a URL in a page: it may be relative, or have a scheme such as `mailto:`. */
type Use = "request" | "removal" | "link";

interface Site {
  index: number;
  use: Use;
  /** The URL up to the value. */
  url: string;
  /** The author's text after the value, with a `HOLE` for each later one. */
  rest: string;
  scope: Scope;
}

const PARENT = /^(?:\.|%2e){2}$/i;
const UP_TO_HOST = /^\s*(?:[a-z][\w+.-]*:)?\/\/(?:[^/?#]*@)?([^/?#]*)$/i;
const COMPLETE_HOST = /(?:\.[a-z]{2,}|:\d+|^localhost|^\d+\.\d+\.\d+\.\d+|\])$/i;
const READY_QUERY = /^[^\s&=#]+=[^\s&#]*(?:&[^\s&=#]+=[^\s&#]*)*$/;

const formatFor =
  (use: Use): Format =>
  (literals) => {
    const encode = urlEncoder(literals, use);
    return (values, scope) => interleave(literals, encode(values, scope));
  };

export const urlFormat: Format = formatFor("request");

/** The address of a service, which `set()` may also change. */
export const baseUrl = (description: string): Field<string> =>
  refined(text(description), (written) => compileUrl(toText(written)));

/** For the `method` DELETE, a value at the end of the path may not be empty, which would name the whole collection. */
export function compileUrl(source: string, method = ""): Evaluator<string> {
  return compileFormat(source, /^delete$/i.test(method) ? formatFor("removal") : urlFormat);
}

/** Gives the function that turns the values between `literals` into their texts. */
export function urlEncoder(
  literals: readonly string[],
  use: Use,
): (values: readonly Value[], scope: Scope) => string[] {
  const outline = outlineOf(literals);
  const places = [...outline.matchAll(/\0/g)].map(({ index }) => ({
    encode: encoderAfter(outline.slice(0, index), use),
    rest: outline.slice(index + 1),
  }));
  return (values, scope) => {
    let url = literals[0] as string;
    return places.map(({ encode, rest }, index) => {
      const text = encode(toText(values[index] as Value), { index, use, url, rest, scope });
      url += text + literals[index + 1];
      return text;
    });
  };
}

/** A value for a query or a form. What `urlencode()` gave is not encoded again. */
export function encodeField(value: Value, { run }: Scope): string {
  const text = toText(value);
  return run.urlEncoded.has(text) ? text : percentEncode(text);
}

function encoderAfter(before: string, use: Use): (text: string, site: Site) => string {
  if (/[?#]/.test(before)) return inQuery;
  if (use === "link" && /^\s*[^\s\0]/.test(before) && !/^[^/]*\/\//.test(before)) {
    if (/^\s*data:[^,]*(?:$|;base64,)/i.test(before)) return (text) => text;
    return /^\s*[a-z][\w+.-]*:/i.test(before) ? afterScheme : inPath;
  }
  const hasPath = before.replace(use === "link" ? /^(?:[^/]*:)?\/\// : /^[^/]*:\/\//, "").includes("/");
  return hasPath ? inPath : inAddress;
}

function inQuery(text: string, { use, url, rest, scope }: Site): string {
  // In `?{{ query }}` the author gave no name, so the value brings its own pairs.
  const isPairs = use === "link" && /[?&]$/.test(url) && /^(?:$|[&#])/.test(rest) && READY_QUERY.test(text);
  return isPairs ? text : encodeField(text, scope);
}

/** As in `mailto:` and `tel:`, whose readers expect these marks as they are. */
function afterScheme(text: string, { scope }: Site): string {
  return encodeField(text, scope).replace(/%(?:40|2B|2C)/g, decodeURIComponent);
}

function inPath(text: string, site: Site): string {
  const { index, use, url, rest, scope } = site;
  // The address may have brought a query of its own.
  if (/[?#]/.test(url)) return encodeField(text, scope);
  const flat = encodeField(text, scope).replaceAll("+", "%20");
  const nested = scope.run.urlEncoded.has(text) ? flat : flat.replaceAll("%2F", "/");
  const start = url.slice(url.lastIndexOf("/") + 1);
  const [end = ""] = rest.split(/[/?#]/, 1);
  const segmentsWith = (path: string): string[] => (start + path + end).split("/");
  // Anything that follows `//` at the start of a link is a host.
  const path = /^\s*\/\//.test(url.slice(0, 8) + nested) && !/^\s*\/\//.test(url) ? flat : nested;
  const movesUp = (each: string): boolean => segmentsWith(each).some((name) => PARENT.test(name));
  if (use === "link" && movesUp(path) && !movesUp(flat)) return flat;
  if (movesUp(path))
    throw new SpliceError('A value in the path of a URL cannot hold a ".." segment', { index });
  const namesNothing = segmentsWith(path).every((name) => name === "" || name === ".");
  const mustName = use === "removal" || (use === "request" && /^\/[^?#]/.test(rest));
  if (namesNothing && mustName)
    throw new SpliceError(
      `A value that is a segment of a URL's path cannot be ${text ? JSON.stringify(text) : "empty"}`,
      { index },
    );
  return path;
}

/** A value may supply the host, but not turn the host that the author wrote into another. */
function inAddress(text: string, { index, url, rest }: Site): string {
  const host = UP_TO_HOST.exec(url)?.[1];
  if (host === undefined) return text;
  const [ending = ""] = rest.split(/[/?#]/, 1);
  if (ending.includes("@")) return text.replace(/[/?#\\@]|%(?![\da-f]{2})/gi, percentEncode);
  const [within = ""] = text.split(/[/?#\\]/, 1);
  const dropsEnding = /^[\w.-]/.test(ending.replaceAll(HOLE, "")) && within !== text;
  const dropsStart = host !== "" && within.includes("@");
  const lengthensHost = COMPLETE_HOST.test(host) && !/^[\w.-]/.test(ending) && !/^(?::\d+)?$/.test(within);
  if (!dropsEnding && !dropsStart && !lengthensHost) return text;
  throw new SpliceError("A value cannot change the host of a URL", {
    index,
    hint: "If the value is a path, write a / before it.",
  });
}
