// Escapes a template's values inside a connection string. A value that supplies the whole address goes in as it is. Any
// other is one user, one database or one file, and cannot add an option or choose another server.
import type { Evaluator } from "../../language/expression/compile.ts";
import { hasTemplate } from "../../language/expression/template-scanner.ts";
import type { Scope } from "../../language/scope.ts";
import { pathFormat } from "../../language/splice/path-splice.ts";
import { compileParts, HOLE, renumbering, SpliceError } from "../../language/splice/splice.ts";
import { encodeField } from "../../language/splice/url-splice.ts";
import { toText } from "../../language/values/text.ts";
import type { Json, Value } from "../../language/values/values.ts";
import { type ConnectionString, expandVariables, forLogin, kindOf, SQLITE_SCHEME } from "./address.ts";

interface Place {
  index: number;
  /** The string up to the value. */
  before: string;
  /** The author's text after it, with a `HOLE` for each later value. */
  after: string;
  scope: Scope;
  refuse(problem: string): never;
}

/** A variable is the operator's own text, as `${NAME}` is, and may well hold a name together with options. */
const READS_VARIABLE = /^\{\{-?\s*env(?:\.\w+|\(\s*(['"])\w+\1(?:\s*,\s*(['"])[^'"]*\2)?\s*\))\s*-?\}\}$/;
const EMPTY_DATABASE = "that names the database is empty";

export function compileConnection(written: Json): Evaluator<ConnectionString> {
  const source = toText(written);
  const isComputed = hasTemplate(source);
  return compileParts(source, (literals) => ({ values, blocks }, scope) => {
    // `${NAME}` counts only in the author's own text, never in a value.
    const outline = expandVariables(literals.join(HOLE), (name) => (scope.component ?? scope.run).env(name));
    const [first = "", ...rest] = outline.split(HOLE);
    const text = rest.reduce((before, literal, index) => {
      const value = toText(values[index] as Value);
      const refuse = (problem: string): never => {
        throw new SpliceError(`A value in a connection string ${problem}`, { index });
      };
      const place = { index, before, after: rest.slice(index).join(HOLE), scope, refuse };
      const isVariable = READS_VARIABLE.test(source.slice(blocks[index]?.start, blocks[index]?.end));
      return (
        before +
        (isInLogin(place) ? inLogin(value, place) : isVariable ? value : encode(value, place)) +
        literal
      );
    }, first);
    return { text, isComputed };
  });
}

function isInLogin({ before, after }: Place): boolean {
  return kindOf(before) !== "sqlite" && /^\w+:\/\/[^/?#@]*$/.test(before) && /^[^/?#]*@/.test(after);
}

/** A value that is the whole login may be `user:password`. */
function inLogin(value: string, { after }: Place): string {
  return /^[^@]*:/.test(after) ? forLogin(value).replaceAll(":", "%3A") : forLogin(value);
}

function encode(value: string, place: Place): string {
  const kind = kindOf(place.before);
  if (kind === undefined) return value;
  if (kind === "sqlite")
    return place.before.includes("?") ? inOptions(value, place) : inFilePath(value, place);
  return /^\w+:\/\//.test(place.before) ? inUrl(value, place) : inKeywords(value, place);
}

function inFilePath(value: string, { index, before, after, scope, refuse }: Place): string {
  const path = before.replace(SQLITE_SCHEME, "");
  if (path === "") return value;
  if (value.includes("?")) refuse('cannot hold a "?" within a path');
  const [rest = ""] = after.replaceAll(HOLE, "x").split("?", 1);
  // Throws for a value that leaves the folder or names nothing.
  renumbering(
    () => index,
    () => pathFormat([path, rest], [])([value], scope),
  );
  return value;
}

function inUrl(value: string, place: Place): string {
  const { before, after, scope, refuse } = place;
  if (before.includes("?")) return inOptions(value, place);
  // As in Go's `unix(/run/mysql.sock)`.
  if (/@\w+\([^)]*$/.test(before)) return /[()?#@&]/.test(value) ? refuse("cannot end its address") : value;
  if (/:\/\/[^/]*$/.test(before)) {
    const isPartOfHost = /[\w.-]$/.test(before) || /^[\w.-]/.test(after);
    return isPartOfHost && /[/?#@,]/.test(value) ? refuse("cannot change the host") : value;
  }
  // The server would take a missing name for the default database.
  if (value === "" && before.endsWith("/") && /^(?:$|\?)/.test(after)) refuse(EMPTY_DATABASE);
  return encodeField(value, scope).replaceAll("+", "%20");
}

/** In `?{{ options }}` the author gave no name, so the value brings its own. */
function inOptions(value: string, { before, scope }: Place): string {
  return /=[^&]*$/.test(before) ? encodeField(value, scope) : value;
}

function inKeywords(value: string, { before, after, refuse }: Place): string {
  const escaped = value.replace(/['\\]/g, "\\$&");
  const unclosed = before.replace(/=\s*'(?:[^'\\]|\\.)*'/gs, "=x");
  if (value === "" && /\bdbname\s*=\s*'?$/.test(unclosed) && /^(?:$|[\s'])/.test(after))
    refuse(EMPTY_DATABASE);
  if (/=\s*'/.test(unclosed)) return escaped;
  if (/=\s*$/.test(unclosed) && /^(?:$|\s)/.test(after)) return `'${escaped}'`;
  const isPartOfValue = /=\s*\S*$/.test(unclosed);
  return isPartOfValue && /\s|^'/.test(value)
    ? refuse("cannot hold a space or a quote outside quotes")
    : value;
}
