// Decodes a text document by the charset that its media type, its XML declaration or its meta tag names.
import { isUtf8 } from "node:buffer";
import { type Decoded, decodeReporting, isKnownCharset } from "../../platform/content/decode-text.ts";
import type { DocumentFile } from "../document.ts";

const IN_TYPE = /;\s*charset\s*=\s*["']?([\w:.-]+)/i;
const IN_DECLARATION = /^\s*<\?xml[^>]*?\sencoding\s*=\s*["']([\w:.-]+)/;
const IN_META_TAG = /<meta\s[^<>]*?charset\s*=\s*["']?([\w:.-]+)/i;

/** A charset that is unknown is passed over, as in a browser. The warning is a whole sentence. */
export function decodeSource({ bytes, type = "" }: DocumentFile): Decoded {
  const charset = [IN_TYPE.exec(type)?.[1], charsetWithin(bytes)].find(
    (name) => name && isKnownCharset(name),
  );
  const { text, warning } = decodeReporting(bytes, { charset });
  return { text, warning: warning && `The text ${warning}` };
}

function charsetWithin(bytes: Buffer): string | undefined {
  const start = bytes.toString("latin1", 0, 4096).replace(/<!--.*?-->/gs, "");
  if (!/^\s*</.test(start)) return undefined;
  const charset = (IN_DECLARATION.exec(start) ?? IN_META_TAG.exec(start))?.[1];
  // A file that was saved again often keeps its old declaration. One that could be read as ASCII is not in UTF-16,
  // and other encodings are valid UTF-8 only by rare chance, apart from those that use seven bits.
  const isOutdated =
    /^utf-?(?:16|32)/i.test(charset ?? "") || (isUtf8(bytes) && !/2022|^hz/i.test(charset ?? ""));
  return isOutdated ? undefined : charset;
}
