// The result of an `httpClient` block for what a test's `mock` gives.

import { toText } from "../../language/values/text.ts";
import { Bytes, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { UserError } from "../../platform/errors.ts";
import { failingOn } from "./fail-on.ts";
import type { Config } from "./fields.ts";
import { resultWith } from "./result.ts";

const PARTS = ["statusCode", "status", "headers", "body", "data"];

/** A map with a status describes the whole reply. Anything else is the body of a 200. */
export function mockResult(standIn: Value, { failOn = [], url, responseType }: Config): Value {
  const { status, statusCode = status, headers = {}, data: json, body: content = json } = replyOf(standIn);
  if (typeof statusCode !== "number" || !isMap(headers))
    throw new UserError("httpClient takes a number as its statusCode, and a map as its headers");
  const text = toText(content ?? "");
  const lists = new Map(
    Object.entries(headers).map(([name, value]) => [name.toLowerCase(), [value].flat().map(toText)]),
  );
  const isJson = content !== undefined && typeof content !== "string";
  if (isJson && !lists.has("content-type")) lists.set("content-type", ["application/json"]);
  const body = responseType === "bytes" ? new Bytes(Buffer.from(text)) : text;
  const statusText = process.getBuiltinModule("node:http").STATUS_CODES[statusCode] ?? "";
  return failingOn(failOn, url)(resultWith({ status: statusCode, statusText, headerLists: lists }, body));
}

function replyOf(standIn: Value): Partial<ValueMap> {
  const isReply =
    isMap(standIn) &&
    ("statusCode" in standIn || typeof standIn.status === "number") &&
    Object.keys(standIn).every((key) => PARTS.includes(key));
  return isReply ? standIn : { statusCode: 200, body: standIn };
}
