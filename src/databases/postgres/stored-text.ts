// PostgreSQL's text cannot hold a NUL. In tables of our own it is stored as U+0001 and "0", and U+0001 itself as U+0001
// and "1".

export function toStoredText(text: string): string {
  return text.replaceAll("\u0001", "\u00011").replaceAll("\0", "\u00010");
}

export function fromStoredText(text: string): string {
  return text.replaceAll("\u00010", "\0").replaceAll("\u00011", "\u0001");
}
