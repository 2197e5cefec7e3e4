// The `federation` component: discovers or calls an agent of another organisation, and verifies its signed receipt.
import { randomUUID } from "node:crypto";
import { askService } from "../../actions/http/service.ts";
import { stringifyJson, tryParseJson } from "../../language/values/json.ts";
import { isMap, type ValueMap } from "../../language/values/values.ts";
import { fromPem, ownKey, publicPart, signatureOf, trustedKey } from "../../net/federation/keys.ts";
import { Description, INVOKE, openReceipt, WELL_KNOWN } from "../../net/federation/messages.ts";
import { originOf, parseUrn, tryParseUrn, type Urn } from "../../net/federation/urn.ts";
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";
import { UserError } from "../../platform/errors.ts";
import { ReplyCache } from "../../platform/sharing/reply-cache.ts";
import type { CatalogCall, Work } from "../call.ts";

type Found = z.infer<typeof Description>;

const DISCOVERY_MS = 10_000;
const KEPT_MS = 5 * 60_000;
const SMALL = { bytes: 1024 * 1024 };

export const work: Work = async (call) => {
  const action = call.choice("action", ["invoke", "discover", "verify"]);
  const callee = parseUrn(call.needed("urn"), 'The input "urn"');
  if (action === "discover") return (await discover(callee, call)) as ValueMap;
  if (action === "invoke") return invoke(callee, call);

  const envelope = tryParseJson(call.needed("receipt"));
  const key = await keyOf(callee, call);
  try {
    openReceipt(envelope, key, callee, undefined);
    return { valid: true };
  } catch (error) {
    if (error instanceof UserError) return { valid: false, reason: error.message };
    throw error;
  }
};

async function discover(urn: Urn, call: CatalogCall): Promise<Found> {
  const registry = call.text("registry").replace(/\/+$/, "");
  const cache = call.host.shared("federation discoveries", () => new ReplyCache<Found>());
  const key = JSON.stringify([urn.text, registry, call.isConfined]);
  const known = cache.get(key, Date.now());
  if (known) return known;

  const get = async (service: string, url: string, publicOnly: boolean): Promise<unknown> =>
    (
      await askService(
        service,
        { url: `${url}/${encodeURIComponent(urn.text)}`, timeoutMs: DISCOVERY_MS, limit: SMALL, publicOnly },
        call.context,
      )
    ).json();
  const listed =
    registry &&
    parseOutside(
      z.object({ endpoint: z.string() }),
      await get("The registry", `${registry}/v1/agents`, false),
      "The registry's reply",
    );
  const base = listed ? listed.endpoint.replace(/\/+$/, "") : originOf(urn.authority);
  const found = parseOutside(
    Description,
    await get(urn.authority, base + WELL_KNOWN, call.isConfined),
    "The agent's description",
  );
  if (tryParseUrn(found.urn)?.text !== urn.text)
    throw new UserError(`${urn.authority} describes another agent than the one asked for`);
  cache.set(key, found, JSON.stringify(found).length, Date.now() + KEPT_MS);
  return found;
}

/** A key in the trust store outranks whatever the callee says of itself. */
async function keyOf(urn: Urn, call: CatalogCall): Promise<Buffer> {
  return (
    trustedKey(urn.authority, call.host.environment) ??
    fromPem("PUBLIC", (await discover(urn, call)).publicKey, "The agent's description")
  );
}

async function invoke(callee: Urn, call: CatalogCall): Promise<ValueMap> {
  const caller = parseUrn(call.needed("callerUrn"), 'The input "callerUrn", or KDEPS_FEDERATION_URN,');
  const inputs = tryParseJson(call.text("input") || "{}");
  if (!isMap(inputs)) throw new UserError('The input "input" must be a map, or a JSON object');
  const key = ownKey(caller, call.host.environment);
  const { endpoint } = await discover(callee, call);
  const messageId = randomUUID();
  const message = {
    messageId,
    timestamp: new Date().toISOString(),
    caller: { urn: caller.text, publicKey: `ed25519:${publicPart(key).toString("hex")}` },
    callee: { urn: callee.text },
    payload: { inputs, context: { requestId: call.context.scope.run.request?.id || messageId } },
  };
  const body = Buffer.from(stringifyJson(message));
  const headers = {
    "content-type": "application/json",
    "x-uaf-version": "1.0",
    "x-uaf-message-id": messageId,
    "x-uaf-caller-urn": caller.text,
    "x-uaf-signature": signatureOf(body, key),
  };
  const timeoutMs = (call.integer("timeout", { min: 0 }) || 30) * 1000;
  const request = {
    url: endpoint.replace(/\/+$/, "") + INVOKE,
    method: "POST",
    headers,
    body,
    timeoutMs,
    followRedirects: false,
    publicOnly: call.isConfined,
  };
  const reply = await askService(callee.authority, request, call.context);

  const { "x-uaf-receipt": encoded, "x-uaf-receipt-signature": signature = "" } = reply.headers;
  const envelope = encoded ? { receipt: encoded, signature } : (reply.json() ?? null);
  const receipt = openReceipt(envelope, await keyOf(callee, call), callee, caller);
  if (receipt.messageId !== messageId) throw new UserError("The receipt is for another message");
  const { status, outputs, error } = receipt.execution;
  if (status !== "success")
    throw new UserError(
      `The agent "${callee.name}" reported ${status}${error ? `: ${error.message} (${error.code})` : ""}`,
    );
  return { outputs: outputs ?? {}, messageId, receipt: envelope };
}
