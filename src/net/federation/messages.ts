// The messages that federated agents exchange, and the check of a signed receipt. A signature is always checked against
// the bytes that were received.
import { tryParseJson } from "../../language/values/json.ts";
import type { Value, ValueMap } from "../../language/values/values.ts";
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";
import { UserError } from "../../platform/errors.ts";
import { isSignedBy } from "./keys.ts";
import type { Urn } from "./urn.ts";

export const WELL_KNOWN = "/.well-known/agent";
export const INVOKE = "/.uaf/v1/invoke";

// Not `z.record`, which would copy the map and drop some keys.
const AnyMap = z.custom<ValueMap>(
  (value) => typeof value === "object" && value !== null && !Array.isArray(value),
);

export const Invocation = z.object({
  messageId: z.guid(),
  timestamp: z.iso.datetime({ offset: true }),
  caller: z.object({ urn: z.string(), publicKey: z.string().check(z.regex(/^ed25519:[\da-f]{64}$/i)) }),
  callee: z.object({ urn: z.string() }),
  payload: z.object({ inputs: z.nullish(AnyMap) }),
});

export const Description = z.looseObject({ urn: z.string(), endpoint: z.string(), publicKey: z.string() });

const Envelope = z.object({ receipt: z.string(), signature: z.string() });

const Receipt = z.object({
  messageId: z.string(),
  callee: z.string(),
  caller: z.string(),
  execution: z.object({
    status: z.string(),
    outputs: z.nullish(AnyMap),
    error: z.nullish(z.object({ code: z.string(), message: z.string() })),
  }),
});

export type Envelope = z.infer<typeof Envelope>;
export type Receipt = z.infer<typeof Receipt>;

/** The receipt in an envelope, or a `UserError` that says why it does not hold. */
export function openReceipt(
  envelope: Value | undefined,
  publicKey: Buffer,
  callee: Urn,
  caller: Urn | undefined,
): Receipt {
  const { receipt: encoded, signature } = parseOutside(Envelope, envelope, "The receipt's envelope");
  const bytes = Buffer.from(encoded, "base64");
  if (!isSignedBy(publicKey, bytes, signature))
    throw new UserError("The receipt's signature is not that of the callee's key");
  const receipt = parseOutside(Receipt, tryParseJson(bytes.toString()), "The receipt");
  for (const [role, wanted] of [
    ["callee", callee],
    ["caller", caller],
  ] as const) {
    if (wanted && receipt[role].trim().toLowerCase() !== wanted.text)
      throw new UserError(`The receipt is for another ${role}: ${receipt[role]}`);
  }
  return receipt;
}
