// Converts header values to and from UTF-8. node:http treats them as one character per byte.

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
