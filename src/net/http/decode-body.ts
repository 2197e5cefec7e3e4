import { isUtf8 } from "node:buffer";
import { decodeText } from "../../platform/content/decode-text.ts";

const CHARSET = /(?:charset|encoding)\s*=\s*["']?([\w.:-]+)/i;

/**
 * Decodes a reply as text. The charset comes from its byte-order mark, its Content-Type or its `<meta>` or `<?xml` tag,
 * and is UTF-8 by default.
 */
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
    // An unknown charset is treated as if none were given.
  }
  return isUtf8(bytes) ? bytes.toString() : decodeText(bytes);
}
