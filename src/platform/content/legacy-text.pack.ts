// Decodes text that is not Unicode, by its declared charset or by a guess.
import { isUtf8 } from "node:buffer";
import { analyse } from "chardet";
import { iconv } from "./iconv.pack.ts";
import { surpriseOf } from "./text-surprise.ts";

type Decode = (bytes: Buffer) => string;

const WESTERN = "Windows-1252";
/** UTF-8 in which a few bytes are not, as when a line from an old program was added to a file. */
const MIXED = "UTF-8";

/** Each candidate's handicap, in bits: the evidence that it needs before it is preferred to Windows-1252. */
const HANDICAPS: Record<string, number> = {
  [WESTERN]: 0,
  "Windows-1250": 6,
  "Windows-1251": 8,
  GBK: 8,
  Shift_JIS: 8,
  "EUC-KR": 9,
  Big5: 9,
  "EUC-JP": 12,
  "Windows-1254": 8,
  "ISO-8859-2": 10,
  "KOI8-R": 14,
  "Windows-1253": 14,
  "Windows-1255": 14,
  "Windows-1256": 14,
};

/** chardet reports these names for text that a candidate reads as well. */
const CHARDET_NAMES: Record<string, string[]> = {
  [WESTERN]: ["iso-8859-1"],
  "Windows-1250": ["iso-8859-2"],
  "Windows-1253": ["iso-8859-7"],
  "Windows-1254": ["iso-8859-9"],
  "Windows-1255": ["iso-8859-8"],
  GBK: ["gb18030"],
};

const SAMPLE_BYTES = 2048;
// Bytes 0x80 to 0x9F, where Windows-1252 differs from Latin-1. iconv-lite would lose the five that are unassigned.
const WINDOWS_1252 = "€\x81‚ƒ„…\u2020‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
const SEQUENCE_OR_STRAY =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** Undefined for an unknown charset. A name means what it does to a browser, so `latin1` is Windows-1252. */
export function decoderFor(charset: string): Decode | undefined {
  const standard = standardDecoder(charset);
  const name = standard?.encoding ?? charset;
  if (name === "windows-1252") return (bytes) => asWestern(bytes.toString("latin1"));
  // iconv-lite also knows Node's encodings of bytes, which are no charsets.
  if (!iconv.encodingExists(name) || /base64|hex|binary/i.test(name))
    return standard && ((bytes) => standard.decode(bytes));
  return (bytes) => iconv.decode(bytes, name === "gbk" ? "gb18030" : name);
}

function standardDecoder(charset: string): InstanceType<typeof TextDecoder> | undefined {
  try {
    return new TextDecoder(charset);
  } catch {
    return undefined;
  }
}

/** For content that is not valid UTF-8, and declares nothing. */
export function decodeByGuess(bytes: Buffer): {
  text: string;
  warning: string;
  guess: { charset: string; isConvincing: boolean };
} {
  const latin1 = bytes.toString("latin1");
  const isMarked = latin1.startsWith("\xef\xbb\xbf");
  let [sequences, strays] = [0, 0];
  for (const [found] of latin1.matchAll(SEQUENCE_OR_STRAY)) {
    if (isSequence(found)) sequences++;
    else if (++strays > sequences + SAMPLE_BYTES) break;
  }
  // Chinese and Korean text holds some sequences of UTF-8 by chance, but not this many.
  const { name, isConvincing } =
    isMarked || sequences > strays * 4
      ? { name: MIXED, isConvincing: false }
      : likeliest(sampleOf(latin1), sequences >= strays);
  const counted = strays === 1 ? "1 byte, which is" : `${strays} bytes, which are`;
  return {
    // A stray byte in UTF-8 says nothing of its code page, so it becomes U+FFFD and is not guessed at.
    text: name === MIXED ? bytes.toString("utf8", isMarked ? 3 : 0) : decodeAs(name, bytes),
    warning:
      name === MIXED
        ? `is UTF-8 but for ${counted} read as \ufffd`
        : `is not UTF-8, so it is read as ${name}`,
    guess: { charset: name === MIXED ? WESTERN : name, isConvincing },
  };
}

/**
 * chardet needs a few sentences, and a table or a form field has only a few words. So each candidate is judged by how
 * much its reading looks like a language, and chardet's confidence is added to that.
 */
function likeliest(sample: Buffer, mayBeMixed: boolean): { name: string; isConvincing: boolean } {
  const highBytes = sample.reduce((count, byte) => count + (byte >> 7), 0);
  const matches = analyse(sample);
  const candidates = Object.entries({ ...(mayBeMixed && { [MIXED]: 0 }), ...HANDICAPS });
  const judged = candidates.map(([name, handicap]) => {
    const names = [name.toLowerCase(), ...(CHARDET_NAMES[name] ?? [])];
    const confidence = matches.find((match) => names.includes(match.name.toLowerCase()))?.confidence ?? 0;
    const surprise = surpriseOf(decodeAs(name, sample), name);
    // Full confidence is worth two bits for each byte that the candidates disagree on.
    return { name, surprise, bits: surprise + handicap - (highBytes * confidence) / 50 };
  });
  const { name, surprise } = judged.reduce((best, each) => (each.bits < best.bits ? each : best));
  // Random bytes take 8 bits each at the least, however they are read.
  return { name, isConvincing: highBytes >= 16 && surprise < highBytes * 6.5 };
}

/** The words that are not ASCII, each with a little of what surrounds it. */
function sampleOf(latin1: string): Buffer {
  let sample = "";
  let end = 0;
  // A run goes on over short gaps, so that no character of two bytes is cut in half.
  for (const { 0: run, index } of latin1.matchAll(/[\x80-\xff](?:[^\x80-\xff]{0,40}[\x80-\xff]){0,4096}/g)) {
    const start = Math.max(end, index - 20);
    end = index + run.length + 20;
    sample += `${latin1.slice(start, end)} `;
    if (sample.length >= SAMPLE_BYTES) break;
  }
  return Buffer.from(sample.slice(0, SAMPLE_BYTES), "latin1");
}

function decodeAs(name: string, bytes: Buffer): string {
  if (name !== MIXED) return (decoderFor(name) as Decode)(bytes);
  return bytes
    .toString("latin1")
    .replace(SEQUENCE_OR_STRAY, (found) =>
      isSequence(found) ? Buffer.from(found, "latin1").toString() : asWestern(found),
    );
}

function isSequence(found: string): boolean {
  return found.length === 2 || (found.length > 2 && isUtf8(Buffer.from(found, "latin1")));
}

function asWestern(latin1: string): string {
  return latin1.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));
}
