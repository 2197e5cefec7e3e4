// Detects a text file's encoding (UTF-8, UTF-16, UTF-32 or Windows-1252) and decodes it.
import { isUtf8 } from "node:buffer";

export type TextEncoding = "utf-8" | "utf-16le" | "utf-16be" | "utf-32le" | "utf-32be" | "windows-1252";

// Bytes 0x80 to 0x9F, where Windows-1252 differs from Latin-1. Some runtimes' TextDecoder confuses the two.
const WINDOWS_1252 = "€\x81‚ƒ„…\u2020‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

const SEQUENCE_OR_STRAY =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;

/** Goes by the byte-order mark, else by the zero bytes of an ASCII first character. Windows-1252 is a guess. */
export function detectEncoding(bytes: Uint8Array): TextEncoding {
  const [a, b, c, d] = bytes;
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? "utf-32le" : "utf-16le";
  if (a === 0xfe && b === 0xff) return "utf-16be";
  if (a === 0 && b === 0 && c === 0xfe && d === 0xff) return "utf-32be";
  if (bytes.length % 2 === 0) {
    if (a && b === 0 && (c || d)) return "utf-16le";
    if (a === 0 && b) return "utf-16be";
  }
  return isUtf8(bytes) ? "utf-8" : "windows-1252";
}

/** The text of a file as an editor saved it, without its byte-order mark. Line ends are left alone. */
export function decodeText(bytes: Uint8Array): string {
  const text = decodeAs(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), detectEncoding(bytes));
  return text.startsWith("\ufeff") ? text.slice(1) : text;
}

function decodeAs(bytes: Buffer, encoding: TextEncoding): string {
  switch (encoding) {
    case "utf-8":
      return bytes.toString("utf8");
    case "utf-16le":
      return bytes.toString("utf16le");
    case "utf-16be":
      return Buffer.from(bytes.subarray(0, bytes.length & ~1))
        .swap16()
        .toString("utf16le");
    case "windows-1252":
      return decodeLegacy(bytes.toString("latin1").replace(/^\xef\xbb\xbf/, ""));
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

/** In a file that is mostly UTF-8, only the stray bytes are Windows-1252: one of them must not garble every accent. */
function decodeLegacy(latin1: string): string {
  const asWindows = (text: string): string =>
    text.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));
  let lead = 0;
  for (const [found] of latin1.matchAll(SEQUENCE_OR_STRAY)) lead += found.length > 1 ? 1 : -1;
  if (lead < 0) return asWindows(latin1);
  return latin1.replace(SEQUENCE_OR_STRAY, (found) =>
    found.length > 1 ? Buffer.from(found, "latin1").toString() : asWindows(found),
  );
}
