// Turns a request's body into a value, by its Content-Type.
import { isUtf8 } from "node:buffer";
import { JsonError } from "../../../language/errors.ts";
import type { Upload } from "../../../language/scope.ts";
import { decodeContent } from "../../../language/values/decode-content.ts";
import { parseJson, tryParseJson } from "../../../language/values/json.ts";
import { type Bytes, isMap, type Value } from "../../../language/values/values.ts";
import { decodeText } from "../../../platform/content/decode-text.ts";
import { badRequest, Refusal, unsupportedMedia } from "../refusal.ts";
import { type Field, firstValues, parseFields } from "./form-fields.ts";

export interface Body {
  value: Value | undefined;
  /** Only a form has them: every field in order, repeated ones too. */
  fields?: readonly Field[];
  uploads?: Upload[];
  /** The body as it was sent, with any gzip undone. */
  raw(): Buffer;
}

type Decode = (bytes: Buffer) => string;

export const JSON_TYPE = /^application\/(?:[^;]+\+)?json\s*(?:;|$)/i;
export const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(?:;|$)/i;
// The program `file --mime` says "charset=binary" of what has none.
const CHARSET = /;\s*charset\s*=\s*"?(?!binary)([^\s";]+)/i;
const BLANK = /^[ \t\r\n]*$/;

const noBytes = (): Buffer => Buffer.alloc(0);

/** What a request with no body has. Methods that normally carry one get an empty map. */
function emptyBody(method: string): Body {
  return { value: method === "GET" || method === "DELETE" ? undefined : {}, raw: noBytes };
}

function parseBody(bytes: Buffer, contentType: string): Body | Refusal {
  const charset = CHARSET.exec(contentType)?.[1];
  const decode = charset === undefined ? decodeText : decoderFor(charset);
  if (decode instanceof Refusal) return decode;
  const raw = (): Buffer => bytes;
  const isJson = JSON_TYPE.test(contentType);
  const text = isJson ? decode(bytes) : decodeContent(bytes, { type: contentType || undefined }, decode);
  if (typeof text !== "string") return { value: text, raw };
  if (BLANK.test(text)) return { value: {}, raw };
  if (isJson) return parseDeclaredJson(text, raw);

  const json = tryParseJson(text);
  // `curl -d '{…}'` calls its JSON a form.
  if (!FORM_TYPE.test(contentType) || isMap(json)) return { value: json === undefined ? text : json, raw };
  const decodeField = (field: Buffer): string | Bytes => {
    if (!isUtf8(field)) return decodeContent(field, { type: "text/plain" }, decode);
    return charset === undefined ? field.toString() : decode(field);
  };
  const fields = parseFields(bytes.toString("latin1"), decodeField);
  return { value: firstValues(fields), fields, raw };
}

function parseDeclaredJson(text: string, raw: Body["raw"]): Body | Refusal {
  try {
    return { value: parseJson(text), raw };
  } catch (error) {
    if (error instanceof JsonError) return badRequest(`request body is not valid JSON: ${error.message}`);
    throw error;
  }
}

function decoderFor(charset: string): Decode | Refusal {
  try {
    // "utf-16" leaves the byte order to a leading mark, which TextDecoder does not look at.
    const decoder = new TextDecoder(charset);
    return (bytes) =>
      decoder.encoding === "utf-16le" && bytes[0] === 0xfe && bytes[1] === 0xff
        ? decodeText(bytes)
        : decoder.decode(bytes);
  } catch {
    return unsupportedMedia(`charset "${charset}" is not supported: use utf-8`);
  }
}

export function bodyOf(method: string, bytes: Buffer, contentType = ""): Body | Refusal {
  return bytes.length === 0 ? emptyBody(method) : parseBody(bytes, contentType);
}
