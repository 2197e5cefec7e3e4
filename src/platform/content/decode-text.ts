// The one decoder for text that arrives as bytes: files, uploads, request bodies and replies.
import { isUtf8 } from "node:buffer";
import { pack } from "../bundle/packs.ts";
import { UserError } from "../errors.ts";

const legacy = pack("platform/content/legacy-text");

/** `legacy` is whatever is not Unicode, such as Windows-1252 or GBK. */
export type TextEncoding = "utf-8" | "utf-16le" | "utf-16be" | "utf-32le" | "utf-32be" | "legacy";

export interface Decoded {
  /** Without its byte-order mark. Line ends are left alone. */
  text: string;
  /** Why the text may be wrong. It follows the file's name, as in `prices.csv ${warning}`. */
  warning?: string;
  /** How the bytes that are not UTF-8 were read. A convincing guess also shows that the content is text at all. */
  guess?: { charset: string; isConvincing: boolean };
}

/** What a byte-order mark says, if the content starts with one. */
export function markedEncoding([a, b, c, d]: Uint8Array): TextEncoding | undefined {
  if (a === 0xef && b === 0xbb && c === 0xbf) return "utf-8";
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? "utf-32le" : "utf-16le";
  if (a === 0xfe && b === 0xff) return "utf-16be";
  return a === 0 && b === 0 && c === 0xfe && d === 0xff ? "utf-32be" : undefined;
}

/** Goes by the byte-order mark, else by the zero bytes of an ASCII first character. */
export function detectEncoding(bytes: Uint8Array): TextEncoding {
  const marked = markedEncoding(bytes);
  if (marked && marked !== "utf-8") return marked;
  const [a, b, c, d] = bytes;
  if (bytes.length % 2 === 0) {
    if (a && b === 0 && (c || d)) return "utf-16le";
    if (a === 0 && b) return "utf-16be";
  }
  return isUtf8(bytes) ? "utf-8" : "legacy";
}

/** The charset that a media type such as `text/csv; charset=gbk` declares. */
export function charsetOf(mediaType: string | undefined): string | undefined {
  // The program `file --mime` says "charset=binary" of what has none.
  return mediaType && /;\s*charset\s*=\s*["']?(?!binary)([^\s"';,]+)/i.exec(mediaType)?.[1];
}

const isUtf8Name = (charset: string): boolean => /^utf-?8$/i.test(charset);

export function isKnownCharset(charset: string): boolean {
  return isUtf8Name(charset) || legacy().decoderFor(charset) !== undefined;
}

/**
 * Decodes by the byte-order mark, else by `charset`, else as UTF-8 or UTF-16 if it is that, and else by a guess.
 * Throws a `UserError` for a `charset` that is unknown.
 */
export function decodeReporting(content: Uint8Array, { charset }: { charset?: string } = {}): Decoded {
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.length);
  if (charset && !markedEncoding(bytes)) return decodeDeclared(bytes, charset);
  const encoding = detectEncoding(bytes);
  if (encoding === "legacy") return legacy().decodeByGuess(bytes);
  const text = decodeUnicode(bytes, encoding);
  return { text: text.startsWith("\ufeff") ? text.slice(1) : text };
}

/** The text alone, for a caller that has nobody to warn. */
export function decodeText(bytes: Uint8Array): string {
  return decodeReporting(bytes).text;
}

function decodeDeclared(bytes: Buffer, charset: string): Decoded {
  if (isUtf8Name(charset) && isUtf8(bytes)) return { text: bytes.toString() };
  const decode = legacy().decoderFor(charset);
  if (!decode)
    throw new UserError(`The charset ${JSON.stringify(charset)} is unknown`, {
      hint: "Use a name such as utf-8, windows-1252, windows-1251, gbk, big5, shift_jis or euc-kr.",
    });
  const text = decode(bytes);
  return text.includes("\ufffd")
    ? { text, warning: `has bytes that are not ${charset}, its declared charset, and they read as \ufffd` }
    : { text };
}

function decodeUnicode(bytes: Buffer, encoding: Exclude<TextEncoding, "legacy">): string {
  switch (encoding) {
    case "utf-8":
      return bytes.toString("utf8");
    case "utf-16le":
      return bytes.toString("utf16le");
    case "utf-16be":
      return Buffer.from(bytes.subarray(0, bytes.length & ~1))
        .swap16()
        .toString("utf16le");
    default: {
      let text = "";
      for (let at = 0; at + 4 <= bytes.length; at += 4) {
        const code = encoding === "utf-32le" ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
        text += String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
      }
      return text;
    }
  }
}
