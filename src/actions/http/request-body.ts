// From `httpClient.data` to a body and its Content-Type.

import type { FileAccess } from "../../language/scope.ts";
import { tryParseJson } from "../../language/values/json.ts";
import { asBytes, toText } from "../../language/values/text.ts";
import { describeType, isArray, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { bodyText, withCharset, withTrueCharset } from "../../net/http/encode-body.ts";
import { UNKNOWN_TYPE } from "../../platform/content/media-types.ts";
import { UserError } from "../../platform/errors.ts";
import { FORM_TYPE } from "./fields.ts";
import { encodeMultipart } from "./multipart.ts";

export interface RequestBody {
  body: string | Buffer;
  type: string;
}

/** `type` is the Content-Type that the block names, if any. */
export function encodeBody(data: Value, type: string | undefined, files: FileAccess): RequestBody {
  const bytes = asBytes(data);
  const isReady = bytes !== undefined || typeof data === "string";
  if (type && /^\s*multipart\//i.test(type)) {
    if (!isReady && isMap(data) && /^\s*multipart\/form-data/i.test(type))
      return encodeMultipart(data, files);
    if (!isReady || !/;\s*boundary=/i.test(type))
      throw cannotSend(
        data,
        type,
        "Send a map of fields as multipart/form-data, or a finished body with its boundary in the Content-Type.",
      );
  }
  if (bytes) return { body: bytes.buffer, type: type || bytes.origin.type || UNKNOWN_TYPE };
  if (type && FORM_TYPE.test(type) && !isReady) {
    if (!isMap(data)) throw cannotSend(data, type, "A form is a map of fields, or text such as a=1&b=2.");
    return { body: encodeForm(data), type };
  }

  const isPlain = typeof data === "string" && !type && tryParseJson(data) === undefined;
  if (isPlain) return { body: data, type: withCharset("text/plain", data) };
  const label = type || "application/json";
  const body = bodyText(data, label);
  // No charset is added to a type that was written, since a signature may cover it.
  return { body, type: withTrueCharset(label, body) };
}

function encodeForm(data: ValueMap): string {
  const pairs = Object.entries(data).flatMap(([name, value]) =>
    (isArray(value) ? value : [value]).map((each): [string, string] => [name, toText(each)]),
  );
  return new URLSearchParams(pairs).toString();
}

function cannotSend(data: Value, type: string, hint: string): UserError {
  return new UserError(`data is ${describeType(data)}, which cannot be sent as ${type.trim()}`, { hint });
}
