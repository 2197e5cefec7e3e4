// Splits text into the words by which a collection finds it. Case, accents and stemming are left to the database.
//
// Chinese, Japanese, Thai and their like put no spaces between words, and Korean joins particles to them. Such text is
// split into characters and overlapping groups of characters. Unlike a dictionary, that finds any word wherever it
// stands, and gives the same result in every version of Node.

const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu;
const UNSPACED = String.raw`[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー〆\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]`;
const UNSPACED_RUN = new RegExp(String.raw`((?:${UNSPACED}\p{M}*)+)`, "u");
/** With its marks, such as Thai's vowels and tones. */
const CHARACTER = /\P{M}\p{M}*/gu;
/** A character of these scripts is only a letter, so unrelated words often share a pair. */
const ALPHABETIC = /[\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}]/u;
const LONE_HAN = /(?<!\p{sc=Han})\p{sc=Han}(?!\p{sc=Han})/gu;
const NOT_ASCII = /\P{ASCII}/u;
const MOST_QUERY_WORDS = 200;

/** What to index for a text, with repeats. Each word is made of letters, digits and marks alone. */
export function indexedWords(text: string): string[] {
  return split(text, (characters) => [...characters, ...groupsOf(characters)]);
}

/** What to look for, without repeats. A text matches if any of these is among its `indexedWords`. */
export function queryWords(query: string): string[] {
  const words = split(query, (characters) => {
    const run = characters.join("");
    if (characters.length === 1 || (characters.length === 3 && ALPHABETIC.test(run))) return [run];
    // In Japanese, a kanji between kana is usually a word, as 猫 is in 猫はどこ.
    return [...groupsOf(characters), ...(run.match(LONE_HAN) ?? [])];
  });
  return [...new Set(words)].slice(0, MOST_QUERY_WORDS);
}

function split(text: string, splitRun: (characters: string[]) => string[]): string[] {
  const words = text.match(WORD) ?? [];
  if (!NOT_ASCII.test(text)) return words;
  // Ligatures and full-width letters become ordinary ones. Symbols are gone by then, or "Acme™" would be "AcmeTM".
  const plain = words
    .join(" ")
    .normalize("NFKC")
    .replace(/\p{Variation_Selector}/gu, "");
  return plain
    .split(UNSPACED_RUN)
    .flatMap((part, at) => (at % 2 === 1 ? splitRun(part.match(CHARACTER) ?? []) : (part.match(WORD) ?? [])));
}

/** Each two neighbours, and in an alphabet each three. */
function groupsOf(characters: readonly string[]): string[] {
  return characters.slice(1).flatMap((second, at) => {
    const [pair, third] = [characters[at] + second, characters[at + 2]];
    return third && ALPHABETIC.test(pair) ? [pair, pair + third] : [pair];
  });
}
