// Tells an MCP client which issuer to ask for a token: the protected-resource metadata of RFC 9728.
import type { IncomingMessage } from "node:http";
import type { AgentHost } from "../../../../engine/host.ts";
import { schemeOf } from "../../../web/proxy-headers.ts";
import { UNCACHED_JSON } from "../../exchange.ts";
import type { Claim, HttpDoor } from "../../http-door.ts";
import { badRequest } from "../../refusal.ts";
import { servedRoutes } from "../../router.ts";
import type { Client } from "../client.ts";
import { type CheckedSettings, webAddress } from "./settings.ts";

const WELL_KNOWN = "/.well-known/oauth-protected-resource";
const MCP_PATH = "/mcp";
// It goes between quotes in a header.
const PLAIN_HOST = /^[\w.:[\]-]+$/;

/** Only an issuer that is an address can be asked for a token. */
function hasMetadata({ issuer }: CheckedSettings, { plan }: AgentHost): boolean {
  return webAddress(issuer) !== undefined && plan.entries?.some(({ tool }) => tool) === true;
}

/** The agent's address as the client wrote it. A client refuses metadata that names another. */
function baseOf(
  { publicUrl }: CheckedSettings,
  request: IncomingMessage,
  client: Client,
): string | undefined {
  if (publicUrl) return publicUrl;
  const { headers } = request;
  const forwarded = client.viaTrustedProxy && headers["x-forwarded-host"]?.toString().split(",")[0]?.trim();
  const host = forwarded || headers.host || "";
  return PLAIN_HOST.test(host) ? `${schemeOf(request, client.viaTrustedProxy)}://${host}` : undefined;
}

/** Where a client that was refused at this path finds the metadata. Undefined if there is none for it. */
export function metadataAddress(
  settings: CheckedSettings,
  host: AgentHost,
  request: IncomingMessage,
  { path, client }: { path: string; client: Client },
): string | undefined {
  const base = path === MCP_PATH && hasMetadata(settings, host) && baseOf(settings, request, client);
  return base ? base + WELL_KNOWN + MCP_PATH : undefined;
}

export function metadataDoor(settings: CheckedSettings, host: AgentHost): HttpDoor | undefined {
  if (!hasMetadata(settings, host)) return undefined;
  const claimFor = (resourcePath: string): Claim => ({
    // A client whose token has expired must still get here, so the token is not looked at.
    access: "signed",
    ignoresMaxConcurrent: true,
    answer({ exchange, client }) {
      const base = baseOf(settings, exchange.request, client);
      if (!base) return exchange.refuse(badRequest("the Host header must name this server"));
      const metadata = {
        resource: base + resourcePath,
        resource_name: host.plan.name,
        authorization_servers: [settings.issuer],
        bearer_methods_supported: ["header"],
      };
      exchange.send(200, UNCACHED_JSON, JSON.stringify(metadata));
    },
  });
  const claims = new Map([MCP_PATH, ""].map((path) => [WELL_KNOWN + path, claimFor(path)]));
  // A project that serves a document of its own there keeps it.
  for (const { path } of servedRoutes(host.settings, host.plan.entries)) claims.delete(path);
  return {
    routes: [],
    isAllSigned: true,
    claim: ({ method, path }) => (method === "GET" ? claims.get(path) : undefined),
  };
}
