// What record.ts and stored.test.ts agree on.
import { join } from "node:path";
import { send } from "../support/http.ts";

export const fixture = (release, name) => join(import.meta.dirname, release, name);

export const TEXT = 'An invoice for Zoë, 請求書 "7"';
/** As JSON text, since it holds an integer beyond 2^53. */
export const KEPT = `{"text":${JSON.stringify(TEXT)},"big":9007199254740993,"list":[1.5,null,{"a":true}]}`;
export const urnAt = (port) => `urn:agent:127.0.0.1:${port}/acme:keeper@1.0.0#sha256:${"0".repeat(64)}`;

export const ask = (url, path, body) =>
  send(url, path, {
    body,
    headers: { cookie: "kdeps_session_id=released", ...(body && { "content-type": "application/json" }) },
  });
