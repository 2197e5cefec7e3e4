import type { Settings } from "./plan.ts";

export const DEFAULT_PORT = 16395;

/** The port of the API server, or else of the web server, if one is written. */
export function portOf({ apiServer, webServer }: Settings): number | undefined {
  return apiServer?.portNum ?? webServer?.portNum;
}
