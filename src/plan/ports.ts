import type { Settings } from "./plan.ts";

export const DEFAULT_PORT = 16395;

/** The port of the API server, or else of the web server, if one is written. */
export function portOf({ apiServer, webServer }: Settings): number | undefined {
  return apiServer?.portNum ?? webServer?.portNum;
}

/** A `keyFile` alone counts too, so that it is refused and does not leave the agent on plain HTTP. */
export function servesHttps({ certFile, keyFile, letsEncrypt }: Settings): boolean {
  return Boolean(certFile || keyFile || letsEncrypt);
}
