// Turns a source line into what may be shown of it. Diagnostics end up in CI logs and bug reports,
// so anything that looks like a credential is masked, at the price of sometimes masking too much.
import { isSecretName } from "../../platform/log/secrets.ts";
import type { Excerpt } from "../diagnostics.ts";
import type { SourceFile } from "./source-file.ts";

type Range = readonly [start: number, end: number];

const MASK = "***";
const SHOWN_EITHER_SIDE = 80;
const SEARCHED_EITHER_SIDE = 4000;
const LINES_SEARCHED_FOR_PARENT = 200;

const SECRET_KEY =
  /(?:passw(?:or)?d|passphrase|pwd|(?<![a-z])pass|secret|token|authorization|credentials?|cookie|[_-]key|(?:api|access|private|secret)key)$/i;
const ASSIGNMENT = /(?<![\w-])([\w-]{1,80})(?:\\?["'])?[ \t]*([:=])[ \t]*/g;
const FLAG = /(?<![\w-])--?([\w-]{1,80})[ \t]+(?![-:=])/g;
const PARENT_KEY = /^[\s-]*["']?([\w-]+)["']?\s*:/;
const BLOCK = /\{\{.*?(?:\}\}|$)/g;
/** In each, the group is the secret. */
const SECRET_FORMS = [
  /:\/\/[^\s:/@]{0,256}:(\S{1,512})@/dg,
  /:\/\/([\w-]{20,512})@/dg,
  /\w:([^\s:]{1,512})@(?:tcp|unix)\(/dg,
  /\b(?:Bearer|Basic)[ \t]+([^\s"']{4,})/dg,
  /(?:\s-u|--user)[ \t=]*["']?[^\s:]{1,256}:([^\s"']+)/dg,
  /[?&](?:key|sig|signature)=([^\s"'&]+)/dg,
  /\b((?:sk|pk|rk|tvly|xai|gsk|hf|gh[pousr]|github_pat|glpat|xox[a-z])[-_][\w-]{12,}|(?:AKIA|AIza|eyJ)[\w.-]{12,})/dg,
];

/** The excerpt for a range of the file as written, and the texts that were masked in its line. */
export function excerptOf(file: SourceFile, start: number, end: number): Excerpt & { masked: string[] } {
  const number = file.lineOf(start);
  const line = file.line(number);
  const cut = Math.max(0, start - line.start - SEARCHED_EITHER_SIDE);
  const searched = line.text.slice(cut, start - line.start + SEARCHED_EITHER_SIDE);
  const secrets = merge(secretRanges(searched, parentKeyOf(file, number)));

  let text = searched;
  for (const [from, to] of secrets.toReversed()) text = text.slice(0, from) + MASK + text.slice(to);
  const markFrom = shift(start - line.start - cut, secrets, 0);
  const markTo = shift(Math.min(end - line.start - cut, searched.length), secrets, MASK.length);

  const from = Math.max(0, markFrom - SHOWN_EITHER_SIDE);
  const to = Math.min(text.length, markFrom + SHOWN_EITHER_SIDE);
  const lead = from > 0 ? "…" : "";
  return {
    text: lead + text.slice(from, to) + (to < text.length ? "…" : ""),
    start: markFrom - from + lead.length,
    length: Math.max(1, Math.min(markTo, to) - markFrom),
    masked: secrets.map((range) => searched.slice(...range)),
  };
}

/** Masks each of `secrets` in a message, and any quoted text that is a part of one. */
export function maskMessage(message: string, secrets: readonly string[]): string {
  if (secrets.length === 0) return message;
  let result = message;
  for (const secret of secrets) if (secret.length >= 6) result = result.replaceAll(secret, MASK);
  return result.replace(/"((?:[^"\\]|\\.)+)"/g, (quoted, inner: string) => {
    const text = inner.replace(/\\(["\\])/g, "$1").replace(/…$/, "");
    const parts = text.split("\\n").filter((part) => part.length >= 4);
    const reveals = (secret: string): boolean =>
      secret === text || parts.some((part) => secret.includes(part) || part.includes(secret.slice(0, 6)));
    return secrets.some((secret) => (secret.length >= 4 ? reveals(secret) : secret === text))
      ? `"${MASK}"`
      : quoted;
  });
}

function isSecretKey(key: string): boolean {
  return SECRET_KEY.test(key) || (isSecretName(key) && !/tokens$/i.test(key));
}

function secretRanges(line: string, parentKey: string): Range[] {
  const values: Range[] = [];
  if (isSecretKey(parentKey)) values.push([line.length - line.trimStart().length, line.length]);
  const isApiKeyAuth = parentKey === "auth" || line.includes("auth:");
  for (const match of line.matchAll(ASSIGNMENT)) {
    const [whole, key = "", sign] = match;
    if (isSecretKey(key) || (key === "value" && isApiKeyAuth)) {
      values.push(valueAt(line, match.index + whole.length, sign === "="));
    }
  }
  for (const { 0: whole, 1: flag = "", index } of line.matchAll(FLAG)) {
    if (isSecretKey(flag)) values.push(valueAt(line, index + whole.length, true));
  }
  for (const form of SECRET_FORMS) {
    for (const match of line.matchAll(form)) values.push(match.indices?.[1] as Range);
  }
  return values.flatMap((range) => literalParts(line, range));
}

function valueAt(line: string, start: number, isWord: boolean): Range {
  const rest = line.slice(start).replace(BLOCK, (block) => "x".repeat(block.length));
  const quoted = /^(?:"(?:[^"\\]|\\.)*"|'(?:[^']|'')*')(?=\s*(?:$|[,}\]#])|\s)/.exec(rest);
  if (quoted) return [start + 1, start + quoted[0].length - 1];
  const length = isWord && !/^\\?["']/.test(rest) ? rest.search(/\s|$/) : rest.length;
  return /^[|>][+-]?\s*$/.test(rest) ? [start, start] : [start, start + length];
}

// A `{{ }}` block only says where a secret comes from, so it is shown, except for a default within it.
function literalParts(line: string, [start, end]: Range): Range[] {
  const parts: Range[] = [];
  let at = start;
  for (const { 0: block, index } of line.matchAll(BLOCK)) {
    if (index + block.length <= start || index >= end) continue;
    parts.push([at, index]);
    for (const text of block.matchAll(/(\b(?:env|get|input|output)\(\s*|\[)?\\?(["'])(.*?)(?:\2|$)/dg)) {
      const [from, to] = text.indices?.[3] ?? [0, 0];
      if (text[1] === undefined) parts.push([index + from, index + to]);
    }
    at = index + block.length;
  }
  parts.push([at, end]);
  return parts.filter(([from, to]) => !/^[\s"']*(?:Bearer |Basic )?$/.test(line.slice(from, to)));
}

/** The key under which a line is indented, since a secret may start on the line after its key. */
function parentKeyOf(file: SourceFile, number: number): string {
  let indent = file.line(number).text.search(/\S|$/);
  for (let above = number - 1; above >= Math.max(1, number - LINES_SEARCHED_FOR_PARENT); above--) {
    const { text } = file.line(above);
    const own = text.search(/\S/);
    if (own < 0 || own >= indent || text[own] === "#" || text.startsWith("{%", own)) continue;
    const key = PARENT_KEY.exec(text)?.[1];
    if (key !== undefined) return key;
    indent = own;
  }
  return "";
}

function merge(ranges: Range[]): Range[] {
  const merged: [number, number][] = [];
  for (const [start, end] of ranges.sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && start <= last[1]) last[1] = Math.max(last[1], end);
    else merged.push([start, end]);
  }
  return merged;
}

/** Where an offset lies after masking; one inside a secret goes to `within` of its mask. */
function shift(offset: number, secrets: readonly Range[], within: number): number {
  let moved = 0;
  for (const [start, end] of secrets) {
    if (offset <= start) break;
    if (offset < end) return start + moved + within;
    moved += MASK.length - (end - start);
  }
  return offset + moved;
}
