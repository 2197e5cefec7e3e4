import { contentText } from "../../language/values/decode-content.ts";

/**
 * Decodes a reply as text. The charset comes from its byte-order mark, its Content-Type or its `<meta>` or `<?xml` tag.
 * With none it is UTF-8, or else guessed.
 */
export function decodeBody(bytes: Buffer, contentType = ""): string {
  return contentText(bytes, { type: contentType });
}
