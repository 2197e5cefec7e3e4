// Turns a request's body into a value, by its Content-Type.
import { isUtf8 } from "node:buffer";
import { JsonError } from "../../../language/errors.ts";
import type { Upload } from "../../../language/scope.ts";
import { contentText, decodeContent } from "../../../language/values/decode-content.ts";
import { parseJson, tryParseJson } from "../../../language/values/json.ts";
import { type Bytes, isMap, type Value } from "../../../language/values/values.ts";
import { charsetOf, type Decoded, isKnownCharset } from "../../../platform/content/decode-text.ts";
import type { Logger } from "../../../platform/log/log.ts";
import { warnOnce } from "../../../platform/log/warn-once.ts";
import { badRequest, type Refusal, unsupportedMedia } from "../refusal.ts";
import { type Field, firstValues, parseFields } from "./form-fields.ts";

export interface Body {
  value: Value | undefined;
  /** Only a form has them: every field in order, repeated ones too. */
  fields?: readonly Field[];
  uploads?: Upload[];
  /** The body as it was sent, with any gzip undone. */
  raw(): Buffer;
}

export const JSON_TYPE = /^application\/(?:[^;]+\+)?json\s*(?:;|$)/i;
export const FORM_TYPE = /^application\/x-www-form-urlencoded\s*(?:;|$)/i;
const BLANK = /^[ \t\r\n]*$/;

const noBytes = (): Buffer => Buffer.alloc(0);

/** What a request with no body has. Methods that normally carry one get an empty map. */
function emptyBody(method: string): Body {
  return { value: method === "GET" || method === "DELETE" ? undefined : {}, raw: noBytes };
}

function parseBody(bytes: Buffer, contentType: string, log: Logger): Body | Refusal {
  const charset = charsetOf(contentType);
  if (charset && !isKnownCharset(charset))
    return unsupportedMedia(`charset "${charset}" is not supported: use utf-8`);
  const warn = (warning: string): void =>
    warnOnce(
      log,
      `A request's body ${warning}. The client can declare its encoding with a charset in Content-Type.`,
    );
  const raw = (): Buffer => bytes;
  const isJson = JSON_TYPE.test(contentType);
  const text = (isJson ? contentText : decodeContent)(
    bytes,
    { type: contentType || undefined },
    { charset, warn },
  );
  if (typeof text !== "string") return { value: text, raw };
  if (BLANK.test(text)) return { value: {}, raw };
  if (isJson) return parseDeclaredJson(text, raw);

  const json = tryParseJson(text);
  // `curl -d '{…}'` calls its JSON a form.
  if (!FORM_TYPE.test(contentType) || isMap(json)) return { value: json === undefined ? text : json, raw };
  const decodeField = (field: Buffer, guess: () => Decoded): string | Bytes => {
    if (isUtf8(field)) return charset ? contentText(field, {}, { charset }) : field.toString();
    const guessed = charset ? undefined : guess();
    const content = decodeContent(
      field,
      { type: "text/plain" },
      { charset: charset ?? guessed?.guess?.charset },
    );
    if (guessed?.warning && typeof content === "string") warn(guessed.warning);
    return content;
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

export function bodyOf(
  method: string,
  bytes: Buffer,
  contentType: string | undefined,
  log: Logger,
): Body | Refusal {
  return bytes.length === 0 ? emptyBody(method) : parseBody(bytes, contentType ?? "", log);
}
