// The names and values of a query or a form, in which a name may come more than once.
import { isUtf8 } from "node:buffer";
import { setKey, type Value, type ValueMap } from "../../../language/values/values.ts";
import { type Decoded, decodeReporting } from "../../../platform/content/decode-text.ts";

export type Field<T = Value> = readonly [name: string, value: T];

const NEEDS_DECODING = /[%+\x80-\xff]/;

/**
 * Splits `a=1&b=2`, given as one character for each byte. Its escapes stand for bytes in the sender's charset, so
 * the fields are split first and decoded last. `decode` can ask for a guess at that charset, which is made once and from
 * all the fields, since one is too short to tell by.
 */
export function parseFields<T extends Value>(
  encoded: string,
  decode: (bytes: Buffer, guess: () => Decoded) => T,
): Field<T | string>[] {
  let whole: Decoded | undefined;
  const guess = (): Decoded => (whole ??= decodeReporting(unescapePart(encoded)));
  const read = (part: string): T | string =>
    NEEDS_DECODING.test(part) ? decode(unescapePart(part), guess) : part;
  const fields: Field<T | string>[] = [];
  // `split` calls into the runtime, which takes longer than the rest of this function does for a short query.
  for (let start = 0, end = 0; start < encoded.length; start = end + 1) {
    end = encoded.indexOf("&", start);
    if (end < 0) end = encoded.length;
    const pair = encoded.slice(start, end);
    const mark = pair.indexOf("=");
    if (mark >= 0) fields.push([String(read(pair.slice(0, mark))), read(pair.slice(mark + 1))]);
    else if (pair !== "") fields.push([String(read(pair)), ""]);
  }
  return fields;
}

/** For a field whose charset is not declared: UTF-8, or else what an old page or program would have sent. */
export function fieldText(bytes: Buffer, guess: () => Decoded): string {
  return isUtf8(bytes) ? bytes.toString() : decodeReporting(bytes, { charset: guess().guess?.charset }).text;
}

export function firstValues(fields: readonly Field[]): ValueMap {
  const map: ValueMap = {};
  for (const [name, value] of fields) if (!Object.hasOwn(map, name)) setKey(map, name, value);
  return map;
}

export function valuesNamed(wanted: string, fields: readonly Field[]): Value[] {
  return fields.flatMap(([name, value]) => (name === wanted ? [value] : []));
}

function unescapePart(part: string): Buffer {
  const bytes = Buffer.from(part, "latin1");
  let size = 0;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] as number;
    const escaped = byte === 0x25 ? hexDigit(bytes[at + 1]) * 16 + hexDigit(bytes[at + 2]) : Number.NaN;
    if (escaped >= 0) at += 2;
    bytes[size++] = escaped >= 0 ? escaped : byte === 0x2b ? 0x20 : byte;
  }
  return bytes.subarray(0, size);
}

/** NaN for anything else. */
function hexDigit(byte = 0): number {
  return Number.parseInt(String.fromCharCode(byte), 16);
}
