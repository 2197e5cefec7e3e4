// How each service signs a delivery. All of them take an HMAC-SHA256 of the body, after a few words of their own.
import type { Entry } from "../../../plan/plan.ts";

export type WebhookType = NonNullable<Entry["webhook"]>["type"];

/** What a delivery's headers say of its signature. */
export interface Signed {
  /** The text that was signed before the body. */
  prefix: string;
  /** A sender that is changing its secret signs with the old one and the new one. */
  signatures: string[];
  /** When it was sent, in seconds since 1970. GitHub does not say. */
  timestamp?: string;
}

export interface Scheme {
  /** The signature's header, and then the others that a delivery must have. */
  headers: readonly [string, ...string[]];
  encoding: "hex" | "base64";
  /** Takes the values of `headers`, in their order. */
  read(...values: string[]): Signed;
  /** Where the id is that a delivery keeps when it is sent again. A header's name is in lower case. */
  deliveryId: { place: "header" | "body"; name: string };
  /** Whether a form may hold the event as JSON, in its only field, `payload`. */
  wrapsInForm?: boolean;
}

/** What follows `label` in each of the parts that start with it. Other parts are versions that we do not check. */
function labelled(label: string, parts: readonly string[]): string[] {
  return parts.filter((part) => part.startsWith(label)).map((part) => part.slice(label.length));
}

export const SCHEMES: Record<WebhookType, Scheme> = {
  github: {
    headers: ["X-Hub-Signature-256"],
    deliveryId: { place: "header", name: "x-github-delivery" },
    encoding: "hex",
    read: (signature) => ({ prefix: "", signatures: labelled("sha256=", [signature]) }),
    wrapsInForm: true,
  },
  slack: {
    headers: ["X-Slack-Signature", "X-Slack-Request-Timestamp"],
    deliveryId: { place: "body", name: "event_id" },
    encoding: "hex",
    read: (signature, timestamp) => ({
      prefix: `v0:${timestamp}:`,
      signatures: labelled("v0=", [signature]),
      timestamp,
    }),
    wrapsInForm: true,
  },
  stripe: {
    headers: ["Stripe-Signature"],
    deliveryId: { place: "body", name: "id" },
    encoding: "hex",
    read(signature) {
      const parts = signature.split(/, */);
      const [timestamp = ""] = labelled("t=", parts);
      return { prefix: `${timestamp}.`, signatures: labelled("v1=", parts), timestamp };
    },
  },
  standard: {
    headers: ["webhook-signature", "webhook-id", "webhook-timestamp"],
    deliveryId: { place: "header", name: "webhook-id" },
    encoding: "base64",
    read: (signature, id, timestamp) => ({
      prefix: `${id}.${timestamp}.`,
      signatures: labelled("v1,", signature.split(" ")),
      timestamp,
    }),
  },
};
