// Applies the rules to one file, a block at a time, and counts its lines.
import { decodeText, detectEncoding } from "../../platform/content/decode-text.ts";
import { rulesFor } from "./file-rules.ts";
import { looksReal, type Rule } from "./rules.ts";
import type { Sink } from "./sink.ts";

/** On the line of a match, this says that it is meant to be there. */
const ALLOW_MARK = "kdeps:allow-secret";
/** Longer than any match. This much text is kept on both sides of a block, so that none is cut in two. */
const MARGIN = 8192;
/** More would tell the user nothing new. */
const MOST_IN_A_FILE = 10;

const BYTE_ORDER_MARKS: Record<string, string> = {
  "utf-16le": "fffe",
  "utf-16be": "feff",
  "utf-32le": "fffe0000",
  "utf-32be": "0000feff",
};

export interface Match {
  line: number;
  what: string;
}

/** `start` is the file's first block, which tells its encoding. Each line is reported once, in order. */
export function textScanner(path: string, start: Buffer, report: (match: Match) => void): Sink {
  const decode = decoderFor(start);
  const spent = new Set<Rule>();
  const reported = new Set<number>();
  let text = "";
  /** Where in `text` the part that has not been scanned begins, and its line. */
  let from = 0;
  let line = 1;

  function advanceTo(index: number): void {
    for (let at = text.indexOf("\n", from); at >= 0 && at < index; at = text.indexOf("\n", at + 1)) line++;
    from = index;
  }

  function scanUpTo(end: number): void {
    if (end <= from) return;
    const rules = reported.size < MOST_IN_A_FILE ? rulesFor(path, text) : [];
    const found = rules
      .flatMap((rule) => placesOf(rule, text, from, end).map((index) => ({ rule, index })))
      .sort((a, b) => a.index - b.index);
    for (const { rule, index } of found) {
      advanceTo(index);
      if (spent.has(rule) || reported.has(line) || reported.size === MOST_IN_A_FILE) continue;
      if (rule.once) spent.add(rule);
      reported.add(line);
      report({ line, what: rule.what });
    }
    advanceTo(end);
    text = text.slice(Math.max(0, end - MARGIN));
    from = Math.min(end, MARGIN);
  }

  return {
    write(block) {
      text += decode(block);
      scanUpTo(text.length - MARGIN);
    },
    end: () => scanUpTo(text.length),
  };
}

/** Where the rule's matches start, between `from` and `end`, apart from placeholders and allowed lines. */
function placesOf(rule: Rule, text: string, from: number, end: number): number[] {
  const { pattern, ignoresCase, isReal = looksReal } = rule;
  const expression = new RegExp(pattern, ignoresCase ? "gim" : "gm");
  expression.lastIndex = from;
  const places: number[] = [];
  for (const { 0: whole, groups, index } of text.matchAll(expression)) {
    if (index >= end) break;
    if (isReal(groups?.value ?? whole, text, index) && !lineAround(text, index).includes(ALLOW_MARK))
      places.push(index);
  }
  return places;
}

function lineAround(text: string, index: number): string {
  const before = text.slice(Math.max(0, index - MARGIN), index);
  return before.slice(before.lastIndexOf("\n") + 1) + text.slice(index, index + MARGIN).split("\n", 1)[0];
}

/** Secrets are ASCII, so any file is read byte by byte, unless it is text in UTF-16 or UTF-32. */
function decoderFor(start: Buffer): (block: Buffer) => string {
  const sample = start.subarray(0, 256);
  const mark = BYTE_ORDER_MARKS[detectEncoding(sample)];
  // Many a binary file starts as UTF-16 would, but it goes on with control characters.
  if (!mark || /[^\P{Cc}\s]/u.test(decodeText(sample)))
    return (block) => block.toString("latin1").replace(/^\xef\xbb\xbf/, "");

  const prefix = Buffer.from(mark, "hex");
  let rest = Buffer.alloc(0);
  return (block) => {
    // A block may end in the middle of a character.
    const bytes = Buffer.concat([prefix, rest, block]);
    const whole = bytes.length - (bytes.length % prefix.length);
    rest = bytes.subarray(whole);
    return decodeText(bytes.subarray(0, whole)).replace(/^\ufeff/, "");
  };
}
