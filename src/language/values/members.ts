// Reads a key, an index or a slice of a value. Only own keys count, so that no expression can reach a prototype.
import { ExpressionError } from "../errors.ts";
import { countCodePoints, sliceCodePoints } from "./code-points.ts";
import { toNumber } from "./convert.ts";
import { viewContent, viewMember, viewMissing } from "./result-view.ts";
import { asBytes, asText } from "./text.ts";
import { Bytes, describeType, getKey, isArray, isMap, isNumeric, type Value } from "./values.ts";

/** A member or element, falling through an action's result to its content; undefined if there is none. */
export function findMember(value: Value, key: Value): Value | undefined {
  if (typeof key !== "string" && !isNumeric(key)) return undefined;
  if (isMap(value)) {
    const name = String(key);
    const own = getKey(value, name);
    if (own !== undefined) return own;
    const further = viewMember(value, name);
    if (further !== undefined) return further;
    const content = viewContent(value);
    return content === undefined ? viewMissing(value, name) : findMember(content, key);
  }
  if (value instanceof Bytes && key === "length") return value.buffer.length;
  if (value instanceof Bytes && (key === "name" || key === "type")) return value.origin[key] ?? "";
  if (typeof value !== "string" && !isArray(value)) return undefined;
  const length = typeof value === "string" ? countCodePoints(value) : value.length;
  if (key === "length") return length;
  const index = toNumber(key) ?? Number.NaN;
  if (!Number.isInteger(index) || index >= length || index < -length) return undefined;
  const at = index < 0 ? index + length : index;
  return typeof value === "string" ? sliceCodePoints(value, at, at + 1) : value[at];
}

/** Follows a path of keys and indexes; undefined where it leads nowhere. */
export function walkPath(start: Value | undefined, path: readonly string[]): Value | undefined {
  let value = start;
  for (const key of path) if (value !== undefined) value = findMember(value, key);
  return value;
}

/** `value.key` or `value[key]`. `written` is the key if it stands in the source, and so may be quoted. */
export function member(value: Value, key: Value, written: string | undefined): Value {
  const found = findMember(value, key);
  if (found !== undefined) return found;
  if (isMap(value)) return null;
  if (isNumeric(key) && (isArray(value) || typeof value === "string")) {
    const length = findMember(value, "length");
    throw new ExpressionError(
      `The index ${key} is out of range for ${describeType(value)} of length ${length}`,
    );
  }
  const hint = value === null ? "Write ?. where a value may be missing." : undefined;
  const what = written === undefined ? "a member" : JSON.stringify(written);
  throw new ExpressionError(`Cannot read ${what} of ${describeType(value)}`, { hint });
}

/** An array, or the one that an action's result stands for, such as a query's rows. */
export function asArray(value: Value): readonly Value[] | undefined {
  const content = isArray(value) ? value : viewContent(value);
  return isArray(content) ? content : undefined;
}

/** A nil bound is an end, and a negative one counts from the end. */
export function slice(value: Value, from: Value, to: Value): Value {
  const whole = asArray(value) ?? asBytes(value)?.buffer ?? asText(value);
  if (whole === undefined) throw new ExpressionError(`Cannot slice ${describeType(value)}`);
  const length = typeof whole === "string" ? countCodePoints(whole) : whole.length;
  const bound = (written: Value, otherwise: number): number => {
    const index = written === null ? otherwise : (toNumber(written) ?? Number.NaN);
    if (!Number.isInteger(index)) throw new ExpressionError("The bounds of a slice must be integers");
    return index < 0 ? Math.max(0, index + length) : Math.min(index, length);
  };
  const [start, end] = [bound(from, 0), bound(to, length)];
  if (whole instanceof Uint8Array) return new Bytes(whole.subarray(start, end));
  return typeof whole === "string" ? sliceCodePoints(whole, start, end) : whole.slice(start, end);
}
