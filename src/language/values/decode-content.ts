// Decides whether a file, an upload or a body is text, which is decoded, or bytes, which are left alone.
import { isUtf8 } from "node:buffer";
import { decodeText, detectEncoding } from "../../platform/content/decode-text.ts";
import { kindOfMedia, mediaTypeOf, sniffMediaType } from "../../platform/content/media-types.ts";
import { Bytes, type Origin } from "./bytes.ts";

// Tabs, line ends, form feeds, a terminal's escapes and DOS's end-of-file mark do occur in text.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what gives binary content away
const CONTROL = /[\x00-\x06\x0e-\x19\x1c-\x1f]/;
/** What a wrong guess at an encoding produces: unassigned bytes, private characters and halves of pairs. */
const MISREAD = /[\x80-\x9f\ud800-\uf8ff\ufffd-\uffff]/u;
const BYTE_ORDER_MARK = /^(?:\xff\xfe|\xfe\xff|\0\0\xfe\xff)/;

/**
 * The content as text, or as bytes if it is not text. UTF-8 without a NUL is always text. Anything else is judged by
 * its type, its name and what `decode` makes of it.
 */
export function decodeContent(
  content: Buffer,
  origin: Origin,
  decode: (content: Buffer) => string = decodeText,
): string | Bytes {
  if (isUtf8(content) && !content.includes(0)) return decode(content);
  const types = [sniffMediaType(content), origin.type, mediaTypeOf(origin.name ?? "")];
  // The first bytes can prove a format, but not that something is text.
  const label = types.map(kindOfMedia).find((kind, at) => kind === "binary" || (kind && at > 0));
  if (label === "binary") return new Bytes(content, origin);
  if (label === "text" && detectEncoding(content) === "utf-8") return decode(content);
  // A glance at the start spares decoding a large archive or program.
  if (CONTROL.test(decode(content.subarray(0, 512)))) return new Bytes(content, origin);
  const text = decode(content);
  const isText = !CONTROL.test(text) && (label === "text" || isPlausible(text, content));
  return isText ? text : new Bytes(content, origin);
}

/** Any bytes can be read as Windows-1252 or UTF-16, so text that nothing vouches for must be mostly ASCII. */
function isPlausible(text: string, content: Buffer): boolean {
  if (BYTE_ORDER_MARK.test(content.toString("latin1", 0, 4))) return text.isWellFormed();
  let others = 0;
  for (let at = 0; at < text.length; at++) if (text.charCodeAt(at) > 0x7f) others++;
  return others * 3 <= text.length && !MISREAD.test(text);
}
