// The routes by which an agent is found, and takes signed calls.
import type { AgentHost } from "../../engine/host.ts";
import { failureOf, replyData } from "../../engine/reply.ts";
import type { Outcome } from "../../engine/run.ts";
import { asAgentCall } from "../../engine/stand-in-request.ts";
import { stringifyJson, tryParseJson } from "../../language/values/json.ts";
import { isMap, type ValueMap } from "../../language/values/values.ts";
import { isSignedBy, ownKey, publicPart, signatureOf, toPem, trustedKey } from "../../net/federation/keys.ts";
import { INVOKE, Invocation, WELL_KNOWN } from "../../net/federation/messages.ts";
import { originOf, parseUrn, tryParseUrn, type Urn } from "../../net/federation/urn.ts";
import { parseOutside } from "../../platform/content/outside-values.pack.ts";
import { messageOf } from "../../platform/errors.ts";
import type { StateServer } from "../../store/state-server.ts";
import type { DoorSetting } from "../door.ts";
import { isFirstClaim } from "../first-claim.ts";
import { type Exchange, JSON_HEADERS } from "../http/exchange.ts";
import type { HttpDoor, Visit } from "../http/http-door.ts";
import { AT_CAPACITY, badRequest, Refusal } from "../http/refusal.ts";
import { decodeSegment } from "../http/request/request-target.ts";

const CLOCK_SKEW_MS = 5 * 60_000;
const LONGEST_HEADER = 8192;
const OTHER_AGENT = new Refusal(404, "NOT_FOUND", "this is not that agent");

interface Call {
  messageId: string;
  caller: Urn;
  inputs: ValueMap;
}

export function federationDoor({ supervisor, stateServer }: DoorSetting): HttpDoor {
  const { host } = supervisor.agent;
  const server = stateServer();
  const urn = parseUrn(host.variable("KDEPS_FEDERATION_URN") ?? "", "KDEPS_FEDERATION_URN");
  const key = ownKey(urn, host.environment);
  const { name, description, version, target = "" } = host.plan;
  const about = {
    urn: urn.text,
    endpoint: host.variable("KDEPS_FEDERATION_ENDPOINT") ?? originOf(urn.authority),
    publicKey: toPem("PUBLIC", publicPart(key)),
    trustLevel: "self-attested",
    ...{ title: name, description, version, capabilities: [{ actionId: target, title: name }] },
  };

  async function invoke({ exchange, client, body }: Visit): Promise<void> {
    const call = await admit(exchange, body.raw(), urn, host, server);
    if (call instanceof Refusal) return exchange.refuse(call);
    const startedAt = performance.now();
    const { id, cancellation } = exchange;
    const headers = new Map([["x-uaf-caller-urn", call.caller.text]]);
    const start = asAgentCall(host.settings, { id, ip: client.ip, headers, body: call.inputs });
    const run = supervisor.start({ ...start, cancellation });
    if (run === "at capacity") return exchange.refuse(AT_CAPACITY);
    const execution = {
      ...describeOutcome(await run.result, id, host),
      durationMs: Math.round(performance.now() - startedAt),
    };
    const bytes = Buffer.from(
      stringifyJson({
        messageId: call.messageId,
        timestamp: new Date().toISOString(),
        callee: urn.text,
        caller: call.caller.text,
        execution,
      }),
    );
    const envelope = { receipt: bytes.toString("base64"), signature: signatureOf(bytes, key) };
    const receipt =
      envelope.receipt.length > LONGEST_HEADER
        ? []
        : ["X-Uaf-Receipt", envelope.receipt, "X-Uaf-Receipt-Signature", envelope.signature];
    exchange.send(200, [...JSON_HEADERS, ...receipt], JSON.stringify(envelope));
  }

  function introduce({ exchange, path }: Visit): void {
    const asked = tryParseUrn(decodeSegment(path.slice(WELL_KNOWN.length + 1)));
    if (path === WELL_KNOWN) exchange.send(200, JSON_HEADERS, JSON.stringify([about]));
    else if (asked?.text === urn.text) exchange.send(200, JSON_HEADERS, JSON.stringify(about));
    else exchange.refuse(OTHER_AGENT);
  }

  return {
    routes: [],
    claim({ method, path }) {
      const isInvocation = method === "POST" && path === INVOKE;
      if (!isInvocation && !(method === "GET" && `${path}/`.startsWith(`${WELL_KNOWN}/`))) return undefined;
      return { access: "public", reads: "raw", answer: isInvocation ? invoke : introduce };
    },
  };
}

async function admit(
  { request }: Exchange,
  body: Buffer,
  own: Urn,
  host: AgentHost,
  server: StateServer | undefined,
): Promise<Call | Refusal> {
  const unauthorised = (why: string): Refusal => new Refusal(401, "UNAUTHORIZED", why);
  let message: ReturnType<typeof Invocation.parse>;
  try {
    message = parseOutside(Invocation, tryParseJson(body.toString()), "The invocation");
  } catch (error) {
    return badRequest(messageOf(error));
  }
  const { messageId, timestamp, callee, payload } = message;
  const caller = tryParseUrn(message.caller.urn);
  const {
    "x-uaf-version": version,
    "x-uaf-message-id": idHeader,
    "x-uaf-caller-urn": callerHeader = "",
    "x-uaf-signature": signature = "",
  } = request.headers;
  if (
    version !== "1.0" ||
    idHeader !== messageId ||
    !caller ||
    tryParseUrn(String(callerHeader))?.text !== caller.text
  ) {
    return badRequest(
      "X-Uaf-Version must be 1.0, and X-Uaf-Message-Id and X-Uaf-Caller-Urn must be those of the body",
    );
  }
  if (tryParseUrn(callee.urn)?.text !== own.text) return OTHER_AGENT;
  const publicKey = Buffer.from(message.caller.publicKey.slice("ed25519:".length), "hex");
  if (!isSignedBy(publicKey, body, String(signature))) return unauthorised("the signature is not valid");
  if (!(Math.abs(Date.now() - Date.parse(timestamp)) <= CLOCK_SKEW_MS))
    return unauthorised("the timestamp is more than 5 minutes off");
  if (!trustedKey(caller.authority, host.environment)?.equals(publicKey))
    return new Refusal(403, "FORBIDDEN", `this key is not trusted for ${caller.authority}`);
  // Ids are stored only for trusted callers, so that strangers cannot fill the store.
  // Each is kept for as long as its timestamp could pass.
  const key = `${caller.authority} ${messageId.toLowerCase()}`;
  if (!(await isFirstClaim(key, 2 * CLOCK_SKEW_MS, { host, server, file: "federation.db" })))
    return unauthorised("this message id has been used");
  return { messageId, caller, inputs: payload.inputs ?? {} };
}

function describeOutcome({ reply, error }: Outcome, id: string, { log, secrets }: AgentHost): ValueMap {
  if (error) {
    log.error(error.describe(), { id });
    // A receipt is signed and kept, so it never holds a cause, even under DEBUG.
    const shown = error.isPublic
      ? { code: error.publicCode ?? error.code ?? "", message: secrets.redact(error.message) }
      : { code: "INTERNAL_ERROR", message: "Internal server error" };
    return { status: error.code === "TIMEOUT" ? "timeout" : "error", error: shown };
  }
  if (!reply.success) {
    const { code, message } = failureOf(reply);
    return { status: "error", error: { code, message: secrets.redact(message) } };
  }
  const data = replyData(reply.data);
  return { status: "success", outputs: isMap(data) ? data : { result: data } };
}
