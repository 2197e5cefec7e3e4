// Parses IP addresses and CIDR ranges, for `trustedProxies`, `rateLimit` and `NO_PROXY`.
import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

type Ip = ipaddr.IPv4 | ipaddr.IPv6;

const WITH_PORT = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/;

/** The usual spelling of an address that a proxy reported, less any port; undefined if it is none. */
export function normalizeIp(written: string): string | undefined {
  return parseIp(written.trim().replace(WITH_PORT, "$1$2"))?.toString();
}

/** A test for membership of an IP or CIDR; undefined if `written` is neither. */
export function parseNetwork(written: string): ((ip: string) => boolean) | undefined {
  const [, address = "", prefix] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(written.trim()) ?? [];
  const base = parseIp(address);
  if (!base) return undefined;
  const hostBits = prefix === undefined ? 0 : (address.includes(":") ? 128 : 32) - Number(prefix);
  const bits = (base.kind() === "ipv6" ? 128 : 32) - hostBits;
  if (hostBits < 0 || bits < 0) return undefined;
  return (text) => {
    const ip = parseIp(text);
    return ip?.kind() === base.kind() && ip.match(base, bits);
  };
}

/**
 * The key that identifies one client: its IPv4 address, or its IPv6 /64, since one machine can use all of that range.
 */
export function subscriberOf(address: string): string {
  const ip = address.includes(":") ? parseIp(address) : undefined;
  return ip instanceof ipaddr.IPv6 ? ip.parts.slice(0, 4).join(":") : address;
}

// ipaddr.js alone would also take "1" and "0x7f.1".
function parseIp(text: string): Ip | undefined {
  const address = text.split("%", 1)[0] as string;
  return isIP(address) !== 0 && ipaddr.isValid(address) ? ipaddr.process(address) : undefined;
}
