// Splits text into pieces of a limited size, at the largest break that makes them fit.
import { countCodePoints, sliceCodePoints } from "../../language/values/code-points.ts";

export interface Limits {
  /** The most that a piece may hold. */
  size: number;
  /** The most that a piece repeats of the one before it. Less than `size`. */
  overlap: number;
}

/** A part of a text that is not split any further. */
export interface Part {
  text: string;
  size: number;
  /** How much of `size` is white space that is dropped when the part starts a piece. */
  indent?: number;
}

// Each matches an empty string, so that splitting loses nothing. White space goes with the text that follows it.
const PARAGRAPH = /(?<=[^\r\n])(?=\r?\n\r?\n)/;
const LINE = /(?<=[^\r\n])(?=[\r\n])/;
const SENTENCE = /(?<=[.!?])(?=\s)|(?<=[。！？])(?![」』）”])/;
const WORD = /(?<=\S)(?=[ \t])/;

export const PLAIN_BREAKS: readonly RegExp[] = [PARAGRAPH, LINE, WORD];
export const PROSE_BREAKS: readonly RegExp[] = [PARAGRAPH, LINE, SENTENCE, WORD];

/** Sizes count code points. A stretch without any of the `breaks` is cut between two characters. */
export function* splitText(text: string, limits: Limits, breaks: readonly RegExp[]): Generator<string> {
  for (const piece of splitAt(text, limits, breaks)) if (piece.trim() !== "") yield piece.trim();
}

function* splitAt(text: string, limits: Limits, [next, ...finer]: readonly RegExp[]): Generator<string> {
  if (!next) return yield* cutAnywhere(text.trim(), limits);
  let fitting: Part[] = [];
  for (const each of text.split(next)) {
    const [size, indent] = [countCodePoints(each), each.length - each.trimStart().length];
    if (size - indent <= limits.size) {
      fitting.push({ text: each, size, indent });
      continue;
    }
    yield* joinParts(fitting, limits);
    fitting = [];
    yield* splitAt(each, limits, finer);
  }
  yield* joinParts(fitting, limits);
}

/** Fills each piece with as many parts as fit. It starts with the last whole parts of the piece before it. */
export function* joinParts(parts: Iterable<Part>, { size, overlap }: Limits): Generator<string> {
  let held: Part[] = [];
  let total = 0;
  const sizeFrom = (first: number): number => total - (held[first]?.indent ?? 0);
  const joined = (): string => held.map(({ text }) => text).join("");
  for (const part of parts) {
    if (held.length > 0 && sizeFrom(0) + part.size > size) {
      yield joined();
      let first = 0;
      while (first < held.length && (sizeFrom(first) > overlap || sizeFrom(first) + part.size > size))
        total -= (held[first++] as Part).size;
      held = held.slice(first);
    }
    held.push(part);
    total += part.size;
  }
  if (held.length > 0) yield joined();
}

/** Keeps a letter with its accents, and an emoji whole, unless one alone is larger than a piece. */
export function* cutAnywhere(text: string, { size, overlap }: Limits): Generator<string> {
  const segmenter = new Intl.Segmenter("en", { granularity: "grapheme" });
  for (let at = 0; at < text.length; ) {
    // The segmenter is slow on a long text, so it sees only one code point more than can fit.
    const window = sliceCodePoints(text.slice(at, at + 2 * size + 2), 0, size + 1);
    if (countCodePoints(window) <= size) return yield window;
    const characters = segmenter.segment(window);
    const startOfCharacterAt = (codePoints: number): number =>
      characters.containing(sliceCodePoints(window, 0, codePoints).length)?.index ?? 0;
    const end = startOfCharacterAt(size) || sliceCodePoints(window, 0, size).length;
    yield window.slice(0, end);
    at += Math.min(end, startOfCharacterAt(size - overlap) || end);
  }
}
