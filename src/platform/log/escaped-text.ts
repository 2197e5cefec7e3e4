// Searches text after undoing its escapes (URL, JSON, shell, HTML), to find secrets in it. Every library escapes a
// different set of characters, so this finds more than searching for each library's spelling would.

export type Range = [start: number, end: number];

interface Escapes {
  /** A substring that every such escape contains, for a quick test before the pattern is run. */
  sign: string;
  pattern: RegExp;
  read(written: string): string;
}

const LETTERS: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f" };
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
// One character of UTF-8, with each byte written as `mark` and two hex digits.
const hexCharacter = (mark: string): string => `${mark}[\\da-f]{2}(?:${mark}[89ab][\\da-f]){0,3}`;
const fromHex = (written: string): string => Buffer.from(written.replace(/%|\\x/gi, ""), "hex").toString();

const KINDS: Escapes[] = [
  // URLs and forms.
  { sign: "%", pattern: new RegExp(hexCharacter("%"), "gi"), read: fromHex },
  // JSON and Python.
  {
    sign: "\\",
    pattern: new RegExp(String.raw`\\u[\da-f]{4}|${hexCharacter("\\\\x")}|\\.`, "gi"),
    read(written) {
      if (written.length === 2) return LETTERS[written.charAt(1)] ?? written.charAt(1);
      return /^.u/i.test(written) ? String.fromCharCode(Number(`0x${written.slice(2)}`)) : fromHex(written);
    },
  },
  // A quote within a shell's quotes.
  { sign: "''", pattern: /'\\''/g, read: () => "'" },
  // HTML and XML.
  {
    sign: "&",
    pattern: /&(?:amp|lt|gt|quot|apos|#\d{1,4}|#x[\da-fA-F]{1,4});/g,
    read: (written) =>
      ENTITIES[written.slice(1, -1)] ?? String.fromCharCode(Number(`0${written.slice(2, -1)}`)),
  },
  // Long lines that were wrapped, as `base64` does.
  { sign: "\n", pattern: /\r?\n[ \t]*/g, read: () => "" },
];

/** All that `find` finds in `text`, as written and under up to `layers` layers of escapes, as places in `text`. */
export function findThroughEscapes(text: string, find: (text: string) => Range[], layers = 2): Range[] {
  let found = find(text);
  if (layers === 0) return found;
  for (const kind of KINDS) {
    const plain = text.includes(kind.sign) ? text.replace(kind.pattern, kind.read) : text;
    if (plain.length === text.length) continue;
    const within = findThroughEscapes(plain, find, layers - 1);
    if (within.length === 0) continue;
    const { starts, ends } = placesIn(text, plain.length, kind);
    found = found.concat(within.map(([start, end]) => [starts[start] as number, ends[end - 1] as number]));
  }
  return found;
}

/** Where each character of the unescaped text starts and ends in `text`. */
function placesIn(text: string, length: number, kind: Escapes): { starts: Uint32Array; ends: Uint32Array } {
  const [starts, ends] = [new Uint32Array(length), new Uint32Array(length)];
  let count = 0;
  let at = 0;
  const add = (start: number, end: number): void => {
    starts[count] = start;
    ends[count++] = end;
  };
  for (const { 0: written, index } of text.matchAll(kind.pattern)) {
    for (; at < index; at++) add(at, at + 1);
    at += written.length;
    for (let left = kind.read(written).length; left > 0; left--) add(index, at);
  }
  for (; at < text.length; at++) add(at, at + 1);
  return { starts, ends };
}
