import { isUtf8 } from "node:buffer";

/** Where content came from. It follows bytes to a file part, an attachment or a reply, and is no part of their value. */
export interface Origin {
  /** A file's name, without any folder. */
  readonly name?: string;
  /** A media type, such as `image/png`. */
  readonly type?: string;
  /** The charset that a part of a form declared beside its type. */
  readonly charset?: string;
}

/** Content that is not text, such as an image. It is never decoded; in text and in JSON it reads as base64. */
export class Bytes {
  readonly buffer: Buffer;
  readonly origin: Origin;

  constructor(content: Uint8Array, origin: Origin = {}) {
    this.buffer = Buffer.from(content.buffer, content.byteOffset, content.length);
    this.origin = origin;
  }

  toString(): string {
    return this.buffer.toString("base64");
  }
}

/** Text if the content is UTF-8 with no NUL, and else bytes. Either way, `bytesOf` gives the same content back. */
export function textOrBytes(content: Uint8Array, origin?: Origin): string | Bytes {
  const bytes = new Bytes(content, origin);
  return isUtf8(content) && !content.includes(0) ? bytes.buffer.toString() : bytes;
}

/** The alphabet and padding of standard base64. The length is for the caller to check. */
export const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;
