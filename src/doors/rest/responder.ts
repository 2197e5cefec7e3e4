import { RunError } from "../../engine/errors.ts";
import { replyData } from "../../engine/reply.ts";
import { contentTypeOf } from "../../engine/resource/response-headers.ts";
import type { Reply } from "../../engine/run-types.ts";
import { asBytes } from "../../language/values/text.ts";
import { isArray, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { bodyText, withCharset } from "../../net/http/encode-body.ts";
import { UNKNOWN_TYPE } from "../../platform/content/media-types.ts";
import { messageOf } from "../../platform/errors.ts";
import type { Logger } from "../../platform/log/log.ts";
import type { Secrets } from "../../platform/log/secrets.ts";
import { errorEnvelope, metaOf, successEnvelope } from "../http/envelope.ts";
import { type Exchange, JSON_HEADERS } from "../http/exchange.ts";
import { headerList, headersOfBytes } from "./written-headers.ts";

export interface ResponderOptions {
  /** Whether every success carries `meta`. */
  alwaysMeta: boolean;
  /** Whether a 500 shows its cause. */
  showsCauses: boolean;
  log: Logger;
  secrets: Secrets;
}

const RESOURCE_FAILED = { code: "RESOURCE_FAILED", message: "API response indicated failure" };

/** Turns the end of a run into an HTTP reply. */
export class Responder {
  readonly #options: ResponderOptions;

  constructor(options: ResponderOptions) {
    this.#options = options;
  }

  /** Throws, having sent nothing, if the reply cannot be put into HTTP. */
  reply(exchange: Exchange, reply: Reply): void {
    const status = reply.statusCode ?? (reply.success ? 200 : 500);
    if (!isFinalStatus(status))
      throw new RunError(`apiResponse.statusCode must be 200 to 599, not ${status}`);
    const { success, data, headers } = reply;
    const type = contentTypeOf(headers);

    if (!success) {
      const body = errorEnvelope(exchange, RESOURCE_FAILED, replyData(data));
      exchange.send(status, JSON_HEADERS, body, headerList(headers));
    } else if (type === undefined || (/^\s*application\/json/i.test(type) && !asBytes(data))) {
      const body = successEnvelope(replyData(data), this.#meta(exchange, reply));
      exchange.send(status, JSON_HEADERS, body, headerList(headers, type && withCharset(type, body)));
    } else {
      const bytes = asBytes(data);
      if (bytes) {
        const label = type || bytes.origin.type || UNKNOWN_TYPE;
        exchange.send(status, headersOfBytes(bytes, headers), bytes.buffer, headerList(headers, label));
      } else {
        const label = type || (typeof data === "string" ? "text/plain" : "application/json");
        const text = bodyText(data, label);
        exchange.send(status, [], text, headerList(headers, withCharset(label, text)));
      }
    }
  }

  fail(exchange: Exchange, error: unknown): void {
    const { log, showsCauses, secrets } = this.#options;
    const { id } = exchange;
    if (error instanceof RunError && error.isPublic) {
      log.debug(error.describe(), { id });
      const status = error.statusCode ?? (error.code === "VALIDATION_ERROR" ? 400 : 500);
      const body = errorEnvelope(exchange, this.#publicError(error));
      exchange.send(isFinalStatus(status) ? status : 500, JSON_HEADERS, body);
      return;
    }

    const cause = error instanceof RunError ? error.describe() : messageOf(error);
    const stack = (error instanceof Error && error.stack) || cause;
    // A cancelled run fails because it was told to, and its request's own line says so.
    log[exchange.cancellation.reason ? "debug" : "error"](cause, { id });
    log.debug(stack, { id });
    const generic: ValueMap = { code: "INTERNAL_ERROR", message: "Internal server error" };
    if (showsCauses) {
      const shown = secrets.redact(cause);
      generic.message = `Internal server error: ${shown}`;
      generic.details = { error: shown };
      generic.stack = secrets.redact(stack);
    }
    exchange.send(500, JSON_HEADERS, errorEnvelope(exchange, generic));
  }

  #meta(exchange: Exchange, { wantsMeta, model, backend }: Reply): ValueMap | undefined {
    if (!wantsMeta && !this.#options.alwaysMeta) return undefined;
    return { ...metaOf(exchange), ...(model && { model }), ...(backend && { backend }) };
  }

  #publicError({ code = "PREFLIGHT_FAILED", message, resourceId, details }: RunError): ValueMap {
    const error: ValueMap = { code, message: this.#options.secrets.redact(message) };
    if (code !== "VALIDATION_ERROR") return error;
    if (resourceId) error.resourceId = resourceId;
    if (details && Object.keys(details).length > 0) {
      const { errors } = details;
      error.details = isArray(errors)
        ? { ...details, errors: errors.map((entry) => this.#mask(entry)) }
        : details;
    }
    return error;
  }

  // An entry's `value` is the client's own text: masking it would tell the client that it guessed a secret.
  #mask(entry: Value): Value {
    if (!isMap(entry) || typeof entry.message !== "string") return entry;
    return { ...entry, message: this.#options.secrets.redact(entry.message) };
  }
}

// After a 1xx a client goes on waiting for the real reply.
function isFinalStatus(status: number): boolean {
  return Number.isInteger(status) && status >= 200 && status <= 599;
}
