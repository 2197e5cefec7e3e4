// Decides whether a file, an upload or a body is text, which is decoded, or bytes, which are left alone.
import { isUtf8 } from "node:buffer";
import {
  charsetOf,
  type Decoded,
  decodeReporting,
  detectEncoding,
  isKnownCharset,
  markedEncoding,
} from "../../platform/content/decode-text.ts";
import { kindOfMedia, mediaTypeOf, sniffMediaType } from "../../platform/content/media-types.ts";
import { Bytes, type Origin } from "./bytes.ts";

// Tabs, line ends, form feeds, a terminal's escapes and DOS's end-of-file mark do occur in text.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what gives binary content away
const CONTROL = /[\x00-\x06\x0e-\x19\x1c-\x1f]/;
/** What a wrong guess at an encoding produces: unassigned bytes, private characters and halves of pairs. */
const MISREAD = /[\x80-\x9f\ud800-\uf8ff\ufffd-\uffff]/u;
const IN_MARKUP = /<(?:meta|\?xml)\s[^>]*?(?:charset|encoding)\s*=\s*["']?(?!utf-?(?:16|32))([\w.:-]+)/i;
/** What some clients put on every part of a form, whatever it holds. */
const CLIENTS_DEFAULT = /^(?:iso-8859-1|us-ascii)$/i;

export interface Reading {
  /** The encoding that the workflow names. It overrides what the content's origin or markup declares. */
  charset?: string;
  /** Called if the text may be wrongly decoded. The caller puts the content's name before the warning. */
  warn?(warning: string): void;
}

/** The content as text, whatever it holds. */
export function contentText(content: Buffer, origin: Origin, { charset, warn }: Reading = {}): string {
  const { text, warning } = decodeReporting(content, {
    charset: charset || declaredCharset(content, origin),
  });
  if (warning) warn?.(warning);
  return text;
}

/**
 * The content as text, or as bytes if it is not text. UTF-8 without a NUL is always text. Anything else is judged by
 * its type, its name and how it reads.
 */
export function decodeContent(content: Buffer, origin: Origin, reading: Reading = {}): string | Bytes {
  if (isUtf8(content) && !content.includes(0)) return contentText(content, origin, reading);
  const types = [sniffMediaType(content), origin.type, mediaTypeOf(origin.name ?? "")];
  // The first bytes can prove a format, but not that something is text.
  const label = types.map(kindOfMedia).find((kind, at) => kind === "binary" || (kind && at > 0));
  if (label === "binary") return new Bytes(content, origin);
  const encoding = detectEncoding(content);
  if (label === "text" && encoding === "utf-8") return contentText(content, origin, reading);

  const charset = reading.charset || declaredCharset(content, origin);
  // A glance at the start spares decoding a large archive or program. Legacy encodings all have ASCII's controls.
  const start = content.subarray(0, 512);
  const glance =
    encoding === "legacy" && !charset ? start.toString("latin1") : decodeReporting(start, { charset }).text;
  if (CONTROL.test(glance)) return new Bytes(content, origin);
  const decoded = decodeReporting(content, { charset });
  const isVouchedFor = label === "text" || Boolean(reading.charset || origin.charset);
  if (CONTROL.test(decoded.text) || !(isVouchedFor || isPlausible(decoded, content)))
    return new Bytes(content, origin);
  if (decoded.warning) reading.warn?.(decoded.warning);
  return decoded.text;
}

/** The charset that a form part, the media type, or a `<meta>` or `<?xml` tag declares. An unknown one is ignored. */
function declaredCharset(content: Buffer, { charset, type }: Origin): string | undefined {
  const declared =
    (charset && CLIENTS_DEFAULT.test(charset) && isUtf8(content) ? undefined : charset) ??
    charsetOf(type) ??
    // A tag often stays as it was when a file is converted to UTF-8.
    (isUtf8(content) ? undefined : IN_MARKUP.exec(content.toString("latin1", 0, 1024))?.[1]);
  return declared && isKnownCharset(declared) ? declared : undefined;
}

/** Any bytes can be read in some encoding, so text that nothing vouches for must read as a language, or be mostly ASCII. */
function isPlausible({ text, guess }: Decoded, content: Buffer): boolean {
  if (/^utf-(?:16|32)/.test(markedEncoding(content) ?? "")) return text.isWellFormed();
  if (guess?.isConvincing) return true;
  // A doubtful guess must not make text of bytes by finding an encoding in which they happen to be letters.
  const isDoubtful = guess && guess.charset !== "Windows-1252";
  const judged = isDoubtful ? decodeReporting(content, { charset: "windows-1252" }).text : text;
  let others = 0;
  for (let at = 0; at < judged.length; at++) if (judged.charCodeAt(at) > 0x7f) others++;
  return others * 3 <= judged.length && !MISREAD.test(judged);
}
