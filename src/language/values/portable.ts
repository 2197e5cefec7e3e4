// Serialises any value so that it reads back unchanged. Plain JSON cannot: bytes would return as base64 text, and an
// action's result would lose its view (see result-view.ts). docs/formats.md has the format.
import { checkValueDepth } from "../limits.ts";
import { Bytes } from "./bytes.ts";
import { snapshotOfView, viewFromSnapshot, withView } from "./result-view.ts";
import {
  Decimal,
  Duration,
  isArray,
  isMap,
  type Json,
  type JsonMap,
  setKey,
  Time,
  type Value,
  type ValueMap,
  Zone,
} from "./values.ts";

// Text from this length up is written once, however often a result holds it.
const SHORTEST_SHARED_TEXT = 256;

/** JSON in which every array is `[tag, …]`, so that no user's data can be mistaken for a tag. */
export function toPortable(value: Value): string {
  return JSON.stringify(encode(value, new Map(), 0));
}

export function fromPortable(text: string): Value {
  return decode(JSON.parse(text), []);
}

function isShared(value: Value): boolean {
  return typeof value === "string"
    ? value.length >= SHORTEST_SHARED_TEXT
    : typeof value === "object" && value !== null;
}

/** `written` numbers the values that are complete, in the order in which `decode` completes them. */
function encode(value: Value, written: Map<Value, number>, depth: number): Json {
  if (!isShared(value)) return typeof value === "bigint" ? ["integer", String(value)] : (value as Json);
  const earlier = written.get(value);
  if (earlier !== undefined) return ["same", earlier];
  checkValueDepth(depth);
  const json = encodeWhole(value, (part) => encode(part, written, depth + 1));
  written.set(value, written.size);
  return json;
}

function encodeWhole(value: Value, encodePart: (part: Value) => Json): Json {
  if (value instanceof Bytes) return ["bytes", String(value), { ...value.origin }];
  if (value instanceof Decimal) return ["decimal", value.digits];
  if (value instanceof Duration) return ["duration", String(value.nanoseconds)];
  if (value instanceof Zone) return ["zone", value.name, value.offsetAt(Date.now() / 1000)];
  if (value instanceof Time) {
    const { nanoseconds, zone } = value;
    return ["time", String(nanoseconds), zone.name, zone.offsetAt(Number(nanoseconds) / 1e9)];
  }
  if (!isArray(value) && !isMap(value)) return value as string;
  const view = snapshotOfView(value);
  if (view) return ["result", encodePart(isArray(value) ? [...value] : { ...value }), encodePart(view)];
  if (isArray(value)) return ["list", value.map(encodePart)];
  const map: JsonMap = {};
  for (const [key, part] of Object.entries(value)) if (part !== undefined) setKey(map, key, encodePart(part));
  return map;
}

function decode(json: Json, read: Value[]): Value {
  if (Array.isArray(json) && json[0] === "same") return read[json[1] as number] as Value;
  const value = decodeWhole(json, (part) => decode(part, read));
  if (isShared(value)) read.push(value);
  return value;
}

function decodeWhole(json: Json, decodePart: (part: Json) => Value): Value {
  if (typeof json !== "object" || json === null) return json;
  if (!Array.isArray(json)) {
    const map: ValueMap = {};
    for (const [key, part] of Object.entries(json)) setKey(map, key, decodePart(part));
    return map;
  }
  const [tag, first = null, second = null, third] = json;
  switch (tag) {
    case "list":
      return (first as Json[]).map(decodePart);
    case "integer":
      return BigInt(first as string);
    case "bytes":
      return new Bytes(Buffer.from(first as string, "base64"), second as JsonMap);
    case "decimal":
      return new Decimal(first as string);
    case "duration":
      return new Duration(BigInt(first as string));
    case "zone":
      return new Zone(first as string, second as number);
    case "time":
      return new Time(BigInt(first as string), new Zone(second as string, third as number));
    case "result": {
      const result = decodePart(first) as ValueMap;
      return withView(result, viewFromSnapshot(decodePart(second) as ValueMap));
    }
    default:
      throw new Error(`A stored value has the unknown tag ${JSON.stringify(tag)}`);
  }
}
