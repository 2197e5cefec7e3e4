// Masks known credentials in text, including their escaped, base64 and truncated forms.
import { findThroughEscapes, type Range } from "./escaped-text.ts";
import { holdsSecret } from "./secret-names.ts";

export { isSecretName } from "./secret-names.ts";

const MASK = "***";
const URL_PASSWORD = /(\b[a-z][a-z0-9+.-]{0,20}:\/\/[^\s:/@]{0,256}:)[^\s/]{1,512}@/gi;
// Callers' JWTs are too many to remember, so they are known by their shape: two JSON objects in base64, and a signature.
const JWT = /(?<![\w-])eyJ[\w-]{8,}\.eyJ[\w-]{8,}\.[\w-]*/g;
// Masking a shorter value would shred ordinary words and hide nothing.
const SHORTEST_SECRET = 6;
// The longest that an environment variable can be. Requests may bring secrets too, so their size and number are
// limited.
const LONGEST_SECRET = 128 * 1024;
const LONGEST_ENCODED = 8 * 1024;
const MOST_SECRETS = 1000;
// A piece of a secret may be an ordinary word, unless it is this long or an ellipsis shows that it was cut.
const SHORTEST_PIECE = 10;

/** The credentials that this process knows, so that logs and errors can mask them. */
export class Secrets {
  /** Each value, with the texts that give it away. */
  readonly #spellings = new Map<string, string[]>();

  add(value: string | undefined): void {
    if (value === undefined || value.length < SHORTEST_SECRET || value.length > LONGEST_SECRET) return;
    if (this.#spellings.has(value)) return;
    // Callers may bring a key per request; the ones known from the start are never the ones dropped.
    if (this.#spellings.size >= MOST_SECRETS) {
      this.#spellings.delete([...this.#spellings.keys()][MOST_SECRETS / 2] as string);
    }
    this.#spellings.set(value, spellingsOf(value));
  }

  addVariables(variables: Record<string, string | undefined>): void {
    for (const name in variables) {
      const value = variables[name] ?? "";
      if (value.length >= SHORTEST_SECRET) this.add(holdsSecret(name, value) ? value : passwordIn(value));
    }
  }

  redact(text: string): string {
    return this.#redactFrom(text, 0);
  }

  /** The end of a text, masked. What comes before is searched too, for a secret that lies across the cut. */
  redactEnd(text: string, length: number): string {
    const searched = text.slice(-length - LONGEST_SECRET);
    return this.#redactFrom(searched, Math.max(0, searched.length - length));
  }

  // All places are found before any is masked, since masking one secret would hide another that overlaps it.
  #redactFrom(text: string, from: number): string {
    const known = this.#spellings.size > 0 ? findThroughEscapes(text, (plain) => this.#find(plain)) : [];
    const found = text.includes("@") ? known.concat(urlPasswordsIn(text)) : known;
    if (text.includes(".eyJ"))
      for (const { 0: token, index } of text.matchAll(JWT)) found.push([index, index + token.length]);
    let result = "";
    let at = from;
    for (const [start, end] of found.sort(([left], [right]) => left - right)) {
      if (end <= at) continue;
      if (start >= at || result === "") result += text.slice(at, start) + MASK;
      at = end;
    }
    return result + text.slice(at);
  }

  #find(text: string): Range[] {
    const found: Range[] = [];
    if (text.length < SHORTEST_SECRET) return found;
    for (const [secret, spellings] of this.#spellings) {
      for (const spelling of spellings) {
        for (let at = text.indexOf(spelling); at >= 0; at = text.indexOf(spelling, at + spelling.length))
          found.push([at, at + spelling.length]);
      }
      // The start of a secret URL is its host, which ordinary messages name.
      if (!secret.includes("://")) findStartsAtCuts(text, secret, found);
      findEndsAtCuts(text, secret, found);
    }
    return found;
  }
}

/** The spellings that are more than escapes: its lines, a form's plus signs, base64 and hex. */
function spellingsOf(secret: string): string[] {
  const trimmed = secret.trim();
  const lines = trimmed
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line.length >= SHORTEST_PIECE && !line.startsWith("-----"));
  const bytes = Buffer.from(trimmed.slice(0, LONGEST_ENCODED));
  // Within a longer text, such as `user:password`, it may start at any of the three bytes of a base64 group.
  const inBase64 = [0, 1, 2].map((shift) =>
    Buffer.concat([Buffer.alloc(shift), bytes])
      .toString("base64")
      .slice(Math.ceil((shift * 4) / 3), Math.floor(((shift + bytes.length) * 4) / 3)),
  );
  const spellings = [
    secret,
    trimmed,
    trimmed.replace(/\r?\n[ \t]*/g, ""),
    trimmed.replaceAll(" ", "+"),
    ...lines,
    ...inBase64,
    ...inBase64.map((text) => text.replaceAll("+", "-").replaceAll("/", "_")),
    bytes.toString("hex"),
    // As Node prints a Buffer.
    bytes.toString("hex", 0, 50).replace(/..\B/g, "$& "),
  ];
  return [...new Set(spellings)].filter(({ length }) => length >= SHORTEST_SECRET);
}

/** Finds the start of a secret where a text was cut short: before an ellipsis, a quote or the end of a line. */
function findStartsAtCuts(text: string, secret: string, found: Range[]): void {
  const first = secret.slice(0, SHORTEST_SECRET);
  for (let start = text.indexOf(first), end = 0; start >= 0; start = text.indexOf(first, end)) {
    for (end = start; end < text.length && text[end] === secret[end - start]; ) end++;
    const cut = end - start < SHORTEST_PIECE ? /^(?:\u2026|\.\.\.)/ : /^(?:\u2026|\.\.\.|["\r\n]|$)/;
    if (cut.test(text.slice(end, end + 3))) found.push([start, end]);
  }
}

/** Finds the end of a secret where the start of a text was cut off. */
function findEndsAtCuts(text: string, secret: string, found: Range[]): void {
  const last = secret.slice(-SHORTEST_SECRET);
  let searched = 0;
  for (let at = text.indexOf(last); at >= 0; at = text.indexOf(last, searched)) {
    const end = at + last.length;
    let start = at;
    while (start > searched && text[start - 1] === secret[secret.length - 1 - (end - start)]) start--;
    const cut = end - start < SHORTEST_PIECE ? /(?:\u2026|\.\.\.)$/ : /(?:\u2026|\.\.\.|["\n]|^)$/;
    if (cut.test(text.slice(Math.max(0, start - 3), start))) found.push([start, end]);
    searched = end;
  }
}

function urlPasswordsIn(text: string): Range[] {
  return [...text.matchAll(URL_PASSWORD)].map(({ 0: whole, 1: before = "", index }) => [
    index + before.length,
    index + whole.length - 1,
  ]);
}

/** The password of a value that is a URL. One that only repeats the user's name, such as `postgres`, hides nothing. */
function passwordIn(value: string): string | undefined {
  const [, user, password] = /^[a-z][\w+.:-]*:\/\/([^\s:/@]*):([^\s/]+)@/i.exec(value) ?? [];
  if (password === undefined || password === user) return undefined;
  try {
    return decodeURIComponent(password);
  } catch {
    return password;
  }
}
