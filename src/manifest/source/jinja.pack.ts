// Renders the load-time parts of a file with nunjucks. Nunjucks compiles to JavaScript and is no sandbox,
// while `validate` must execute nothing. So it is given checked tokens, never the file's text, and
// lookups that reach only data.

import nunjucks from "nunjucks";
import { withCommas } from "../../language/limits.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { messageOf } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import { MAX_FILE_BYTES, MAX_JINJA_STEPS } from "../limits.ts";
import { JinjaError, type JinjaPart, type JinjaScan, scanJinja } from "./jinja-scan.ts";
import type { Printed } from "./jinja-yaml.pack.ts";
import type { RenderedPiece, Rendering } from "./source-file.ts";

const yaml = pack("manifest/source/jinja-yaml");

export type JinjaResult =
  | { rendering: Rendering; readsEnvironment: boolean; undefinedNames: JinjaScan["undefinedNames"] }
  | { error: Pick<JinjaError, "start" | "end" | "message" | "hint"> };

type Lookup = { lookup(name: string): unknown };
type Render = (env: unknown, context: Lookup, frame: Lookup, runtime: object, done: unknown) => void;
type Compiled = nunjucks.Template & { rootRenderFunc: Render };
type Method = (self: never, ...parameters: never[]) => unknown;

// The parts of nunjucks that its type declarations leave out.
const internals = nunjucks as unknown as { parser: { parse(source: string): unknown }; runtime: object };

const OPERATOR = /^(?:[-+*/%~<>=.,:|()[\]{}]|[=!<>]=|\/\/|\*\*)$/;
/** Text that needs no escaping anywhere in YAML, and cannot be taken for an expression. */
const PLAIN = /^-?\w[\w/+=-]*$|^-?[\d.]+$/;
const CONSTANTS = new Map(Object.entries({ True: "true", False: "false", None: "none" }));
const ESCAPES: Record<string, string> = { n: "\n", t: "\t", r: "\r" };

const STRING_METHODS: Record<string, Method> = {
  split: (self: string, by?: string) => (by === undefined ? (self.match(/\S+/g) ?? []) : self.split(by)),
  strip: (self: string) => self.trim(),
  upper: (self: string) => self.toUpperCase(),
  lower: (self: string) => self.toLowerCase(),
  startswith: (self: string, prefix: string) => self.startsWith(prefix),
  endswith: (self: string, suffix: string) => self.endsWith(suffix),
  replace: (self: string, old: string, by: string) => self.split(old).join(by),
};
const MAP_METHODS: Record<string, Method> = {
  get: (self: object, key: string, fallback?: unknown) => own(self, key) ?? fallback,
  items: (self: object) => Object.entries(self),
  keys: (self: object) => Object.keys(self),
  values: (self: object) => Object.values(self),
};

const environment = new nunjucks.Environment([], { autoescape: false })
  .addFilter("int", (value: unknown, fallback = 0) => Math.trunc(numberOr(value, fallback)))
  .addFilter("float", (value: unknown, fallback = 0) => numberOr(value, fallback))
  .addFilter("string", (value: unknown) => String(value ?? ""))
  .addFilter("trim", (value: unknown) => String(value ?? "").trim())
  .addFilter("tojson", (value: unknown) => JSON.stringify(value ?? null));

const runtime = {
  ...internals.runtime,
  memberLookup,
  contextOrFrameLookup: (context: Lookup, frame: Lookup, name: string): unknown =>
    name in Object.prototype ? undefined : (frame.lookup(name) ?? context.lookup(name)),
};

/** In a `manifest`, each value is escaped for YAML. In other `text`, it is printed as it is. */
export function render(text: string, env: Environment, kind: "manifest" | "text" = "manifest"): JinjaResult {
  try {
    const { parts, undefinedNames } = scanJinja(text, { isFilter, parses });
    const readsEnvironment = parts.some(({ tokens }) => tokens.includes("env"));
    const output = execute(text, parts, env);
    const needsCare = kind === "manifest" && output.some(({ care }) => care);
    return {
      rendering: needsCare ? yaml().intoYaml(output) : joined(output),
      readsEnvironment,
      undefinedNames,
    };
  } catch (error) {
    if (error instanceof JinjaError) return { error };
    throw error;
  }
}

function joined(output: readonly Printed[]): Rendering {
  let text = "";
  const pieces = output.map(({ origin, blockLength, text: piece }): RenderedPiece => {
    text += piece;
    return { start: text.length - piece.length, origin, blockLength };
  });
  return { text, pieces };
}

function execute(text: string, parts: readonly JinjaPart[], env: Environment): Printed[] {
  const output: Printed[] = [];
  const strings: string[] = [];
  let length = 0;
  const readValues = new Set<string>();
  let steps = 0;
  let current = parts[0] as JinjaPart;

  function spend(count: number): void {
    steps += count;
    if (steps > MAX_JINJA_STEPS) throw new Error(`it takes over ${withCommas(MAX_JINJA_STEPS)} steps`);
  }

  function emit(value: unknown): void {
    const { kind, start, end, tokens } = current;
    const piece = kind === "text" ? text.slice(start, end) : printed(value);
    if (piece === "") return;
    length += piece.length;
    if (length > MAX_FILE_BYTES) throw new Error(`the result is over ${MAX_FILE_BYTES >> 20} MiB`);
    if (kind === "text") return void output.push({ text: piece, origin: start });
    // A literal that the author typed, such as a default, is read as if it had been written in the block's place.
    const isHarmless = PLAIN.test(piece) || (!readValues.has(piece) && strings.includes(piece));
    const isReady = tokens.some((name, index) => /^(?:indent|safe)$/.test(name) && tokens[index - 1] === "|");
    output.push({
      text: piece,
      origin: start,
      blockLength: end - start,
      care: isHarmless ? undefined : isReady ? "ready" : "value",
      hasForeignMarks: /\{(?:[{%]|$)/.test(piece) && [...readValues].some((each) => each.includes("{")),
    });
  }

  function enter(index: number): void {
    spend(1);
    current = parts[index] as JinjaPart;
    if (current.kind === "text") emit(undefined);
  }

  function range(...bounds: number[]): number[] {
    const [from = 0, to = 0, step = 1] = (bounds.length === 1 ? [0, ...bounds] : bounds).map(Number);
    const length = Math.max(0, Math.ceil((to - from) / step)) || 0;
    spend(length);
    return Array.from({ length }, (_, index) => from + index * step);
  }

  const source = parts.map((part, index) => `{{ $enter(${index}) }}${templateOf(part, strings)}`).join("");
  const watched = new Proxy(
    { ...env },
    {
      get(target, name: string) {
        if (typeof target[name] === "string") readValues.add(target[name]);
        return target[name];
      },
    },
  );
  const variables = { env: watched, range, $enter: enter, $emit: emit, $strings: strings };
  try {
    const template = new nunjucks.Template(source, environment, undefined, true) as Compiled;
    const root = template.rootRenderFunc;
    template.rootRenderFunc = (env, context, frame, _, done) => root(env, context, frame, runtime, done);
    template.render(variables);
  } catch (error) {
    throw new JinjaError(current, `Jinja cannot render this: ${reasonOf(error)}`);
  }
  return output;
}

function templateOf(part: JinjaPart, strings: string[]): string {
  const { kind, tokens } = part;
  if (kind === "text") return "";
  const filter = tokens.find((name, index) => tokens[index - 1] === "|" && !isFilter(name));
  if (filter !== undefined) throw new JinjaError(part, `Jinja has no filter ${JSON.stringify(filter)}`);
  if (kind === "block") return `{{ $emit((${codeOf(tokens, strings)})) }}`;

  const [word = "", ...rest] = tokens;
  if (word === "for" && rest.includes("if") && !rest.includes("else")) {
    throw new JinjaError(
      part,
      "A condition within a Jinja for is not supported",
      "Put an if inside the loop.",
    );
  }
  const expression =
    word === "for" || word === "set" ? rest.slice(rest.indexOf(word === "for" ? "in" : "=") + 1) : rest;
  const targets = rest.slice(0, Math.max(0, rest.length - expression.length - 1));
  const isBare = word === "else" || word.startsWith("end");
  if (
    isBare ? rest.length > 0 : !parses(expression) || !/^(?:[A-Za-z_]\w*(?: , |$))*$/.test(targets.join(" "))
  ) {
    const hint = 'Jinja writes "and", "or" and "not", and "a if condition else b".';
    throw new JinjaError(part, "Cannot read this Jinja tag", hint);
  }
  return `{% ${codeOf(tokens, strings)} %}`;
}

// Nunjucks pastes some names and strings into its JavaScript, so only harmless strings stay in place.
function codeOf(tokens: readonly string[], strings: string[]): string {
  return tokens
    .map((token) => {
      if (!/^["']/.test(token)) return CONSTANTS.get(token) ?? token;
      const text = token.slice(1, -1).replace(/\\(.)/g, (_, letter: string) => ESCAPES[letter] ?? letter);
      return /^[\w .:/-]*$/.test(text) ? `"${text}"` : `$strings[${strings.push(text) - 1}]`;
    })
    .join(" ")
    .replaceAll(" . ", ".");
}

function parses(tokens: readonly string[]): boolean {
  if (!tokens.every((token) => /^[\w"']/.test(token) || OPERATOR.test(token))) return false;
  try {
    internals.parser.parse(`{{ ${codeOf(tokens, [])} }}`);
    return tokens.length > 0;
  } catch {
    return false;
  }
}

function isFilter(name: string): boolean {
  return Object.hasOwn((environment as unknown as { filters: object }).filters, name);
}

function memberLookup(target: unknown, key: string): unknown {
  if (target === undefined || target === null || typeof target === "function") return undefined;
  if (Array.isArray(target) && typeof key === "number") return target.at(key);
  const methods = typeof target === "string" ? STRING_METHODS : MAP_METHODS;
  const method = own(methods, key) as ((...parameters: unknown[]) => unknown) | undefined;
  return (
    own(Object(target), key) ?? (method && ((...parameters: unknown[]) => method(target, ...parameters)))
  );
}

function own(target: object, key: string): unknown {
  return Object.hasOwn(target, key) ? (target as Record<string, unknown>)[key] : undefined;
}

function numberOr(value: unknown, fallback: unknown): number {
  const number = String(value).trim() === "" ? Number.NaN : Number(value);
  return Number.isFinite(number) ? number : Number(fallback) || 0;
}

function printed(value: unknown): string {
  if (value === undefined || value === null || typeof value === "function") return "";
  const isCollection = typeof value === "object" && !(value instanceof String);
  return isCollection ? JSON.stringify(value) : String(value);
}

// Nunjucks starts with its own position, and may end with the value that it choked on.
function reasonOf(error: unknown): string {
  return (messageOf(error).split("\n").at(-1) ?? "")
    .replace(/^\s*(?:\w*Error: )?/, "")
    .replace(/, which is undefined or falsey/, ", which is undefined")
    .slice(0, 200);
}
