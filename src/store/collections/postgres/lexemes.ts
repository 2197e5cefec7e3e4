// Turns words into the lexemes of PostgreSQL's full-text search. Its own parser is not used: it cannot split Chinese or
// Japanese, its idea of a letter depends on the server's locale, and it drops common words such as "not".
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Transaction } from "../../../databases/transaction.ts";
import { sha256Of } from "../../../platform/files/checksums.ts";
import { indexedWords, queryWords } from "../words.ts";

export interface IndexedText {
  /** In words. */
  length: number;
  /** As `tsvector`s. One holds at most 1 MB, so a long text has several, and each lexeme is in only one of them. */
  documents: string[];
}

const LEXEMES_IN_DOCUMENT = 1000;
/** A longer word is indexed by its hash, since a lexeme's length is limited. */
const LONGEST_WORD = 64;
/** A lexeme's positions stand for how often it occurs. Beyond this, more would hardly change its score. */
const POSITIONS = Array.from({ length: 100 }, (_, at) => at + 1);
const STEMS_AT_ONCE = 10_000;
/** About 20,000 characters, up to the end of a word. The event loop gets a turn after each. */
const PIECE = /.{1,20000}[\p{L}\p{N}\p{M}]{0,2000}/gsu;

export async function indexTexts(transaction: Transaction, texts: readonly string[]): Promise<IndexedText[]> {
  const counted: Map<string, number>[] = [];
  const words = new Set<string>();
  for (const text of texts) {
    const counts = new Map<string, number>();
    for (const [piece] of text.matchAll(PIECE)) {
      for (const word of indexedWords(piece)) {
        addTo(counts, word, 1);
        words.add(word);
      }
      await nextTurn();
    }
    counted.push(counts);
  }
  const lexemes = await lexemesOf(transaction, [...words]);
  const indexed: IndexedText[] = [];
  for (const counts of counted) {
    const byLexeme = new Map<string, number>();
    for (const [word, count] of counts) addTo(byLexeme, lexemes.get(word) as string, count);
    const all = [...byLexeme];
    const documents: string[] = [];
    for (let at = 0; at < all.length; at += LEXEMES_IN_DOCUMENT) {
      const part = all.slice(at, at + LEXEMES_IN_DOCUMENT);
      documents.push(part.map(([lexeme, count]) => `${lexeme}:${POSITIONS.slice(0, count)}`).join(" "));
      await nextTurn();
    }
    indexed.push({ length: all.reduce((sum, [, count]) => sum + count, 0), documents });
  }
  return indexed;
}

export async function queryLexemes(transaction: Transaction, query: string): Promise<string[]> {
  return [...new Set((await lexemesOf(transaction, queryWords(query))).values())];
}

function addTo(counts: Map<string, number>, key: string, count: number): void {
  counts.set(key, (counts.get(key) ?? 0) + count);
}

/** A lexeme has only letters, digits and marks, so it needs no quotes in a `tsvector` or a `tsquery`. */
async function lexemesOf({ query }: Transaction, words: readonly string[]): Promise<Map<string, string>> {
  const lexemes = new Map<string, string>();
  for (let start = 0; start < words.length; start += STEMS_AT_ONCE) {
    const part = words.slice(start, start + STEMS_AT_ONCE);
    const plain = part.map(plainForm);
    // The stemmer gives nothing for a stop word, which then stays as it is.
    const stems = await query<[string | null]>(
      `SELECT (ts_lexize('pg_catalog.english_stem', word))[1]
       FROM unnest($1::text[]) WITH ORDINALITY AS given (word, place) ORDER BY place`,
      plain.map((word) => (/^[a-z]+$/.test(word) ? word : null)),
    );
    for (const [at, word] of part.entries()) lexemes.set(word, stems[at]?.[0] ?? (plain[at] as string));
  }
  return lexemes;
}

/** In lower case, and without the accents of Latin letters. In other scripts, a mark often makes another word. */
function plainForm(word: string): string {
  const plain = word
    .toLowerCase()
    .normalize("NFD")
    .replace(/(?<=\p{sc=Latin})\p{M}+/gu, "")
    .normalize("NFC");
  return plain.length > LONGEST_WORD ? sha256Of([Buffer.from(plain)]) : plain;
}
