import { isUtf8 } from "node:buffer";
import { decodeText } from "../../platform/content/decode-text.ts";

const CHARSET = /(?:charset|encoding)\s*=\s*["']?([\w.:-]+)/i;

/** A reply's text: by its byte-order mark, its Content-Type, its own markup's word, or else as UTF-8. */
export function decodeBody(bytes: Buffer, contentType = ""): string {
  const start = bytes.toString("latin1", 0, 1024);
  if (/^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)/.test(start)) return decodeText(bytes);
  const inMarkup = isUtf8(bytes)
    ? undefined
    : /<(?:meta|\?xml)[^>]*(?:charset|encoding)[^>]*>/i.exec(start)?.[0];
  const charset = (CHARSET.exec(contentType) ?? CHARSET.exec(inMarkup ?? ""))?.[1];
  try {
    if (charset) return new TextDecoder(charset).decode(bytes);
  } catch {
    // A charset that nobody knows says nothing.
  }
  return isUtf8(bytes) ? bytes.toString() : decodeText(bytes);
}
