// Checks `auth.jwt` once its templates have been evaluated. An unset variable must stop the start, not skip a check.
import type { JwtSettings } from "../../../../plan/plan.ts";
import { UserError } from "../../../../platform/errors.ts";

export interface CheckedSettings {
  issuer: string;
  audience: string;
  /** The address of the keys, or the text of one. */
  keys: URL | string;
  /** Without a final slash. */
  publicUrl: string | undefined;
}

export function unusable(key: string, problem: string, hint: string): UserError {
  return new UserError(`settings.apiServer.auth.jwt.${key} ${problem}`, { hint });
}

export function checkSettings(settings: JwtSettings): CheckedSettings {
  const issuer = required("issuer", settings.issuer);
  const audience = required("audience", settings.audience);
  if (settings.approvers) {
    required("approvers.claim", settings.approvers.claim);
    required("approvers.value", settings.approvers.value);
  }
  const [jwksUrl, key, publicUrl] = [settings.jwksUrl, settings.key, settings.publicUrl].map((text) =>
    text?.trim(),
  );
  if (jwksUrl && key) throw unusable("key", "is set, and so is jwksUrl", "Leave one of them empty.");
  const base = publicUrl ? addressIn("publicUrl", publicUrl) : undefined;
  return {
    issuer,
    audience,
    keys: jwksUrl
      ? addressIn("jwksUrl", jwksUrl)
      : required(settings.key === undefined ? "jwksUrl" : "key", key),
    publicUrl: base && base.origin + base.pathname.replace(/\/$/, ""),
  };
}

/** Undefined unless the text is an HTTP or HTTPS address. */
export function webAddress(text: string): URL | undefined {
  return (/^https?:\/\//i.test(text) && URL.parse(text)) || undefined;
}

function required(key: string, text: string | undefined): string {
  if (text?.trim()) return text.trim();
  throw unusable(key, "is empty", "Give it a value. If it reads an environment variable, set that variable.");
}

function addressIn(key: string, text: string): URL {
  const url = webAddress(text);
  if (url) return url;
  throw unusable(key, "is not a web address", "Write it in full, starting with https://.");
}
