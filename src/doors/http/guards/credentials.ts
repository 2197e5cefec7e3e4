// What an agent's settings and environment ask its callers to show.
import type { AgentHost } from "../../../engine/host.ts";
import type { JwtSettings } from "../../../plan/plan.ts";

export interface Credentials {
  /** The operator's token. */
  token: string | undefined;
  jwt: JwtSettings | undefined;
}

export function findCredentials(host: AgentHost): Credentials {
  return { token: findToken(host), jwt: host.settings.apiServer?.auth?.jwt };
}

/** Whether strangers are kept out, so that the agent may listen on every address. */
export function isGuarded({ token, jwt }: Credentials): boolean {
  return token !== undefined || jwt !== undefined;
}

function findToken({ settings, variable, secrets, log }: AgentHost): string | undefined {
  const auth = settings.apiServer?.auth;
  // A token read from a file often ends in a newline, which no header could carry.
  const tokens = [variable("KDEPS_API_AUTH_TOKEN")?.trim(), auth?.token?.trim()];
  for (const token of tokens) secrets.add(token);
  const token = tokens.find(Boolean);
  if (!token && auth?.token !== undefined && !auth.jwt)
    log.warn("settings.apiServer.auth.token is empty, so no token is required");
  return token;
}
