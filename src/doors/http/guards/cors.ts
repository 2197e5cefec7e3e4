import type { CorsSettings } from "../../../plan/plan.ts";
import { UserError } from "../../../platform/errors.ts";
import type { Logger } from "../../../platform/log/log.ts";
import type { HeaderList } from "../refusal.ts";

/** The CORS headers for the reply to a request with this `Origin`. */
export type CorsHeaders = (origin: string | undefined) => HeaderList;

const DEFAULT_METHODS = ["GET", "POST", "PUT", "DELETE", "PATCH", "OPTIONS"];
const DEFAULT_HEADERS = [
  "Content-Type",
  "Authorization",
  "Accept",
  "X-Requested-With",
  "X-Session-Id",
  "X-Api-Key",
  "X-Request-ID",
];

/** Undefined when CORS is turned off. `moreHeaders` are allowed beside the default ones. */
export function createCors(
  settings: CorsSettings,
  log: Logger,
  moreHeaders: readonly string[] = [],
): CorsHeaders | undefined {
  if (settings.enableCors === false) return undefined;
  const origins = new Set((settings.allowOrigins ?? ["*"]).map(normalizeOrigin));
  const allowsAny = origins.has("*");

  const always = [
    ...["Vary", "Origin"],
    ...listHeader("Access-Control-Allow-Methods", "allowMethods", settings.allowMethods ?? DEFAULT_METHODS),
    ...listHeader(
      "Access-Control-Allow-Headers",
      "allowHeaders",
      settings.allowHeaders ?? [...DEFAULT_HEADERS, ...moreHeaders],
    ),
  ];
  const allowed = [
    ...always,
    ...listHeader("Access-Control-Expose-Headers", "exposeHeaders", settings.exposeHeaders ?? []),
  ];
  if (settings.maxAge !== undefined) {
    allowed.push("Access-Control-Max-Age", String(Math.floor(settings.maxAge / 1000)));
  }
  if (settings.allowCredentials && allowsAny) {
    log.warn('cors.allowCredentials has no effect while cors.allowOrigins is "*": list the origins instead');
  } else if (settings.allowCredentials) {
    allowed.push("Access-Control-Allow-Credentials", "true");
  }

  return (origin) =>
    origin && (allowsAny || origins.has(origin.toLowerCase()))
      ? [...allowed, "Access-Control-Allow-Origin", origin]
      : always;
}

/** Whether `allowOrigins` lists this very origin, and not merely `*`. */
export function namesOrigin(settings: CorsSettings | undefined, origin: string | undefined): boolean {
  const listed = settings?.enableCors === false ? [] : (settings?.allowOrigins ?? []);
  return listed.some((written) => normalizeOrigin(written) === origin?.toLowerCase());
}

// A browser sends an origin in lower case and with no final slash.
function normalizeOrigin(written: string): string {
  return written.trim().toLowerCase().replace(/\/$/, "");
}

function listHeader(name: string, key: string, entries: readonly string[]): HeaderList {
  const unusable = entries.find((entry) => /[^\x20-\x7e]/.test(entry));
  if (unusable !== undefined) {
    throw new UserError(`Cannot use ${JSON.stringify(unusable)} in settings.apiServer.cors.${key}`, {
      hint: "Each entry is one name, in plain ASCII.",
    });
  }
  return entries.length > 0 ? [name, entries.join(", ")] : [];
}
