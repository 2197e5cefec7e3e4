// The routes of entries that have a `webhook`. A delivery's signature stands in for the token.
import { createHmac, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import type { WorkflowAgent } from "../../../engine/workflow-agent.ts";
import { tryParseJson } from "../../../language/values/json.ts";
import { isMap } from "../../../language/values/values.ts";
import type { Entry } from "../../../plan/plan.ts";
import type { Visit } from "../../http/http-door.ts";
import { badRequest, Refusal } from "../../http/refusal.ts";
import { type Body, bodyOf } from "../../http/request/parse-body.ts";
import { SCHEMES, type Scheme } from "./schemes.ts";
import { signingKey } from "./signing-key.ts";

/** Takes a visit whose body is still raw. Gives the parsed body if the entry is to run, and otherwise has answered. */
export type Receiver = (visit: Visit) => Body | undefined;

// The services' own libraries allow as much.
const TOLERANCE_SECONDS = 300;

/** Throws a `UserError` if the secret is empty or unusable. */
export function receiverOf(
  entry: Entry,
  webhook: NonNullable<Entry["webhook"]>,
  agent: WorkflowAgent,
): Receiver {
  const scheme = SCHEMES[webhook.type];
  const key = signingKey(entry, webhook, agent);

  return ({ exchange, method, body: { raw } }) => {
    const { headers } = exchange.request;
    const problem = problemOfSignature(scheme, key, headers, raw());
    // Nothing of a stranger's body is parsed.
    const body = problem
      ? new Refusal(401, "UNAUTHORIZED", problem)
      : bodyOf(method, raw(), headers["content-type"], agent.host.log);
    if (body instanceof Refusal) return void exchange.refuse(body);
    const challenge = webhook.type === "slack" ? slackChallenge(body) : undefined;
    if (challenge !== undefined)
      return void exchange.send(200, ["Content-Type", "text/plain; charset=utf-8"], challenge);
    const event = scheme.wrapsInForm ? unwrapped(body) : body;
    return event instanceof Refusal ? void exchange.refuse(event) : event;
  };
}

function problemOfSignature(
  scheme: Scheme,
  key: Buffer,
  headers: IncomingHttpHeaders,
  body: Buffer,
): string | undefined {
  const values = scheme.headers.map((name) => String(headers[name.toLowerCase()] ?? ""));
  if (values.includes("")) return `the header ${scheme.headers[values.indexOf("")]} is missing`;
  const { prefix, signatures, timestamp } = scheme.read(...values);
  // node:http gives a header's bytes as Latin-1.
  const digest = createHmac("sha256", key).update(prefix, "latin1").update(body).digest(scheme.encoding);
  const expected = Buffer.from(digest);
  const matches = (signature: string): boolean => {
    const offered = Buffer.from(signature, "latin1");
    return offered.length === expected.length && timingSafeEqual(offered, expected);
  };
  if (!signatures.some(matches)) return "the signature does not match";
  // A timestamp that is no number is never recent.
  const isRecent =
    timestamp === undefined || Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS;
  return isRecent
    ? undefined
    : `the timestamp is more than ${TOLERANCE_SECONDS} seconds from this server's clock`;
}

/** Slack sends no events to an address until it has had this text back from it. */
function slackChallenge({ value }: Body): string | undefined {
  const isChallenge = isMap(value) && value.type === "url_verification";
  return isChallenge && typeof value.challenge === "string" ? value.challenge : undefined;
}

/** The event in a form's `payload`, so that a workflow reads it alike in whichever way it was sent. */
function unwrapped(body: Body): Body | Refusal {
  const [[name, text] = [], other] = body.fields ?? [];
  if (name !== "payload" || typeof text !== "string" || other) return body;
  const event = tryParseJson(text);
  return isMap(event)
    ? { value: event, raw: body.raw }
    : badRequest("the form's payload is not a JSON object");
}
