// Puts a run's reply into HTTP.
import type { AgentHost } from "../../engine/host.ts";
import { failureOf, type Reply, replyData } from "../../engine/reply.ts";
import { contentTypeOf } from "../../engine/resource/response-headers.ts";
import { asBytes } from "../../language/values/text.ts";
import type { ValueMap } from "../../language/values/values.ts";
import { bodyText, withCharset } from "../../net/http/encode-body.ts";
import { UNKNOWN_TYPE } from "../../platform/content/media-types.ts";
import { errorEnvelope, metaOf, successEnvelope } from "../http/envelope.ts";
import { type Exchange, JSON_HEADERS } from "../http/exchange.ts";
import { headerList, headersOfBytes } from "./written-headers.ts";

/** Throws, having sent nothing, if the reply cannot be put into HTTP. `alwaysMeta` adds `meta` to every success. */
export function sendReply(exchange: Exchange, reply: Reply, host: AgentHost, alwaysMeta: boolean): void {
  const status = reply.statusCode ?? (reply.success ? 200 : 500);
  const { success, data, headers } = reply;
  const type = contentTypeOf(headers);

  if (!success) {
    exchange.send(status, JSON_HEADERS, failureEnvelope(exchange, reply, host), headerList(headers));
  } else if (type === undefined || (/^\s*application\/json/i.test(type) && !asBytes(data))) {
    const body = successEnvelope(replyData(data), metaFor(exchange, reply, alwaysMeta));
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

export function failureEnvelope(exchange: Exchange, reply: Reply, { secrets }: AgentHost): string {
  const failure = failureOf(reply);
  return errorEnvelope(
    exchange,
    { ...failure, message: secrets.redact(failure.message) },
    replyData(reply.data),
  );
}

export function metaFor(
  exchange: Exchange,
  { wantsMeta, model, backend }: Reply,
  alwaysMeta: boolean,
): ValueMap | undefined {
  if (!wantsMeta && !alwaysMeta) return undefined;
  return { ...metaOf(exchange), ...(model && { model }), ...(backend && { backend }) };
}
