// Works out a client's IP address, believing `X-Forwarded-For` only from the trusted proxies.
import type { IncomingHttpHeaders } from "node:http";
import type { Socket } from "node:net";
import { pack } from "../../../platform/bundle/packs.ts";
import type { Logger } from "../../../platform/log/log.ts";

const networks = pack("net/networks");

export interface Client {
  /** The address that the workflow sees. */
  ip: string;
  /** The nearest address that is no trusted proxy. Unlike `ip`, the client can never choose it. */
  verifiedIp: string;
  viaTrustedProxy: boolean;
}

export type ClientResolver = (peer: string, headers: IncomingHttpHeaders) => Client;

// Bounds the work that one header can ask for.
const MOST_HOPS = 32;

/** The address at the other end. A listener on both families sees an IPv4 one in IPv6's form. */
export function peerOf({ remoteAddress = "" }: Socket): string {
  return remoteAddress.replace(/^::ffff:(?=\d+\.)/, "");
}

export function createClientResolver(trustedProxies: readonly string[], log: Logger): ClientResolver {
  const trusted = trustedProxies.flatMap((entry) => {
    const contains = networks().parseNetwork(entry);
    if (!contains) log.warn(`Ignoring "${entry}" in trustedProxies: it is neither an IP address nor a CIDR`);
    return contains ?? [];
  });
  const isTrusted = (ip: string): boolean => trusted.some((contains) => contains(ip));

  return (peer, headers) => {
    if (!isTrusted(peer)) return { ip: peer, verifiedIp: peer, viaTrustedProxy: false };
    const { normalizeIp } = networks();
    const hops = String(headers["x-forwarded-for"] ?? "").split(",");
    const realIp = normalizeIp(String(headers["x-real-ip"] ?? ""));

    // Each proxy appends its own peer, so only the entries that trusted ones wrote can be believed.
    let verifiedIp = realIp ?? peer;
    for (const hop of hops.slice(-MOST_HOPS).reverse()) {
      const ip = normalizeIp(hop);
      if (ip === undefined) break;
      verifiedIp = ip;
      if (!isTrusted(ip)) break;
    }
    return { ip: normalizeIp(hops[0] as string) ?? realIp ?? verifiedIp, verifiedIp, viaTrustedProxy: true };
  };
}
