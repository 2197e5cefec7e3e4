// Strings are measured, indexed and ordered by code point, where JavaScript counts UTF-16 units.

const SURROGATE = /[\ud800-\udfff]/;

function widthAt(text: string, offset: number): number {
  return (text.codePointAt(offset) as number) > 0xffff ? 2 : 1;
}

export function countCodePoints(text: string): number {
  if (!SURROGATE.test(text)) return text.length;
  let count = 0;
  for (let offset = 0; offset < text.length; offset += widthAt(text, offset)) count++;
  return count;
}

/** Slices text by code points. Neither bound may be negative. */
export function sliceCodePoints(text: string, start: number, end: number): string {
  if (!SURROGATE.test(text)) return text.slice(start, end);
  const from = advance(text, 0, start);
  return text.slice(from, advance(text, from, end - start));
}

function advance(text: string, from: number, count: number): number {
  let offset = from;
  for (let left = count; left > 0 && offset < text.length; left--) offset += widthAt(text, offset);
  return offset;
}

export function compareCodePoints(left: string, right: string): number {
  const shared = Math.min(left.length, right.length);
  for (let offset = 0; offset < shared; offset++) {
    if (left.charCodeAt(offset) !== right.charCodeAt(offset)) {
      return (left.codePointAt(offset) as number) - (right.codePointAt(offset) as number);
    }
  }
  return left.length - right.length;
}

export function sortedKeys(map: object): string[] {
  return Object.keys(map).sort(compareCodePoints);
}
