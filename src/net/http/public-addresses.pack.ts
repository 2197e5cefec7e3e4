// Refuses loopback, private and link-local addresses, so that a URL chosen by a model cannot reach this machine or its
// network.
import { lookup } from "node:dns/promises";
import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { UserError } from "../../platform/errors.ts";

function isPublicAddress(address: string): boolean {
  return ipaddr.isValid(address) && ipaddr.process(address).range() === "unicast";
}

function check(host: string, found: readonly { address: string }[]): void {
  if (found.every(({ address }) => isPublicAddress(address))) return;
  throw new UserError(`A model may not reach ${host}, which is a local or private address`, {
    hint: "Set KDEPS_TOOLS_ALLOW_PRIVATE=true to allow it.",
  });
}

/** A name that cannot be looked up here passes: a proxy may know it, and without one the request fails anyway. */
export async function requirePublic(hostname: string): Promise<void> {
  const host = hostname.replace(/^\[|\]$/g, "");
  const isLocalName = /(?:^|\.)localhost\.?$/i.test(host);
  check(
    host,
    isIP(host) || isLocalName ? [{ address: host }] : await lookup(host, { all: true }).catch(() => []),
  );
}

export const lookUpPublic: LookupFunction = (host, options, done) => {
  lookup(host, { ...options, all: true })
    .then((found) => {
      check(host, found);
      if (options.all) done(null, found);
      else done(null, found[0]?.address ?? "", found[0]?.family);
    })
    .catch((error: Error) => done(error, ""));
};
