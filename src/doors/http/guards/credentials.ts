// What an agent's settings and environment ask its callers to show.
import type { AgentHost } from "../../../engine/host.ts";

export interface Credentials {
  /** The operator's token. */
  token: string | undefined;
}

export function findCredentials(host: AgentHost): Credentials {
  return { token: findToken(host) };
}

/** Whether strangers are kept out, so that the agent may listen on every address. */
export function isGuarded({ token }: Credentials): boolean {
  return token !== undefined;
}

function findToken({ settings, variable, secrets, log }: AgentHost): string | undefined {
  const auth = settings.apiServer?.auth;
  // A token read from a file often ends in a newline, which no header could carry.
  const tokens = [variable("KDEPS_API_AUTH_TOKEN")?.trim(), auth?.token?.trim()];
  for (const token of tokens) secrets.add(token);
  const token = tokens.find(Boolean);
  if (!token && auth?.token !== undefined)
    log.warn("settings.apiServer.auth.token is empty, so no token is required");
  return token;
}
