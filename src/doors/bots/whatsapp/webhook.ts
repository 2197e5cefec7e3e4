// Answers Meta's requests to /webhook: the handshake, and signed deliveries.
import { createHmac } from "node:crypto";
import type { Logger } from "../../../platform/log/log.ts";
import { warnOnce } from "../../../platform/log/warn-once.ts";
import type { Exchange } from "../../http/exchange.ts";
import { createTokenCheck } from "../../http/guards/token.ts";
import { AT_CAPACITY, badRequest, methodNotAllowed, NOT_FOUND, Refusal } from "../../http/refusal.ts";
import { checkDeclaredSize, readBody } from "../../http/request/read-body.ts";

interface Webhook {
  /** The Meta app's secret, with which deliveries are signed. */
  secret: string;
  verifyToken: string;
  log: Logger;
  /** Gets the body of a signed delivery. False has Meta send it again. */
  deliver(body: Buffer): boolean;
}

const MOST_BYTES = 1024 * 1024;
const PLAIN_TEXT = ["Content-Type", "text/plain; charset=utf-8"];
const FORBIDDEN = new Refusal(403, undefined, "Forbidden");

export function answer(exchange: Exchange, webhook: Webhook): void {
  if (exchange.target.path !== "/webhook") exchange.refuse(NOT_FOUND);
  else if (exchange.method === "GET") shakeHands(exchange, webhook);
  else if (exchange.method === "POST") takeDelivery(exchange, webhook);
  else exchange.refuse(methodNotAllowed(["GET", "POST"]));
}

function shakeHands(exchange: Exchange, { verifyToken, log }: Webhook): void {
  const query = new URLSearchParams(exchange.target.query);
  const challenge = query.get("hub.challenge") ?? "";
  if (query.get("hub.mode") !== "subscribe") {
    exchange.refuse(FORBIDDEN);
  } else if (!matches(verifyToken, query.get("hub.verify_token") ?? "")) {
    warnOnce(
      log,
      "Refused a WhatsApp handshake with a wrong verify token. Give Meta the verifyToken, or the webhookSecret if there is none.",
    );
    exchange.refuse(FORBIDDEN);
  } else if (/^[+-]?\d+$/.test(challenge)) {
    exchange.send(200, PLAIN_TEXT, challenge);
  } else {
    exchange.refuse(badRequest("hub.challenge must be an integer"));
  }
}

function takeDelivery(exchange: Exchange, { secret, log, deliver }: Webhook): void {
  const { request } = exchange;
  const take = (body: Buffer | Refusal): void => {
    if (body instanceof Refusal) return void exchange.refuse(body);
    const signature = `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`;
    if (!matches(signature, String(request.headers["x-hub-signature-256"] ?? ""))) {
      warnOnce(
        log,
        "Refused a WhatsApp delivery with a wrong signature. The webhookSecret must be the Meta app's secret.",
      );
      exchange.refuse(FORBIDDEN);
    } else if (deliver(body)) {
      exchange.send(200, PLAIN_TEXT, "");
    } else {
      exchange.refuse(AT_CAPACITY);
    }
  };
  const tooLarge = checkDeclaredSize(request.headers, MOST_BYTES);
  if (tooLarge) take(tooLarge);
  else readBody(request, MOST_BYTES, take);
}

/** In constant time. The check reads a header, whose bytes Node gives as Latin-1. */
function matches(expected: string, offered: string): boolean {
  return createTokenCheck(expected)({ "x-api-key": Buffer.from(offered).toString("latin1") }, false);
}
