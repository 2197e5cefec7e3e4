// Splits text by the tokens of OpenAI's cl100k_base. Its table is large, which is why this is a pack of its own.
import { Tiktoken } from "js-tiktoken/lite";
import ranks from "js-tiktoken/ranks/cl100k_base";
import { cutAnywhere, joinParts, type Limits, type Part } from "./split-text.ts";

// Encoding a word takes time by the square of its length, so a longer run of letters is counted in slices.
const LONGEST_WORD = 32;
const MOST_REMEMBERED = 100_000;

const encoding = new Tiktoken(ranks);

export function splitTokens(text: string, limits: Limits): Generator<string> {
  const counts = new Map<string, number>();

  function countTokens(word: string): number {
    // With these two lists empty, a text such as <|endoftext|> is no special token and no error.
    const count = counts.get(word) ?? encoding.encode(word, [], []).length;
    if (counts.size < MOST_REMEMBERED) counts.set(word, count);
    return count;
  }

  function* partsOf(word: string): Generator<Part> {
    const size = word.length > LONGEST_WORD ? Number.POSITIVE_INFINITY : countTokens(word);
    if (size <= limits.size || (word.length <= 2 && [...word].length === 1))
      return yield { text: word, size };
    const half = Math.min(LONGEST_WORD, Math.ceil([...word.slice(0, 4 * LONGEST_WORD)].length / 2));
    for (const slice of cutAnywhere(word, { size: half, overlap: 0 })) yield* partsOf(slice);
  }

  // No token spans two of the encoding's words, so their counts add up.
  function* parts(): Generator<Part> {
    for (const [word] of text.matchAll(new RegExp(ranks.pat_str, "gu"))) yield* partsOf(word);
  }

  return joinParts(parts(), limits);
}
