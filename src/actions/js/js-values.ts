// Values on their way to and from a `js` thread. They travel as JSON, in which a placeholder stands for each
// piece of bytes. templates/js-worker.cjs has the other end.

import { checkValueDepth } from "../../language/limits.ts";
import { parseJson, stringifyJson } from "../../language/values/json.ts";
import { Bytes, isArray, isMap, type Value } from "../../language/values/values.ts";

export interface Parcel {
  json: string;
  /** What each placeholder starts with, before its index. It is random, so that no text can pose as one. */
  mark: string;
  attachments: Uint8Array<ArrayBuffer>[];
}

export function toParcel(value: Value): Parcel {
  const mark = crypto.randomUUID();
  const attachments: Parcel["attachments"] = [];
  // A copy, since the script may change it, and since a small Buffer shares its memory with others.
  const attach = (leaf: Value): Value =>
    leaf instanceof Bytes ? `${mark}${attachments.push(new Uint8Array(leaf.buffer)) - 1}` : leaf;
  return { json: stringifyJson(mapLeaves(value, attach, 0)), mark, attachments };
}

export function fromParcel({ json, mark, attachments }: Parcel): Value {
  const value = parseJson(json);
  const restore = (leaf: Value): Value =>
    typeof leaf === "string" && leaf.startsWith(mark)
      ? new Bytes(attachments[Number(leaf.slice(mark.length))] as Uint8Array)
      : leaf;
  return attachments.length === 0 ? value : mapLeaves(value, restore, 0);
}

export function sizeOf({ json, attachments }: Parcel): number {
  return attachments.reduce((sum, { length }) => sum + length, json.length);
}

function mapLeaves(value: Value, change: (leaf: Value) => Value, depth: number): Value {
  checkValueDepth(depth);
  const within = (member: Value): Value => mapLeaves(member, change, depth + 1);
  if (isArray(value)) return value.map(within);
  if (!isMap(value)) return change(value);
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, within(member)]));
}
