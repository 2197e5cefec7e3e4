// Header names and values. node:http treats a value as one character per byte, so it is converted to and from UTF-8.

const NON_ASCII = /[\x80-\uffff]/;

/** A received value as text: UTF-8 when it is valid as such, else Latin-1. */
export function fromHeaderBytes(value: string): string {
  if (!NON_ASCII.test(value)) return value;
  const text = Buffer.from(value, "latin1").toString();
  return text.includes("\ufffd") ? value : text;
}

/** Text as the UTF-8 bytes of a value to send. */
export function toHeaderBytes(text: string): string {
  return NON_ASCII.test(text) ? Buffer.from(text).toString("latin1") : text;
}

/** The characters that HTTP allows in a header's name. */
export const HEADER_NAME: RegExp = /^[\w!#$%&'*+.^`|~-]+$/;
