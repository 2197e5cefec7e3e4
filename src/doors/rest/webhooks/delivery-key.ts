import { hash } from "node:crypto";
import type { RequestData } from "../../../language/scope.ts";
import { isMap } from "../../../language/values/values.ts";
import { SCHEMES, type WebhookType } from "./schemes.ts";

/** What a delivery has in common with its repeats and with no other: the service's id for it, or else its body. */
export function deliveryKey(type: WebhookType, { headers, body, rawBody }: RequestData): string {
  const { place, name } = SCHEMES[type].deliveryId;
  const id = place === "header" ? headers.get(name) : isMap(body) ? body[name] : undefined;
  // An id is hashed too, so that a key of any length fits in the store's index.
  return typeof id === "string" && id !== ""
    ? `id:${hash("sha256", id)}`
    : `body:${hash("sha256", rawBody?.() ?? "")}`;
}
